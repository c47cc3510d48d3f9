"""Displacements between pairs of small windows, to a small fraction of a pixel.

A batched FFT finds each peak to the nearest pixel. Circular correlation loses the tracers that
leave the window, which pulls a fitted peak toward zero. So the six values for the Gaussian fit
are computed afresh, as correlation coefficients over just the pixels that overlap at each shift.
Swapping the two frames then reverses the result exactly, and equal frames give exactly zero.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ....core.geometry import Bools, Floats
from ...compiled import cached_kernel

Windows = NDArray[np.float32]
Corners = NDArray[np.int64]

#: Why a window has no displacement, by its code in `Shifts.status`.
REASONS = ("", "outside the image", "blank", "saturated", "no clear peak")
GOOD, OUTSIDE, BLANK, SATURATED, UNCLEAR = range(5)
#: A peak broader than this share of the window comes from uneven light, not from tracers.
BROADEST_PEAK = 1 / 6
MAX_PEAK_RATIO = 100.0
#: With no more grey values than this in a window, a plateau comes from rounding.
LEAST_GREY_STEPS = 32

_kernel = cached_kernel(fastmath={"reassoc", "contract"})


@dataclass(frozen=True)
class Limits:
    """What a window must offer to be believed."""

    min_peak_ratio: float = 1.5
    min_correlation: float = 0.3
    max_saturated: float = 0.1


class Shifts(NamedTuple):
    """For each window: (right, down) in pixels, NaN unless its status is GOOD, and its quality."""

    pixels: Floats
    peak_ratio: Floats
    correlation: Floats
    status: NDArray[np.int8]


def corners_of(centres: Floats, size: int) -> Corners:
    """The top left (column, row) of the windows that lie nearest to these centres."""
    return np.ceil(np.clip(centres, -1e9, 1e9) - size / 2 - 1e-9).astype(np.int64)


def inside(corners: Corners, size: int, shape: tuple[int, ...]) -> Bools:
    return np.asarray(((corners >= 0) & (corners + size <= (shape[1], shape[0]))).all(axis=1))


def cut_windows(image: NDArray[Any], corners: Corners, size: int) -> Windows:
    """Copies of the windows; all NaN for one that is over the edge."""
    windows = np.empty((len(corners), size, size), np.float32)
    _cut(image, corners, windows)
    return windows


def correlate(first: Windows, second: Windows, limits: Limits = Limits()) -> Shifts:
    """How far the pattern in each of `first` has moved in `second`."""
    count, size, _ = first.shape
    levelled = np.empty((2, count, size, size), np.float32)
    flat = first.reshape(count, -1), second.reshape(count, -1)
    status = _level(*flat, _ramps(size), levelled.reshape(2, count, -1), limits.max_saturated)
    spectra = fft.rfft2(levelled)
    product = np.conjugate(spectra[0], out=spectra[0])
    product *= spectra[1]
    planes = fft.irfft2(product, (size, size), overwrite_x=True)
    shifts = Shifts(np.empty((count, 2)), np.empty(count), np.empty(count), status)
    _measure(levelled, planes, limits.min_peak_ratio, limits.min_correlation, *shifts)
    return shifts


@functools.cache
def _ramps(size: int) -> Windows:
    """x and y from the centre, for each pixel of a flattened window."""
    return (np.indices((size, size))[::-1] - (size - 1) / 2).reshape(2, -1).astype(np.float32)


@_kernel
def _cut(image: NDArray[Any], corners: Corners, windows: Windows) -> None:
    size = windows.shape[1]
    for index in range(len(corners)):
        left, top = corners[index, 0], corners[index, 1]
        fits = 0 <= left <= image.shape[1] - size and 0 <= top <= image.shape[0] - size
        for row in range(size):
            for column in range(size):
                place = np.uint64(top + row), np.uint64(left + column)
                windows[index, row, column] = image[place] if fits else np.nan


@_kernel
def _highest(values: NDArray[np.float32]) -> np.float32:
    """The largest value, if any is positive. Compared as integers, they vectorise."""
    bits = values.view(np.int32)
    top = np.int32(0)
    for place in range(len(bits)):
        top = max(top, bits[place])
    return np.int32(top).view(np.float32)


@_kernel
def _level(
    firsts: Windows, seconds: Windows, ramps: Windows, levelled: Windows, max_saturated: float
) -> NDArray[np.int8]:
    """Subtract each window's mean and the slope of uneven light. Returns each pair's status.

    Both windows of a pair lose the same slope, since a difference would act like a shift.
    """
    x, y, area = ramps[0], ramps[1], ramps.shape[1]
    moment = np.float32(2 * area * (area - 1) / 12)
    status = np.empty(len(firsts), np.int8)
    for index in range(len(firsts)):
        a, b = firsts[index], seconds[index]
        a_sum = b_sum = x_sum = y_sum = np.float32(0)
        for pixel in range(area):
            a_sum += a[pixel]
            b_sum += b[pixel]
            x_sum += (a[pixel] + b[pixel]) * x[pixel]
            y_sum += (a[pixel] + b[pixel]) * y[pixel]
        a_mean, b_mean = a_sum / np.float32(area), b_sum / np.float32(area)
        x_slope, y_slope = x_sum / moment, y_sum / moment
        a_out, b_out = levelled[0, index], levelled[1, index]
        for pixel in range(area):
            slope = x_slope * x[pixel] + y_slope * y[pixel]
            a_out[pixel], b_out[pixel] = a[pixel] - a_mean - slope, b[pixel] - b_mean - slope
        flaw = max(_flaw(a, max_saturated), _flaw(b, max_saturated))
        status[index] = flaw if np.isfinite(a_sum + b_sum) else OUTSIDE
    return status


@_kernel
def _flaw(window: Windows, max_saturated: float) -> int:
    """Saturation shows as a plateau at the highest value, but so does the ground of dark tracers.

    The plateau is saturation if it lies at a camera's full scale, which may be 8 to 16 bits. At any
    other level it is only if it stands far above most of the window.
    """
    top, at_top = _highest(window), 0
    for pixel in range(len(window)):
        at_top += window[pixel] == top
    if at_top == len(window):
        return BLANK if top < 255 else SATURATED
    if at_top <= max_saturated * len(window):
        return GOOD
    is_full_scale = top == 1 or (top > 250 and np.log2(top * 1.005 + 1) % 1 < 0.0145)
    lowest, mean = window.min(), window.mean()
    has_steps = top - lowest > LEAST_GREY_STEPS or top != np.floor(top)
    return SATURATED if is_full_scale or (has_steps and top - mean > mean - lowest) else GOOD


@_kernel
def _measure(
    levelled: Windows,
    planes: Windows,
    min_peak_ratio: float,
    min_correlation: float,
    pixels: Floats,
    ratios: Floats,
    correlations: Floats,
    status: Any,
) -> None:
    for index in range(len(planes)):
        x = y = ratio = correlation = np.nan
        if status[index] == GOOD:
            down, right, ratio = _peak(planes[index])
            x, y, correlation = _refine(levelled[0, index], levelled[1, index], down, right)
            if not (ratio >= min_peak_ratio and correlation >= min_correlation and np.isfinite(x)):
                x, y, status[index] = np.nan, np.nan, UNCLEAR
        pixels[index, 0], pixels[index, 1] = x, y
        ratios[index], correlations[index] = ratio, correlation


@_kernel
def _peak(plane: Windows) -> tuple[int, int, float]:
    """The shift (down, right) of the highest peak, and its ratio to the next highest."""
    size, values = len(plane), plane.ravel()
    best, highest = 0, _highest(values)
    while best < len(values) - 1 and values[best] != highest:
        best += 1
    runner_up = np.float32(highest / MAX_PEAK_RATIO)
    for place in range(len(values)):
        if values[place] > runner_up and place != best:
            row, column = divmod(place, size)
            # A shift of half a pixel gives two equal values side by side, which are one peak.
            apart = _apart(row, best // size, size) or _apart(column, best % size, size)
            if apart and _is_summit(plane, row, column):
                runner_up = values[place]
    half = size // 2
    return (
        (best // size + half) % size - half,
        (best + half) % size - half,
        float(highest / runner_up),
    )


@_kernel
def _apart(one: int, other: int, size: int) -> bool:
    return 1 < abs(one - other) < size - 1


@_kernel
def _is_summit(plane: Windows, row: int, column: int) -> bool:
    size = len(plane)
    for near_row in (row - 1, row, row + 1 - size):  # negative indices wrap around
        for near_column in (column - 1, column, column + 1 - size):
            if plane[near_row, near_column] > plane[row, column]:
                return False
    return True


@_kernel
def _refine(first: Windows, second: Windows, down: int, right: int) -> tuple[float, float, float]:
    """The summit (x, y) of a tilted Gaussian through six coefficients, and the middle one."""

    # Typed, since each plain constant would have _coefficient compiled once more.
    def at(x: int, y: int) -> float:
        return _coefficient(first, second, down, right, np.int64(y), np.int64(x))  # type: ignore

    middle, west, east, north, south = at(0, 0), at(-1, 0), at(1, 0), at(0, -1), at(0, 1)
    x_side, y_side = 1 if east > west else -1, 1 if south > north else -1
    correlation, corner = middle, at(x_side, y_side)
    has_corner = corner > 0
    if min(middle, west, east, north, south) > 0:  # else a paraboloid has to do
        middle, west, east = np.log(middle), np.log(west), np.log(east)
        north, south, corner = np.log(north), np.log(south), np.log(corner)
    xx, yy = 2 * middle - west - east, 2 * middle - north - south
    xy = x_side * y_side * (max(west, east) + max(north, south) - middle - corner)
    if not (has_corner and xy * xy < 0.8 * xx * yy):  # the corner is lost in noise
        xy = 0.0
    x_slope, y_slope, determinant = (east - west) / 2, (south - north) / 2, xx * yy - xy * xy
    x, y = (yy * x_slope - xy * y_slope) / determinant, (xx * y_slope - xy * x_slope) / determinant
    if min(xx, yy) > 1 / (BROADEST_PEAK * len(first)) ** 2 and abs(x) <= 1 and abs(y) <= 1:
        return right + x, down + y, correlation
    return np.nan, np.nan, correlation


@_kernel
def _coefficient(first: Windows, second: Windows, down: int, right: int, y: int, x: int) -> float:
    """Crop both to what they share at the shift (down, right), then correlate at (y, x) more."""
    size = len(first)
    rows, columns = size - abs(down) - abs(y), size - abs(right) - abs(x)
    top, left = max(0, -down) + max(0, -y), max(0, -right) + max(0, -x)
    # One long run over the flattened windows vectorises. What wraps around is taken off again.
    start, length = top * size + left, (rows - 1) * size + columns
    a_values = first.ravel()[start : start + length]
    b_values = second.ravel()[start + (down + y) * size + right + x :][:length]
    a_sum = b_sum = aa = bb = ab = np.float32(0)
    for place in range(length):
        a, b = a_values[place], b_values[place]
        a_sum += a
        b_sum += b
        aa += a * a
        bb += b * b
        ab += a * b
    for row in range(rows - 1):
        for place in range(row * size + columns, (row + 1) * size):
            a, b = a_values[np.uint64(place)], b_values[np.uint64(place)]
            a_sum -= a
            b_sum -= b
            aa -= a * a
            bb -= b * b
            ab -= a * b
    count = rows * columns
    spread = (aa - a_sum * (a_sum / count)) * (bb - b_sum * (b_sum / count))
    return (ab - a_sum * (b_sum / count)) / np.sqrt(spread)
