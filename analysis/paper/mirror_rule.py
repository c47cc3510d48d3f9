"""Loaded as a user's rule file, so it imports nothing from its package."""

import numpy as np
from numpy.typing import NDArray


class Mirror:
    """The paper's rule, on velocities made equal for mirror images in the axis through spot 1."""

    def decide(self, time: float, velocities: NDArray[np.float64]) -> NDArray[np.float64]:
        mirrored = (velocities + np.roll(velocities[::-1], 1)) / 2
        return mirrored - mirrored.mean()
