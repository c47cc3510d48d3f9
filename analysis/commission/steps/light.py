"""Step 2: where the light lands."""

import math
from typing import NoReturn

import numpy as np

from ....core.calibration import Calibration
from ....core.errors import BadInput
from ....core.geometry import Floats
from ....core.wire.messages import CameraFacts
from .. import projector_map
from ..figures import light_figure
from ..findings import StepContext, StepFailed, listed
from ..locating import ByFlow, ByImage, Discs, Locator
from ..projector_map import discs_at

PROJECTOR_FILE = "projector.json"
#: If the camera sees too little of the projector, the survey closes in by these factors.
ZOOMS = (1.0, 2.5, 6.0)
MIN_DOTS = 4
#: Errors at the check points that get a warning, and that fail, in widths of a spot.
MISS = (0.25, 1.0)
#: A Gaussian's radius at half height, in standard deviations.
HALF_WIDTH = math.sqrt(2 * math.log(2))


def measure(step: StepContext) -> None:
    look = step.rig.look(step.config)
    by_image = ByImage(step.rig, step.frame_interval_s)
    by_flow = ByFlow(step.rig, step.frame_interval_s, step.config.scales.time_s)
    if look.mirrors:
        _map_projector(step, look.camera, look.mirrors, by_image, by_flow)
    else:
        _find_beams(step, look.camera, by_image, by_flow)


def _identify(
    step: StepContext, count: int, discs: Discs, *locators: Locator
) -> tuple[Locator, Floats]:
    """The first way that finds any channel, and each one's place."""
    for locator in locators:
        step.rig.announce(f"looking for the light by {locator.means}")
        places = locator.identify(count, discs)
        if 0 < np.isfinite(places[:, 0]).sum() < MIN_DOTS:
            # Noise can pass for a channel or two, but not twice in one place.
            shifts_px = np.hypot(*(locator.identify(count, discs) - places).T)
            if not (shifts_px < 2 * locator.least_radius_px).any():
                places[:] = np.nan
        if np.isfinite(places).any():
            break
    return locator, places


def _fail_unseen(step: StepContext, by_flow: ByFlow, count: int, discs: Discs) -> NoReturn:
    step.rig.announce("looking for any flow at all")
    if by_flow.stirs(count, discs):
        raise StepFailed(
            "the light is out of view: it drives a flow, but lands outside the camera's picture. "
            "Steer it to the middle of the picture, or read out a larger region"
        )
    raise StepFailed(
        "no light arrives: the camera sees neither the light nor any flow from it. The beam is "
        "blocked or off, or far out of view; check the source, its shutter and the light's path. "
        "If the camera has a filter against the light, check the surfactant too"
    )


def _map_projector(
    step: StepContext,
    camera: CameraFacts,
    mirrors: tuple[int, int],
    by_image: ByImage,
    by_flow: ByFlow,
) -> None:
    locator, rough = _survey(step, camera, mirrors, by_image, by_flow)
    pixel_um, width_um = 1 / camera.pixels_per_um, step.config.spots.width * step.unit_um
    radius_um = max(2 * width_um, locator.least_radius_px * pixel_um)
    dots, between, radius_px = projector_map.fine_dots(
        rough, mirrors, camera, radius_um * rough.pixels_per_um
    )

    def land(dots: Floats, known: Calibration) -> tuple[Floats, Floats]:
        """Those of the dots that were found, and where on the interface."""
        found = locator.locate(len(dots), discs_at(dots, radius_px)) if len(dots) else dots
        places = projector_map.nearest(camera.to_pixels(known.to_interface(dots)), found)
        is_found = np.isfinite(places[:, 0])
        if is_found.sum() < max(MIN_DOTS, len(dots) / 3):
            raise StepFailed(
                f"only {is_found.sum()} of {len(dots)} dots were found by {locator.means}; "
                "raise the light's power, focus it, or calibrate on a fluorescent slide"
            )
        return dots[is_found], camera.to_interface(places[is_found])

    step.rig.announce("mapping the projector")
    dots, points_um = land(dots, rough)
    seen = locator.seen
    calibration = projector_map.best_fit(points_um, dots, pixel_um)
    step.rig.announce("checking the map between its dots")
    between, checks_um = land(between, calibration)
    drawn = _drawn_by_own_map(step, camera, locator)
    step.rig.close()
    misses_um = checks_um - calibration.to_interface(between)
    spots_um = step.config.spots.layout.positions * step.unit_um
    step.show(light_figure(camera, seen, spots_um, (calibration, mirrors), (checks_um, misses_um)))
    # Having served as a check, those dots make the map better still.
    both = np.vstack([points_um, checks_um]), np.vstack([dots, between])
    calibration = projector_map.best_fit(*both, pixel_um)
    _describe_map(step, locator, calibration, pixel_um)
    _judge_check(step, np.hypot(*misses_um.T), pixel_um, width_um)
    _require_reach(camera, calibration, mirrors, spots_um, 2 * width_um)
    step.save(calibration, PROJECTOR_FILE)
    if drawn is not None:
        wanted = camera.to_pixels(spots_um)
        off_px = np.hypot(*(projector_map.nearest(wanted, drawn) - wanted).T)
        if not (off_px < max(MISS[1] * width_um / pixel_um / 2, 1.0)).all():
            raise StepFailed(
                "the projector's bridge draws by another map; start its `photoloop dmd` anew "
                f"with {step.folder / PROJECTOR_FILE}, and repeat this step"
            )
    step.result.values["mirrors"] = mirrors
    step.result.changes |= {"light.dmd.calibration": PROJECTOR_FILE, "spots.shape": "disc"}


def _drawn_by_own_map(step: StepContext, camera: CameraFacts, locator: Locator) -> Floats | None:
    """Where the spots land, if the bridge is one that the user started with a calibration."""
    if step.config.light.gate != "serial" or camera.mirrors:
        return None
    try:
        return locator.locate(step.config.spots.count, None)
    except BadInput:  # by its map they do not even fit
        return np.empty((0, 2))


def _require_reach(
    camera: CameraFacts,
    calibration: Calibration,
    mirrors: tuple[int, int],
    spots_um: Floats,
    radius_um: float,
) -> None:
    reach_px = radius_um * calibration.pixels_per_um
    is_reached = projector_map.fits_on(calibration.to_pixels(spots_um), reach_px, mirrors)
    if not is_reached.all():
        x, y = calibration.to_interface(np.divide(mirrors, 2))
        raise StepFailed(
            f"the light is partly out of view, so that the projector does not reach "
            f"{listed('spot', np.flatnonzero(~is_reached))}. Its middle lies at x = {x:.0f} µm, "
            f"y = {y:.0f} µm; steer it to the spots, or bring them closer together"
        )
    is_seen = projector_map.fits_on(
        camera.to_pixels(spots_um), radius_um * camera.pixels_per_um, camera.size
    )
    if not is_seen.all():
        raise StepFailed(
            f"{listed('spot', np.flatnonzero(~is_seen))} would be out of view; magnify less, "
            "read out a larger region, or bring the spots closer together"
        )


def _survey(
    step: StepContext,
    camera: CameraFacts,
    mirrors: tuple[int, int],
    by_image: ByImage,
    by_flow: ByFlow,
) -> tuple[Locator, Calibration]:
    """The way in which the light shows, and a first, affine map."""
    middle = np.divide(mirrors, 2)
    locators: tuple[Locator, ...] = (by_image, by_flow)
    found: list[Floats] = []
    surveys = []
    for zoom in ZOOMS:
        dots, radius_px = projector_map.survey_dots(mirrors, middle, zoom)
        surveys.append(discs_at(dots, radius_px))
        locator, places = _identify(step, len(dots), surveys[-1], *locators)
        is_found = np.isfinite(places[:, 0])
        if is_found.any():
            middle, locators = dots[is_found].mean(axis=0), (locator,)
            found.append(np.hstack([camera.to_interface(places), dots])[is_found])
        if found and len(pairs := np.vstack(found)) >= MIN_DOTS:
            try:
                return locator, Calibration.fit(pairs[:, :2], pairs[:, 2:])
            except BadInput:  # they lie on one line
                continue
    if not found:
        _fail_unseen(step, by_flow, len(surveys[0]), surveys[0])
    raise StepFailed(
        "the light is almost out of view: the camera sees only the edge of the projector's "
        "picture. Steer it to the middle of the camera's"
    )


def _describe_map(
    step: StepContext, locator: Locator, calibration: Calibration, pixel_um: float
) -> None:
    along_row = calibration.shift_to_interface([1.0, 0.0])
    turn_deg = math.degrees(math.atan2(along_row[1], along_row[0]))
    points_um, dots = calibration.pairs[:, :2], calibration.pairs[:, 2:]
    bend_um = Calibration.fit(points_um, dots).errors_px.max() / calibration.pixels_per_um
    step.say(f"The projector was found by {locator.means}, at {len(dots)} dots.")
    step.say(
        f"A mirror covers {1 / calibration.pixels_per_um:.3g} µm. Its picture is turned by "
        f"{turn_deg:.1f}°, {'' if calibration.is_mirrored else 'not '}mirrored, and "
        + (
            f"distorted by up to {bend_um / pixel_um:.1f} px."
            if calibration.degree > 1
            else "true."
        )
    )
    step.result.values |= {"visible": isinstance(locator, ByImage), "turn_deg": turn_deg}


def _judge_check(step: StepContext, misses_um: Floats, pixel_um: float, width_um: float) -> None:
    miss_um = float(np.sqrt(np.mean(misses_um**2)))
    step.result.values["check_rms_px"] = miss_um / pixel_um
    step.say(
        f"Before {len(misses_um)} of them were fitted, the map missed those by "
        f"{miss_um / pixel_um:.2f} camera px rms, and by {misses_um.max() / pixel_um:.2f} at worst."
    )
    advice = (
        f"the map misses by {miss_um:.2g} µm, and a spot is {width_um:.2g} µm wide; focus the "
        "projector, fix whatever moves, or calibrate on a fluorescent slide"
    )
    if miss_um > max(MISS[1] * width_um, pixel_um):
        raise StepFailed(advice)
    if miss_um > max(MISS[0] * width_um, pixel_um / 2):
        step.warn(advice)


def _find_beams(step: StepContext, camera: CameraFacts, by_image: ByImage, by_flow: ByFlow) -> None:
    count = step.config.spots.count
    locator, places = _identify(step, count, None, by_image, by_flow)
    missing = np.flatnonzero(np.isnan(places[:, 0]))
    if len(missing) == count:
        _fail_unseen(step, by_flow, count, None)
    if not len(missing):
        exact = projector_map.nearest(places, locator.locate(count, None))
        places = np.where(np.isnan(exact), places, exact)
    step.rig.close()
    points_um = camera.to_interface(places)
    step.show(light_figure(camera, locator.seen, points_um))
    if len(missing):
        raise StepFailed(
            f"no light was found for {listed('channel', missing)}: blocked, much fainter than the "
            "others, out of view, or on top of another. Check the wiring and the beam's path"
        )
    step.say(f"The beams were found by {locator.means}.")
    for number, (x, y) in enumerate(points_um, start=1):
        step.say(f"Channel {number} lands at x = {x:.1f} µm, y = {y:.1f} µm.")
    step.result.values["visible"] = locator is by_image
    step.result.changes["spots.positions"] = [[f"{x:.2f} um", f"{y:.2f} um"] for x, y in points_um]
    if locator is by_image and step.config.spots.shape == "gaussian":
        width_um = by_image.radius_px / HALF_WIDTH / camera.pixels_per_um
        step.say(f"Their images have a standard deviation of {width_um:.3g} µm.")
        step.result.changes["spots.width"] = f"{width_um:.4g} um"
    x, y = (points_um - points_um.mean(axis=0)).T
    ring = np.argsort(np.arctan2(y, x))
    if count > 3 and len(set(np.diff(ring) % count) | {1, count - 1}) > 2:
        step.warn(
            f"round the ring come {listed('channel', ring)}, but rules take neighbours by their "
            "numbers; rewire them in order"
        )
