"""The simulated square, and the window within it where the densities are computed.

B desorbs within a few lengths of its spot, so beyond that the densities keep their dark values.
The flow reaches everywhere, and the bands of modes that carry it belong to the whole square.
"""

import functools

import numpy as np
import psutil

from ...core.config import Config
from ...core.config.spots import Spots
from ...core.errors import BadInput
from ...core.geometry import Floats
from .bands import Band, middle, unbounded
from .box import Box
from .grid import Grid
from .light import extent
from .surfactant import Surfactant

#: What is sharper than a smoothing length has died away at this many of them.
RANGE = 4.5
#: Limits of the far band's smoothing length, as a share of the side. Shorter ones need more modes.
LONGEST, SHORTEST = 1 / 13, 1 / 28
#: The middle band's, as a share of the side; and in spacings, lest its waves alias.
MIDDLE, MIDDLE_SPACINGS = 1 / 30, 4
#: A window reaches this many of B's decay lengths beyond the light.
DECAY_LENGTHS = 6.0
#: If waves of pressure are slower than this, the flow compresses the layer far from the light too.
LEAST_WAVE_SPEED = 100.0
#: A window smaller than this is quick anyway, and would cut off the profile of a lone spot.
LEAST_HALF = 8.0
#: A window with more than this share of the square saves less than its middle band costs.
LARGEST_SHARE = 0.7
#: The measured peak of memory with every cell computed and looked at, and some to spare.
BYTES_PER_CELL = {
    ("semi-implicit", "single"): 450,
    ("semi-implicit", "double"): 700,
    ("rkf45", "single"): 480,
    ("rkf45", "double"): 780,
}

# Half a second to build, and a fit or a sweep asks for the same one again and again.
_box = functools.lru_cache(maxsize=4)(Box)


class Domain:
    def __init__(self, config: Config) -> None:
        self._plant = plant = config.plant
        _require_memory(config)
        self.half = plant.side / 2
        self.dtype = np.dtype(np.float64 if plant.precision == "double" else np.float32)
        self.surfactant = Surfactant(config.interface, self.dtype)
        is_box, margin = plant.boundary == "box", self.half - extent(config.spots, plant).max()
        far = LONGEST * plant.side
        if is_box:
            far = min(far, max(margin / RANGE, SHORTEST * plant.side))
        #: The far band, which knows the boundary, has what is smoother than this.
        self.far_smoothing = far
        #: What the square must keep from its periodic images, for all that is sharper.
        self.gap = max(RANGE * far - margin, 0.0)
        self.bands: list[Band] = [(_box if is_box else unbounded)(far / self.half)]
        #: The bands together have what is smoother than this; the rest belongs to the window.
        self.smoothing = min(far, max(MIDDLE * plant.side, MIDDLE_SPACINGS * plant.spacing))
        if self.smoothing == far or self.window(config.spots).min() == self.half:
            self.smoothing = far
        else:
            lengths = np.array([self.smoothing, far, plant.side + self.gap, plant.spacing])
            self.bands.append(middle(*lengths / self.half))

    @functools.cached_property
    def square(self) -> Grid:
        """All cells, for looking at the fields."""
        return Grid(self.half, self._plant.spacing, dtype=self.dtype)

    def window(self, spots: Spots, at_least: Floats | float = LEAST_HALF) -> Floats:
        """The half sides of a window for these spots."""
        cloud = DECAY_LENGTHS / (self.surfactant.loss_of_b + 1e-30) ** 0.5
        margin = max(self._plant.margin, RANGE * self.smoothing, cloud)
        if self.surfactant.wave_speed < LEAST_WAVE_SPEED:
            margin = self.half
        half = np.maximum(extent(spots, self._plant) + margin, at_least)
        if half.max() >= self.half or half.prod() > LARGEST_SHARE * self.half**2:
            return np.full(2, self.half)
        return half

    def grid(self, half: Floats) -> Grid:
        gap = min(self.gap, RANGE * self.smoothing) if half.min() == self.half else 0.0
        return Grid(half, self._plant.spacing, gap, self.dtype)


def _require_memory(config: Config) -> None:
    plant, free = config.plant, psutil.virtual_memory().available
    needed = plant.cells * BYTES_PER_CELL[plant.method, plant.precision]
    if needed > free:
        raise BadInput(
            f"plant.spacing: {plant.cells:,} cells need {needed / 1e9:.1f} GB of memory, and "
            f"{free / 1e9:.1f} GB is free; use a larger spacing or a smaller plant.side"
        )
