"""Displacements between pairs of small windows, to a small fraction of a pixel.

A batched FFT finds each peak to the nearest pixel. Circular correlation loses the tracers that
leave the window, which pulls a fitted peak toward zero. So the five values for the Gaussian fit
are computed afresh, as correlation coefficients over just the pixels that overlap at each shift.
Swapping the two frames then reverses the result exactly, and equal frames give exactly zero.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...core.geometry import Bools, Floats

Windows = NDArray[np.float32]
Corners = NDArray[np.int64]

#: Why a window has no displacement, by its code in `Shifts.status`.
REASONS = ("", "outside the image", "blank", "saturated", "no clear peak")
GOOD, OUTSIDE, BLANK, SATURATED, UNCLEAR = range(5)
#: A peak broader than this share of the window comes from uneven light, not from tracers.
BROADEST_PEAK = 1 / 6
MAX_PEAK_RATIO = 100.0

_kernel = numba.njit(cache=True, fastmath={"reassoc", "contract"}, error_model="numpy")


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
    centred = np.empty((2, count, size, size), np.float32)
    status = np.zeros(count, np.int8)
    _centre(first, centred[0], status, limits.max_saturated)
    _centre(second, centred[1], status, limits.max_saturated)
    spectra = fft.rfft2(centred)
    product = np.conjugate(spectra[0], out=spectra[0])
    product *= spectra[1]
    planes = fft.irfft2(product, (size, size), overwrite_x=True)
    shifts = Shifts(np.empty((count, 2)), np.empty(count), np.empty(count), status)
    _measure(centred, planes, limits.min_peak_ratio, limits.min_correlation, *shifts)
    return shifts


@_kernel
def _cut(image: NDArray[Any], corners: Corners, windows: Windows) -> None:
    size = windows.shape[1]
    for index, (left, top) in enumerate(corners):
        if 0 <= left <= image.shape[1] - size and 0 <= top <= image.shape[0] - size:
            for row in range(size):
                source, target = image[top + row][left:], windows[index, row]
                for column in range(size):
                    target[column] = source[column]
        else:
            windows[index] = np.nan


@_kernel
def _highest(values: NDArray[np.float32]) -> np.float32:
    """The largest value, if any is positive. Compared as integers, they vectorise."""
    bits = values.view(np.int32)
    top = np.int32(0)
    for place in range(len(bits)):
        top = max(top, bits[place])
    return np.int32(top).view(np.float32)


@_kernel
def _centre(windows: Windows, centred: Windows, status: Any, max_saturated: float) -> None:
    """Subtract each window's mean, and mark those that cannot be used."""
    for index in range(len(windows)):
        window, out = windows[index].ravel(), centred[index].ravel()
        total, top = np.float32(0), _highest(window)
        for pixel in range(len(window)):
            total += window[pixel]
        mean = total / np.float32(len(window))
        for pixel in range(len(window)):
            out[pixel] = window[pixel] - mean
        # Cameras fill 10, 12 or 14 of 16 bits, so saturation shows as a plateau at any level.
        at_top = 0
        for pixel in range(len(window)):
            at_top += window[pixel] == top
        if not np.isfinite(total):
            status[index] = OUTSIDE
        elif at_top == len(window) and top < 255:
            status[index] = BLANK
        elif at_top > max_saturated * len(window):
            status[index] = SATURATED


@_kernel
def _measure(
    centred: Windows,
    planes: Windows,
    min_peak_ratio: float,
    min_correlation: float,
    pixels: Floats,
    ratios: Floats,
    correlations: Floats,
    status: Any,
) -> None:
    size = planes.shape[1]
    pixels[:], ratios[:], correlations[:] = np.nan, np.nan, np.nan
    for index in range(len(planes)):
        if status[index] != GOOD:
            continue
        first, second = centred[0, index], centred[1, index]
        down, right, ratios[index] = _peak(planes[index])
        middle = correlations[index] = _coefficient(first, second, down, right)
        left_of = _coefficient(first, second, down, right - 1)
        right_of = _coefficient(first, second, down, right + 1)
        above = _coefficient(first, second, down - 1, right)
        below = _coefficient(first, second, down + 1, right)
        x = right + _summit(left_of, middle, right_of, size)
        y = down + _summit(above, middle, below, size)
        if ratios[index] >= min_peak_ratio and middle >= min_correlation and np.isfinite(x + y):
            pixels[index, 0], pixels[index, 1] = x, y
        else:
            status[index] = UNCLEAR


@_kernel
def _peak(plane: Windows) -> tuple[int, int, np.float32]:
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
    return (best // size + half) % size - half, (best + half) % size - half, highest / runner_up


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
def _coefficient(first: Windows, second: Windows, down: int, right: int) -> float:
    """Pearson's coefficient of first[r, c] and second[r + down, c + right] where both exist."""
    size = len(first)
    rows, columns = size - abs(down), size - abs(right)
    top, left = max(0, -down), max(0, -right)
    # One long run over the flattened windows vectorises. What wraps around is taken off again.
    start, length = top * size + left, (rows - 1) * size + columns
    a_values = first.ravel()[start : start + length]
    b_values = second.ravel()[start + down * size + right :][:length]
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


@_kernel
def _summit(before: float, middle: float, after: float, size: int) -> float:
    """Where a Gaussian through three values peaks; a parabola if one is not positive."""
    if min(before, middle, after) > 0:
        before, middle, after = np.log(before), np.log(middle), np.log(after)
    curvature = 2 * middle - before - after
    offset = (after - before) / (2 * curvature)
    is_sharp = curvature > 1 / (BROADEST_PEAK * size) ** 2
    return offset if is_sharp and abs(offset) <= 1 else np.nan
