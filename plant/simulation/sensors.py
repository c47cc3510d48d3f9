"""The velocities at the spots and probes, as fixed linear functionals of the potential."""

import numpy as np

from ...core.geometry import Floats
from .grid import Singles
from .light import Footprint, Light
from .model import Model
from .stencil import Stencil

#: Up to this many readings, a dot product with the modes for each is cheaper than one FFT.
FEW = 16


class Sensors:
    """A spot senses the mean velocity under its light. A probe takes the velocity at its point."""

    def __init__(self, model: Model, light: Light, probes: Floats) -> None:
        self._grid, self._flow, self._light = model.grid, model.flow, light
        at_probes = Stencil(self._grid, probes)
        self._probes = [
            Footprint(cells, at_probes.gradient_weights[axis, probe])
            for probe, cells in enumerate(at_probes.cells)
            for axis in (0, 1)
        ]
        self._gradients = [self._mean_gradient(shape) for shape in light.shapes]
        footprints = self._aim()
        self._sensitivities = None
        if len(footprints) <= FEW and not light.spots.paths:
            dense = (np.bincount(*footprint, self._grid.size) for footprint in footprints)
            rows = [self._flow.sensitivity(weights.astype(np.float32)) for weights in dense]
            self._sensitivities = np.array(rows, np.float32)

    def follow(self) -> None:
        """Move with the spots that have a path."""
        for path in self._light.spots.paths:
            self._gradients[path.spot - 1] = self._mean_gradient(self._light.shapes[path.spot - 1])
        self._aim()

    def read(self, flow: Singles) -> Floats:
        """From the potential's modes: what each spot senses, then x and y at each probe."""
        if self._sensitivities is not None:
            return (self._sensitivities @ flow).astype(float)
        potential = self._flow.potential(flow.copy())
        return np.add.reduceat(self._weights * potential[self._cells], self._starts)

    def _mean_gradient(self, shape: Footprint) -> Footprint:
        """Its weights have the shape (2, cells)."""
        grid = self._grid
        stencil = Stencil(grid, np.column_stack([grid.x[shape.cells], grid.y[shape.cells]]))
        cells, places = np.unique(stencil.cells.ravel(), return_inverse=True)
        weighted = stencil.gradient_weights * shape.weights[:, None]
        return Footprint(cells, np.array([np.bincount(places, axis.ravel()) for axis in weighted]))

    def _aim(self) -> list[Footprint]:
        pairs = zip(self._gradients, self._light.layout.directions, strict=True)
        footprints = [Footprint(cells, along @ weights) for (cells, weights), along in pairs]
        footprints += self._probes
        cells, weights = zip(*footprints, strict=True)
        self._cells, self._weights = np.concatenate(cells), np.concatenate(weights)
        self._starts = np.cumsum([0, *map(len, cells[:-1])])
        return footprints
