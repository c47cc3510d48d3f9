"""The virtual camera's two loops over pixels."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.geometry import Floats
from ...compiled import cached_kernel
from ..flow.cells import Singles

#: A tracer's image is drawn out to this many standard deviations.
REACH = 4.5

_kernel = cached_kernel(fastmath=True)


@_kernel
def draw(image: NDArray[Any], centres: Floats, peaks: Floats, sigma: float) -> None:
    """Add a Gaussian for each (column, row), as its values at the centres of the pixels."""
    rows, columns = image.shape
    reach, rate = REACH * sigma, 0.5 / sigma**2
    bend = math.exp(-2 * rate)
    across = np.empty(int(2 * reach) + 2, image.dtype)
    for index in range(len(centres)):
        x, y = centres[index, 0], centres[index, 1]
        left, right = max(0, math.ceil(x - reach)), min(columns, math.floor(x + reach) + 1)
        top, bottom = max(0, math.ceil(y - reach)), min(rows, math.floor(y + reach) + 1)
        if left >= right or top >= bottom:
            continue
        # From pixel to pixel a Gaussian changes by a factor, and that factor by `bend`.
        value = peaks[index] * math.exp(-rate * ((left - x) ** 2 + (top - y) ** 2))
        factor = math.exp(-rate * (2 * (left - x) + 1))
        for step in range(right - left):
            across[step] = value
            value, factor = value * factor, factor * bend
        value, factor = 1.0, math.exp(-rate * (2 * (top - y) + 1))
        for row in range(top, bottom):
            height = image.dtype.type(value)
            for step in range(right - left):
                image[np.uint64(row), np.uint64(left + step)] += height * across[step]
            value, factor = value * factor, factor * bend


@_kernel
def count_photons(
    scene: Singles,
    light: Singles,
    lamp: float,
    read_noise: float,
    normals: Singles,
    starts: NDArray[np.int64],
    white: int,
) -> NDArray[np.uint16]:
    """The counts for scene × light × lamp photons, with the variance of shot and read noise.

    Each row takes its normal deviates from its own start in a long list of them, since drawing
    new ones would take longer than all the rest of a run.
    """
    counts = np.empty(scene.shape, np.uint16)
    single = np.float32
    factor, floor, top = single(lamp), single(read_noise**2), single(white)
    for row in range(len(scene)):
        noise = normals[starts[row] :]
        for x in range(scene.shape[1]):
            mean = max(scene[row, x] * light[row, x] * factor, single(0))
            value = mean + np.sqrt(mean + floor) * noise[x] + single(0.5)
            counts[row, x] = np.int32(min(max(value, single(0)), top))
    return counts
