"""The field method's two passes over the pixels. gradients_reference.py has them in plain numpy.

Both frames are filtered alike, so that their difference δ and gradient g obey g · u + δ = 0 for a
small shift u. The products that a least-squares fit of u needs are then summed over tiles.
"""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from ..flow.cells import Singles
from ..flow.tiles import SMOOTHING_PX

#: The side of the square whose mean is subtracted, against uneven light and glare.
BOX = 9
#: Tam and Webb's (1993) weights for the neighbours at 1, 2 and 3 px. Plain central differences
#: would read the gradient of a small tracer, and so its speed, a fifth wrong.
DERIVATIVE = (0.79926643, -0.18941314, 0.02651995)
#: The filter leaves this much at each edge unset.
UNSET_PX = 3 + BOX // 2

_kernel = numba.njit(cache=True, fastmath={"reassoc", "contract"}, error_model="numpy")


def band_pass(image: NDArray[Any], offset: NDArray[Any]) -> tuple[Singles, Singles]:
    """The filtered image at each pixel plus `offset` (right, down), and each row's sum of squares.

    Its rows are padded, since rows of 2ⁿ pixels would compete for one place in the cache.
    """
    taps = np.exp(-0.5 * ((np.arange(-3, 4) - offset[:, None]) / SMOOTHING_PX) ** 2)
    taps = (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)
    rows, columns = image.shape
    filtered, squares = np.empty((rows, columns + 24), np.float32), np.zeros(rows, np.float32)
    _band_pass(image, taps[0], taps[1], filtered, squares)
    return filtered, squares


@_kernel
def _band_pass(
    image: NDArray[Any], across: Singles, down: Singles, filtered: Singles, squares: Singles
) -> None:
    rows, columns = image.shape
    width = columns - 2 * UNSET_PX
    line = np.empty(columns, np.float32)
    # The last BOX rows: smoothed, and also summed along the row.
    smooth = np.empty((BOX, columns + 24), np.float32)
    boxed = np.empty((BOX, columns + 24), np.float32)
    for row in range(rows - 6):
        _smooth_down(image, row, down, line)
        _smooth_across(line, across, smooth[row % BOX][: columns - 6])
        _sum_across(smooth[row % BOX], boxed[row % BOX][:width])
        if row >= BOX - 1:
            middle = row - BOX // 2
            out = filtered[middle + 3][UNSET_PX : UNSET_PX + width]
            squares[middle + 3] = _less_mean(smooth[middle % BOX][BOX // 2 :], boxed, out)


@_kernel
def _smooth_down(image: NDArray[Any], top: int, taps: Singles, out: Singles) -> None:
    a, b, c, d, e, f, g = taps[0], taps[1], taps[2], taps[3], taps[4], taps[5], taps[6]
    rows, single = image[top : top + 7], np.float32
    for x in range(len(out)):
        upper = a * single(rows[0, x]) + b * single(rows[1, x]) + c * single(rows[2, x])
        lower = e * single(rows[4, x]) + f * single(rows[5, x]) + g * single(rows[6, x])
        out[x] = upper + d * single(rows[3, x]) + lower


@_kernel
def _smooth_across(line: Singles, taps: Singles, out: Singles) -> None:
    a, b, c, d, e, f, g = taps[0], taps[1], taps[2], taps[3], taps[4], taps[5], taps[6]
    for x in range(len(out)):
        left = a * line[x] + b * line[x + 1] + c * line[x + 2]
        out[x] = left + d * line[x + 3] + e * line[x + 4] + f * line[x + 5] + g * line[x + 6]


@_kernel
def _sum_across(line: Singles, out: Singles) -> None:
    for x in range(len(out)):
        total = np.float32(0)
        for step in range(BOX):
            total += line[x + step]
        out[x] = total


@_kernel
def _less_mean(line: Singles, boxed: Singles, out: Singles) -> np.float32:
    squares = np.float32(0)
    for x in range(len(out)):
        total = np.float32(0)
        for row in range(BOX):
            total += boxed[row, x]
        value = line[x] - total * np.float32(1 / BOX**2)
        out[x] = value
        squares += value * value
    return squares


@_kernel
def tile_sums(
    first: Singles,
    second: Singles,
    gain: float,
    corners: NDArray[np.int64],
    tile: int,
    sums: Singles,
) -> None:
    """Fill `sums` (7, rows, columns) with a `Cells`' stiffness, pull, change and texture.

    The tiles start at one (column, row) of `corners` in each frame, and `second` counts `gain`
    times. The stiffness multiplies the gradients of different frames. Their noise is independent,
    so it adds nothing on average, where a square would add to it and slow every reading.
    """
    _, rows, columns = sums.shape
    width = columns * tile
    a, b = np.empty((3, width + 24), np.float32), np.empty((3, width + 24), np.float32)
    lines = np.empty((7, width + 24), np.float32)
    for row in range(rows):
        lines[:] = 0
        for y in range(row * tile, (row + 1) * tile):
            _gradient(first, corners[0, 0], corners[0, 1] + y, np.float32(1), a, width)
            _gradient(second, corners[1, 0], corners[1, 1] + y, np.float32(gain), b, width)
            _add_products(a, b, lines, width)
        for column in range(columns):
            _gather(lines, column * tile, tile, sums, row, column)


@_kernel
def _gradient(
    image: Singles, left: int, y: int, gain: np.float32, out: Singles, width: int
) -> None:
    """Along one row: the value, and its derivatives along x and y."""
    one, two = np.float32(DERIVATIVE[0]) * gain, np.float32(DERIVATIVE[1]) * gain
    three = np.float32(DERIVATIVE[2]) * gain
    line, rows = image[y][left - 3 :], image[y - 3 : y + 4]
    for x in range(width):
        near = one * (line[x + 4] - line[x + 2]) + two * (line[x + 5] - line[x + 1])
        out[1, x] = near + three * (line[x + 6] - line[x])
        out[0, x] = gain * line[x + 3]
    for x in range(width):
        at = np.uint64(left + x)
        near = one * (rows[4, at] - rows[2, at]) + two * (rows[5, at] - rows[1, at])
        out[2, x] = near + three * (rows[6, at] - rows[0, at])


@_kernel
def _add_products(a: Singles, b: Singles, lines: Singles, width: int) -> None:
    half = np.float32(0.5)
    for x in range(width):
        lines[0, x] += a[1, x] * b[1, x]
        lines[1, x] += half * (a[1, x] * b[2, x] + a[2, x] * b[1, x])
        lines[2, x] += a[2, x] * b[2, x]
    for x in range(width):
        loss = a[0, x] - b[0, x]
        lines[3, x] += half * loss * (a[1, x] + b[1, x])
        lines[4, x] += half * loss * (a[2, x] + b[2, x])
        lines[5, x] += loss * loss
        lines[6, x] += half * (a[0, x] * a[0, x] + b[0, x] * b[0, x])


@numba.njit(inline="always")
def _gather(lines: Singles, left: int, tile: int, sums: Singles, row: int, column: int) -> None:
    for kind in range(7):
        total = np.float32(0)
        for four in range(tile // 4):
            x = np.uint64(left + 4 * four)
            pair = lines[kind, x] + lines[kind, x + np.uint64(1)]
            total += pair + (lines[kind, x + np.uint64(2)] + lines[kind, x + np.uint64(3)])
        sums[kind, row, column] = total
