"""The field method's two passes over the pixels. gradients_reference.py has them in plain numpy.

Both frames are filtered alike, so that their difference δ and gradient g obey g · u + δ = 0 for a
small shift u. The products that a least-squares fit of u needs are then summed over tiles.
"""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from ...compiled import cached_kernel
from ..flow.cells import Singles
from ..flow.tiles import ROW_STEP, SMOOTHING_PX
from .lanes import LANES, load, prefetch, spread, store, total

#: Against uneven light and glare, each smoothed pixel loses the mean of this many rows around it,
#: in its own column and those at COMB_PX to each side.
BOX_ROWS, COMB_PX = 9, 3
#: Tam and Webb's (1993) weights for the neighbours at 1, 2 and 3 px. Plain central differences
#: would read the gradient of a small tracer, and so its speed, a fifth wrong.
DERIVATIVE = (0.79926643, -0.18941314, 0.02651995)
#: The filter loses this much at each edge.
BORDER_PX = 3 + BOX_ROWS // 2

_kernel = cached_kernel()
_inline = numba.njit(inline="always")


def band_pass(image: NDArray[Any], offset: NDArray[Any]) -> tuple[Singles, Singles]:
    """The filtered image, and each of its rows' sum of squares.

    Its pixel (0, 0) lies at BORDER_PX + `offset` (right, down) in the image. Its rows end in unset
    padding, which also keeps rows of 2ⁿ pixels from competing for one place in the cache.
    """
    taps = np.exp(-0.5 * ((np.arange(-3, 4) - offset[:, None]) / SMOOTHING_PX) ** 2)
    taps = (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)
    rows, pitch = len(image) - 2 * BORDER_PX, image.shape[1] // 32 * 32 + 48
    filtered, squares = np.empty((rows, pitch), np.float32), np.empty(rows, np.float32)
    _band_pass(image, taps, filtered, squares)
    return filtered, squares


@_kernel
def _band_pass(image: NDArray[Any], taps: Singles, filtered: Singles, squares: Singles) -> None:
    (rows, columns), pitch = image.shape, filtered.shape[1]
    # The newest row; the last seven, smoothed across; the last BOX_ROWS, smoothed; and their sum.
    line, across = np.zeros(pitch, np.float32), np.zeros((7, pitch), np.float32)
    smooth, box = np.zeros((BOX_ROWS, pitch), np.float32), np.zeros(pitch, np.float32)
    whole, share = columns // LANES * LANES, spread(1 / (3 * BOX_ROWS))
    for row in range(rows):
        for x in range(0, whole, LANES):
            store(line, x, load(image, row * columns + x))
        for x in range(whole, whole + 3 * LANES):
            line[x] = image[row, min(x, columns - 1)]
        weights, newest = _weights(taps, 0), row % 7 * pitch
        for x in range(0, whole + LANES, LANES):
            store(across, newest + x, _weighted(line, x, (0, 1, 2, 3, 4, 5, 6), weights))
        weights, oldest = _weights(taps, 1), row % BOX_ROWS * pitch
        starts = _ring(row + 1, pitch)
        for x in range(0, whole + LANES, LANES):
            value = _weighted(across, x, starts, weights)
            store(box, x, load(box, x) + (value - load(smooth, oldest + x)))
            store(smooth, oldest + x, value)
        out = row - 2 * BORDER_PX
        if out < 0:
            continue
        middle, energy = (row - BOX_ROWS // 2) % BOX_ROWS * pitch, spread(0)
        for x in range(0, columns - 2 * BORDER_PX, LANES):
            at = x + BORDER_PX - 3
            mean = share * (load(box, at - COMB_PX) + load(box, at) + load(box, at + COMB_PX))
            value = load(smooth, middle + at) - mean
            store(filtered, out * pitch + x, value)
            energy = energy + value * value
        squares[out] = total(energy)


@_inline
def _weights(taps: Singles, axis: int) -> Any:
    a, b, c = spread(taps[axis, 0]), spread(taps[axis, 1]), spread(taps[axis, 2])
    e, f, g = spread(taps[axis, 4]), spread(taps[axis, 5]), spread(taps[axis, 6])
    return a, b, c, spread(taps[axis, 3]), e, f, g


@_inline
def _ring(first: int, pitch: int) -> Any:
    """Where each of seven rows starts, in a ring of as many."""
    a, b, c = first % 7 * pitch, (first + 1) % 7 * pitch, (first + 2) % 7 * pitch
    e, f, g = (first + 4) % 7 * pitch, (first + 5) % 7 * pitch, (first + 6) % 7 * pitch
    return a, b, c, (first + 3) % 7 * pitch, e, f, g


@_inline
def _weighted(values: Singles, x: int, at: Any, by: Any) -> Any:
    low = by[0] * load(values, x + at[0]) + by[1] * load(values, x + at[1])
    high = by[5] * load(values, x + at[5]) + by[6] * load(values, x + at[6])
    low, high = low + by[2] * load(values, x + at[2]), high + by[4] * load(values, x + at[4])
    return low + by[3] * load(values, x + at[3]) + high


@_kernel
def tile_sums(
    first: Singles, second: Singles, gain: float, corners: NDArray[Any], tile: int, sums: Singles
) -> None:
    """Fill `sums` (7, rows, columns) with a `Cells`' stiffness, pull, change and texture.

    The tiles start at one (column, row) of `corners` in each frame, and must lie 3 px inside both.
    `second` counts `gain` times. The stiffness multiplies the gradients of different frames. Their
    noise is independent, so it cancels, where a square would add to it and slow every reading.
    """
    pitch, factor = first.shape[1], spread(gain)
    apart = (corners[1, 1] - corners[0, 1]) * pitch + corners[1, 0] - corners[0, 0]
    for row in range(sums.shape[1]):
        # The processor does not foresee a walk down tiles, so the next row of them is fetched now.
        ahead = (corners[0, 1] + (row + 1) * tile + 3) * pitch
        for column in range(sums.shape[2]):
            corner = (corners[0, 1] + row * tile) * pitch + corners[0, 0] + column * tile
            xx = xy = yy = x_pull = y_pull = change = texture = spread(0)
            for left in range(corner, corner + tile, LANES):
                for step in range(tile // ROW_STEP):
                    prefetch(first, ahead)
                    prefetch(second, ahead + apart)
                    ahead += ROW_STEP * LANES
                    at = left + step * ROW_STEP * pitch
                    a, b = load(first, at), factor * load(second, at + apart)
                    ax, bx = _slope(first, at, 1), factor * _slope(second, at + apart, 1)
                    ay, by = _slope(first, at, pitch), factor * _slope(second, at + apart, pitch)
                    xx, xy, yy = xx + ax * bx, xy + (ax * by + ay * bx), yy + ay * by
                    x_pull, y_pull = x_pull + (a - b) * (ax + bx), y_pull + (a - b) * (ay + by)
                    change, texture = change + (a - b) * (a - b), texture + (a * a + b * b)
            sums[0, row, column], sums[1, row, column] = total(xx), total(xy) / 2
            sums[2, row, column], sums[3, row, column] = total(yy), total(x_pull) / 2
            sums[4, row, column], sums[5, row, column] = total(y_pull) / 2, total(change)
            sums[6, row, column] = total(texture) / 2


@_inline
def _slope(image: Singles, at: int, step: int) -> Any:
    near = spread(DERIVATIVE[0]) * (load(image, at + step) - load(image, at - step))
    near = near + spread(DERIVATIVE[1]) * (load(image, at + 2 * step) - load(image, at - 2 * step))
    return near + spread(DERIVATIVE[2]) * (load(image, at + 3 * step) - load(image, at - 3 * step))
