"""The dots that map a projector, and the calibration that is fitted to where they land."""

import numpy as np
from scipy import spatial

from ...core.calibration import MAX_DEGREE, Calibration
from ...core.errors import BadInput
from ...core.geometry import Bools, Floats
from ...core.wire.messages import CameraFacts, PixelDisc

SURVEY_GRID = (5, 4)
MAX_DOTS = 42
#: The space between two dots, in their radii, at which they and their flows stay apart.
CLEARANCE = 5.0
#: A dot that misses the map by this many times the median, and by a pixel, is something else.
OUTLIER = 5.0
#: A lens distorts in odd degrees.
DEGREES = (1, 2, 3, MAX_DEGREE)
#: The highest carries the dots' noise into the corners fivefold, so it needs dots this exact.
EXACT_PX = 0.1


def discs_at(centres: Floats, radius_px: float) -> list[PixelDisc]:
    return [(column, row, radius_px) for column, row in centres.tolist()]


def survey_dots(mirrors: tuple[int, int], centre: Floats, zoom: float) -> tuple[Floats, float]:
    """A coarse grid over the projector, or over a part of it, and its dots' radius."""
    size = np.array(mirrors) / zoom
    low = np.clip(centre - size / 2, 0, mirrors - size)
    pitch = size / SURVEY_GRID
    return _grid(low + pitch / 2, low + size - pitch / 2, SURVEY_GRID), max(1.0, pitch.min() / 8)


def fine_dots(
    rough: Calibration, mirrors: tuple[int, int], camera: CameraFacts, radius_px: float
) -> tuple[Floats, Floats, float]:
    """Dots over what the camera sees of the projector, others between them, and their radius."""
    corners = np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * camera.size
    in_view = rough.to_pixels(camera.to_interface(corners))
    size = np.array(mirrors, float)
    low, high = np.maximum(in_view.min(axis=0), 0), np.minimum(in_view.max(axis=0), size - 1)
    radius_px = min(radius_px, (high - low).min() / (5 * CLEARANCE))
    low, high = low + radius_px + 1, high - radius_px - 1
    # The rough map may be off by some hundredths of the picture.
    margin_px = 2 * radius_px * camera.pixels_per_um / rough.pixels_per_um + 0.03 * min(camera.size)

    def seen(dots: Floats) -> Floats:
        places = camera.to_pixels(rough.to_interface(dots))
        return dots[((places > margin_px) & (places < np.array(camera.size) - margin_px)).all(1)]

    pitch = CLEARANCE * radius_px
    while True:
        counts = np.maximum((high - low) // pitch + 1, 2).astype(int)
        if len(dots := seen(_grid(low, high, counts))) <= MAX_DOTS:
            break
        pitch *= 1.05
    half = (high - low) / (counts - 1) / 2
    return dots, seen(_grid(low + half, high - half, counts - 1))[:MAX_DOTS], radius_px


def nearest(expected: Floats, found: Floats) -> Floats:
    """For each expected place the one that was found, or NaN if none is clearly the nearest."""
    places = np.full_like(expected, np.nan)
    if len(found) and len(expected):
        spacing = spatial.KDTree(expected).query(expected, 2)[0][:, 1].min()
        distances, index = spatial.KDTree(found).query(expected)
        is_near = distances < 0.35 * spacing
        places[is_near] = found[index[is_near]]
    return places


def best_fit(points_um: Floats, dots: Floats, pixel_um: float) -> Calibration:
    """Of the degree that best predicts a pair left out, and without pairs that are far off."""
    while True:
        degrees = [n for n in DEGREES if n == 1 or (n + 1) * (n + 2) <= len(dots)]
        misses = {n: np.sqrt(np.mean(_misses_um(points_um, dots, n) ** 2)) for n in degrees}
        if misses.get(MAX_DEGREE, 0.0) > EXACT_PX * pixel_um:
            del misses[MAX_DEGREE]
        degree = min(misses, key=misses.__getitem__)
        calibration = Calibration.fit(points_um, dots, degree)
        errors = calibration.errors_px
        limit = max(OUTLIER * np.median(errors), pixel_um * calibration.pixels_per_um)
        if errors.max() <= limit or len(dots) <= 5:
            return calibration
        points_um, dots = (np.delete(part, errors.argmax(), 0) for part in (points_um, dots))


def fits_on(centres: Floats, radius_px: float, size: tuple[int, int]) -> Bools:
    """Which discs lie wholly on a projector or in a frame."""
    is_within = (centres - radius_px >= -0.5) & (centres + radius_px < np.subtract(size, 0.5))
    return np.asarray(is_within.all(axis=1))


def _misses_um(points_um: Floats, dots: Floats, degree: int) -> Floats:
    misses = np.full(len(dots), np.inf)
    for index in range(len(dots)):
        try:
            rest = Calibration.fit(
                np.delete(points_um, index, 0), np.delete(dots, index, 0), degree
            )
        except BadInput:  # the others do not determine it
            break
        miss_px = np.linalg.norm(rest.to_pixels(points_um[index]) - dots[index])
        misses[index] = miss_px / rest.pixels_per_um
    return misses


def _grid(low: Floats, high: Floats, counts: "Floats | tuple[int, int]") -> Floats:
    """On whole mirrors, where a disc is drawn symmetrically."""
    axes = [np.linspace(low[n], high[n], int(counts[n])) for n in (0, 1)]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2).round()
