"""Frames that show no motion for a reason other than stillness."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

REPEATED = "a frame repeats the one before, so the velocities are invalid"
BLANK = "a frame is blank, so the velocities are invalid"
#: A frame is blank if in this share of its parts the contrast has fallen below this share of the
#: usual. With the lamp off, hot pixels and stray light would otherwise read as a still interface.
FADED_PARTS, FADED_CONTRAST = 0.75, 0.2
PARTS, SAMPLED_ROWS = 8, 32


class FlawFinder:
    """Call it with each frame in turn. It returns what is wrong with that, or nothing."""

    def __init__(self) -> None:
        self._previous: NDArray[Any] | None = None
        self._usual: NDArray[Any] | None = None

    def __call__(self, image: NDArray[Any]) -> str:
        previous, self._previous = self._previous, image
        step = max(1, len(image) // SAMPLED_ROWS)
        squares = _contrast_squared(image[::step])
        if not squares.any() and image.min() == image.max():
            return BLANK
        usual = squares if self._usual is None else self._usual
        if (squares < FADED_CONTRAST**2 * usual).mean() >= FADED_PARTS:
            return BLANK
        # It may only double, so that one flash does not make the frames after it seem blank.
        self._usual = np.minimum(0.9 * usual + 0.1 * squares, np.maximum(2 * usual, 1e-12))
        if previous is not None and _same(image[::step], previous[::step]):
            return REPEATED if _same(image, previous) else ""
        return ""


def _same(one: NDArray[Any], other: NDArray[Any]) -> bool:
    return np.array_equal(one, other, equal_nan=one.dtype.kind == "f")


def _contrast_squared(rows: NDArray[Any]) -> NDArray[Any]:
    """The sum of squared differences between neighbours, for each part."""
    sums = np.square(np.subtract(rows[:, 1:], rows[:, :-1], dtype=np.float32))
    for axis in (1, 0):
        length = sums.shape[axis]
        sums = np.add.reduceat(sums, np.arange(0, length, length // PARTS + 1), axis)
    return np.where(np.isfinite(sums), sums, 0)
