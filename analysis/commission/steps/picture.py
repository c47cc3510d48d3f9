"""Step 1: the picture, the true frame rate, and the pixel size."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ....core.calibration import Calibration
from ....core.wire.messages import CameraFacts, CameraFrame
from ....core.wire.requests import MAX_FILM_BYTES, FilmStep
from ..brownian import diffusivity_px2, stokes_einstein_um2_s
from ..figures import picture_figure
from ..findings import StepContext, StepFailed
from ..picture import PictureMeasures, measure_picture

CAMERA_FILE = "camera.json"
FRAMES = 49
MIN_TRACERS = 150
#: Shares of saturated pixels that get a warning, and that fail.
SATURATED = (0.005, 0.05)
BLURRED_PX, UNDERSAMPLED_PX = 8.0, 1.6
#: Factors between the given and the Brownian pixel size. Binning or another objective gives 2.
PIXEL_MISMATCH = (1.2, 1.7)


def measure(step: StepContext) -> None:
    camera = step.rig.look(step.config).camera
    step.rig.announce("filming in the dark")
    count = min(FRAMES, MAX_FILM_BYTES // (4 * math.prod(camera.size)))
    frames = step.rig.film([FilmStep([], count, count)])
    step.rig.close()
    picture = measure_picture(frames[0].image, camera.white)
    step.show(picture_figure(frames, camera.white))
    step.say(f"{camera.model or 'The camera'}: {camera.readout.describe()}.")
    _judge_picture(step, picture)
    _judge_timing(step, frames)
    _judge_pixel_size(step, camera, picture, frames)
    _save_map(step, camera)
    step.result.changes["piv.method"] = "field"


def _judge_picture(step: StepContext, picture: PictureMeasures) -> None:
    step.result.values |= {"tracers": picture.tracers, "saturated": picture.saturated}
    saturation = f"{picture.saturated:.1%} of the pixels are saturated"
    if picture.saturated > SATURATED[1]:
        raise StepFailed(f"{saturation}; shorten piv.exposure, or dim the lamp")
    if picture.tracers < MIN_TRACERS:
        raise StepFailed(
            f"no tracers: the picture shows {picture.tracers} specks, and needs {MIN_TRACERS} or "
            "more, better thousands. Seed the interface, switch on the lamp, and focus"
        )
    step.say(
        f"{picture.tracers:,} {'dark' if picture.dark_tracers else 'bright'} tracers, "
        f"{picture.diameter_px:.1f} px across (focus {picture.focus:.2f}); {saturation}."
    )
    step.result.values["focus"] = picture.focus
    if picture.saturated > SATURATED[0]:
        step.warn(f"{saturation}; shorten piv.exposure, or dim the lamp")
    if picture.diameter_px > BLURRED_PX:
        step.warn("the tracers look large; focus on them, or magnify less")
    elif picture.diameter_px < UNDERSAMPLED_PX:
        step.warn("the tracers fill single pixels, which hides their motion; defocus a little")


def _judge_timing(step: StepContext, frames: Sequence[CameraFrame]) -> None:
    repeats = sum(a.data == b.data for a, b in pairwise(frames))
    if repeats > len(frames) // 4:
        raise StepFailed(
            f"{repeats} of {len(frames)} frames repeat the one before; restart the camera, "
            "and ask it for no more frames than it can take"
        )
    taken = frames[-1].number - frames[0].number
    interval_s = (frames[-1].time_s - frames[0].time_s) / taken
    if not interval_s > 0:
        raise StepFailed("the frames' times do not advance; check the camera's time stamps")
    lost = taken + 1 - len(frames)
    step.say(f"{1 / interval_s:.4g} frames a second; {lost} of {taken + 1} were lost.")
    step.result.values["frame_interval_s"] = interval_s
    if lost > taken / 10:
        step.warn("many frames are lost; read out a smaller region, or fewer frames a second")
    period_s = step.config.control.longest_period * step.config.scales.time_s
    if interval_s > 1.02 * period_s:
        step.result.changes["control.period"] = f"{interval_s * 1e3:.5g} ms"
        step.warn(
            f"the camera is slower than control.period asks ({1 / period_s:.4g} a second), so "
            "the period now follows it; a shorter exposure or a smaller region would speed it up"
        )
    elif interval_s < 0.9 * period_s:
        step.warn(
            f"the camera is faster than control.period says ({1 / period_s:.4g} a second); "
            "make the two agree, or the rehearsal will not hold"
        )


def _judge_pixel_size(
    step: StepContext,
    camera: CameraFacts,
    picture: PictureMeasures,
    frames: Sequence[CameraFrame],
) -> None:
    step.rig.announce("following the tracers")
    pixel_um = abs(np.linalg.det(camera.matrix_px_per_um)) ** -0.5
    mean_interval_s = (frames[-1].time_s - frames[0].time_s) / (len(frames) - 1)
    steps_px2 = diffusivity_px2([frame.image for frame in frames], picture)
    if math.isnan(steps_px2):
        step.warn("too few tracers could be followed from frame to frame to check the pixel size")
        return
    seen = steps_px2 * pixel_um**2 / mean_interval_s
    step.result.values["tracer_diffusivity_um2_s"] = seen
    step.say(f"With pixels of {pixel_um:.4g} µm, the tracers diffuse at {seen:.2g} µm²/s.")
    diameter, interface = step.config.piv.tracer_diameter, step.config.interface
    if diameter is None:
        step.say("Give piv.tracer_diameter to have the pixel size checked against that.")
        return
    expected = stokes_einstein_um2_s(diameter * step.unit_um, interface)
    theory = (
        f"spheres of {diameter * step.unit_um:.3g} µm diffuse at {expected:.2g} µm²/s in "
        f"{interface.viscosity_pa_s * 1e3:.3g} mPa s at {interface.temperature_k:.0f} K"
    )
    if seen < expected / 100:
        raise StepFailed(
            f"no tracers move, although {theory}; what the camera sees may be dust, or stuck to "
            "the glass. Focus on the interface, and check piv.pixel_size"
        )
    brownian_um = pixel_um * math.sqrt(expected / seen)
    step.result.values["brownian_pixel_um"] = brownian_um
    step.say(f"Since {theory}, a pixel would be {brownian_um:.3g} µm.")
    mismatch = max(brownian_um / pixel_um, pixel_um / brownian_um)
    advice = (
        f"the tracers' Brownian motion gives pixels of {brownian_um:.3g} µm, not {pixel_um:.3g} "
        "µm; check piv.pixel_size against the objective and the binning, and then "
        "piv.tracer_diameter and interface.viscosity"
    )
    if mismatch > PIXEL_MISMATCH[1]:
        raise StepFailed(advice)
    if mismatch > PIXEL_MISMATCH[0]:
        step.warn(advice)


def _save_map(step: StepContext, camera: CameraFacts) -> None:
    """As a calibration, so that a later change of the region or binning cannot go unnoticed."""
    corners = np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * np.subtract(camera.size, 1.0)
    points_um = camera.to_interface(corners)
    step.save(Calibration.fit(points_um, corners, readout=camera.readout), CAMERA_FILE)
    step.result.changes |= {
        "piv.calibration": CAMERA_FILE,
        "piv.pixel_size": None,
        "piv.origin": None,
        "piv.rotation_deg": 0.0,
        "piv.mirrored": False,
    }
