"""The spots on the grid: where each one's light falls."""

import functools
from typing import NamedTuple

import numpy as np

from ...core.config.spots import Spots
from ...core.geometry import Bools, Floats
from .grid import Grid, Indices, Singles
from .pattern import Pattern

#: A Gaussian narrower than this many spacings is centred on a cell, or it would move itself.
NARROW = 0.7


class Illumination(NamedTuple):
    """The lit cells, their rates from A to B and from B to A, and the highest rate."""

    cells: Indices
    rates: Singles
    peak: float


class Footprint(NamedTuple):
    """Some cells, and a weight for each."""

    cells: Indices
    weights: Floats


class Light:
    """`layout` and `shapes` are those at the time of the last `move_to`."""

    def __init__(self, grid: Grid, spots: Spots, time: float) -> None:
        self._grid, self.spots = grid, spots
        self._patterns = {image.spot - 1: Pattern(image, grid.spacing) for image in spots.images}
        self.layout = spots.layout_at(time)
        self.shapes = [self._shape(spot, at) for spot, at in enumerate(self.layout.positions)]
        self._recent = functools.lru_cache(maxsize=8)(self._illumination)
        speeds = [
            path.corners(spots.layout.positions[path.spot - 1])[1][-1] / path.duration
            for path in spots.paths
        ]
        #: The time in which the fastest spot moves by a small part of its size.
        self.steady_for = 0.25 * max(spots.width, grid.spacing) / max([1e-30, *speeds])

    def move_to(self, time: float) -> None:
        self.layout = self.spots.layout_at(time)
        for path in self.spots.paths:
            spot = path.spot - 1
            self.shapes[spot] = self._shape(spot, self.layout.positions[spot])
        self._recent.cache_clear()

    def illumination(self, states: Bools) -> Illumination:
        return self._recent(states.tobytes())

    def _illumination(self, packed_states: bytes) -> Illumination:
        states = np.frombuffer(packed_states, bool)
        # With all spots off the second wavelength is off too: dark means dark.
        back = states if self.spots.back_while == "on" else ~states & states.any()
        strengths = np.array([self.spots.strengths * states, self.spots.back_strengths * back])
        lit = np.flatnonzero(strengths.any(axis=0))
        if not len(lit):
            return Illumination(np.zeros(0, np.intp), np.zeros((2, 0), np.float32), 0.0)
        cells = np.concatenate([self.shapes[spot].cells for spot in lit])
        rates = np.hstack([strengths[:, [spot]] * self.shapes[spot].weights for spot in lit])
        rates /= self._grid.cell_area
        peak = float(np.bincount(cells, rates.sum(axis=0)).max())
        return Illumination(cells, np.ascontiguousarray(rates, np.float32), peak)

    def _shape(self, spot: int, centre: Floats) -> Footprint:
        """The share of a spot's light in each cell."""
        grid, width = self._grid, self.spots.width
        if spot in self._patterns:
            return Footprint(*self._patterns[spot].shares(grid, centre))
        if width < NARROW * grid.spacing:
            cell = grid.nearest(centre[None], rings=1)
            if width < 0.1 * grid.spacing:
                return Footprint(cell, np.ones(1))
            centre = np.r_[grid.x[cell], grid.y[cell]]
        cells = grid.near(centre, 5.5 * width)
        exponents = ((grid.x[cells] - centre[0]) ** 2 + (grid.y[cells] - centre[1]) ** 2) / width**2
        within = exponents < 5.5**2
        shares = np.exp(-exponents[within] / 2)
        return Footprint(cells[within], shares / shares.sum())
