"""The passes of gradients.py in plain numpy, to test the kernels against."""

import numpy as np
from scipy import ndimage

from ....core.geometry import Floats
from ..flow.tiles import SMOOTHING_PX
from .gradients import BORDER_PX, BOX_ROWS, COMB_PX, DERIVATIVE


def band_pass(image: Floats, offset: Floats) -> Floats:
    for axis, shift in zip((1, 0), offset, strict=True):
        taps = np.exp(-0.5 * ((np.arange(-3, 4) - shift) / SMOOTHING_PX) ** 2)
        image = ndimage.correlate1d(image, taps / taps.sum(), axis)
    comb = np.zeros((BOX_ROWS, 2 * COMB_PX + 1))
    comb[:, ::COMB_PX] = 1 / (3 * BOX_ROWS)
    return (image - ndimage.correlate(image, comb))[BORDER_PX:-BORDER_PX, BORDER_PX:-BORDER_PX]


def products(first: Floats, second: Floats) -> Floats:
    """For each pixel, what `tile_sums` adds up over every other row."""
    taps = np.r_[-np.flip(DERIVATIVE), 0, DERIVATIVE]
    ax, ay, bx, by = (
        ndimage.correlate1d(i, taps, axis) for i in (first, second) for axis in (1, 0)
    )
    loss = first - second
    stiffness = ax * bx, (ax * by + ay * bx) / 2, ay * by
    pull = loss * (ax + bx) / 2, loss * (ay + by) / 2
    return np.array([*stiffness, *pull, loss**2, (first**2 + second**2) / 2])
