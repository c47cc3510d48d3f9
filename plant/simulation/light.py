"""The spots on the grid: where each one's light falls, and what it senses."""

from typing import NamedTuple

import numpy as np

from ...core.config.spots import Spots
from ...core.geometry import Bools, Floats
from .grid import Grid, Indices, Singles
from .pattern import Pattern
from .stencil import Stencil

#: A Gaussian narrower than this many spacings is centred on a cell, or it would move itself.
NARROW = 0.7


class Illumination(NamedTuple):
    """The lit cells, their rates from A to B and from B to A, and the highest rate."""

    cells: Indices
    rates: Singles
    peak: float


class Footprint(NamedTuple):
    """A linear functional: the cells that it reads, and their weights."""

    cells: Indices
    weights: Floats


class Light:
    def __init__(self, grid: Grid, spots: Spots, probes: Floats, time: float) -> None:
        self._grid, self.spots = grid, spots
        self._patterns = {image.spot - 1: Pattern(image, grid.spacing) for image in spots.images}
        at_probes = Stencil(grid, probes)
        self._probes = [
            Footprint(cells, at_probes.gradient_weights[axis, probe])
            for probe, cells in enumerate(at_probes.cells)
            for axis in (0, 1)
        ]
        layout = spots.layout_at(time)
        self._positions = layout.positions
        self._shapes = [self._shape(spot, at) for spot, at in enumerate(layout.positions)]
        self._sensors = [self._sensor(shape) for shape in self._shapes]
        self._aim(layout.directions)
        speeds = [
            path.corners(spots.layout.positions[path.spot - 1])[1][-1] / path.duration
            for path in spots.paths
        ]
        #: The time in which the fastest spot moves by a small part of its size.
        self.steady_for = 0.25 * max(spots.width, grid.spacing) / max([1e-30, *speeds])

    def move_to(self, time: float) -> None:
        layout = self.spots.layout_at(time)
        for spot in np.flatnonzero((layout.positions != self._positions).any(axis=1)):
            self._shapes[spot] = self._shape(int(spot), layout.positions[spot])
            self._sensors[spot] = self._sensor(self._shapes[spot])
        self._positions = layout.positions
        self._aim(layout.directions)

    def illumination(self, states: Bools) -> Illumination:
        # With all spots off the second wavelength is off too: dark means dark.
        back = states if self.spots.back_while == "on" else ~states & states.any()
        strengths = np.array([self.spots.strengths * states, self.spots.back_strengths * back])
        lit = np.flatnonzero(strengths.any(axis=0))
        if not len(lit):
            return Illumination(np.zeros(0, np.intp), np.zeros((2, 0), np.float32), 0.0)
        cells = np.concatenate([self._shapes[spot].cells for spot in lit])
        rates = np.hstack([strengths[:, [spot]] * self._shapes[spot].weights for spot in lit])
        rates /= self._grid.cell_area
        overlaid = np.bincount(np.unique(cells, return_inverse=True)[1], rates.sum(axis=0))
        return Illumination(cells, np.ascontiguousarray(rates, np.float32), float(overlaid.max()))

    def read(self, potential: Singles) -> Floats:
        """The velocity that each spot senses, then x and y of that at each probe."""
        return np.add.reduceat(self._weights * potential[self._cells], self._starts)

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

    def _sensor(self, shape: Footprint) -> Footprint:
        """The mean of ∇φ over a spot, weighted by its light; weights of shape (2, cells)."""
        grid = self._grid
        stencil = Stencil(grid, np.column_stack([grid.x[shape.cells], grid.y[shape.cells]]))
        cells, places = np.unique(stencil.cells.ravel(), return_inverse=True)
        weighted = stencil.gradient_weights * shape.weights[:, None]
        return Footprint(cells, np.array([np.bincount(places, axis.ravel()) for axis in weighted]))

    def _aim(self, directions: Floats) -> None:
        aimed = [
            Footprint(sensor.cells, direction @ sensor.weights)
            for sensor, direction in zip(self._sensors, directions, strict=True)
        ]
        cells, weights = zip(*aimed, *self._probes, strict=True)
        self._cells, self._weights = np.concatenate(cells), np.concatenate(weights)
        self._starts = np.cumsum([0, *map(len, cells[:-1])])
