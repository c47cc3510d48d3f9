"""The velocities at the spots and probes, as fixed linear functionals of the pressure."""

from collections.abc import Sequence

import numpy as np

from ...core.geometry import Floats
from .flow import Flow, WholeFlow
from .grid import Reals
from .light import Footprint, Light
from .model import Model
from .stencil import Stencil

#: Up to this many readings, a dot product with the modes for each is cheaper than one FFT.
FEW = 24


class Sums:
    """Weighted sums of the potential. Those that are `fixed` are worth preparing."""

    def __init__(self, flow: Flow | WholeFlow, footprints: list[Footprint], fixed: bool) -> None:
        self._flow, self._sensitivities = flow, None
        cells, weights = zip(*footprints, strict=True)
        self._cells, self._weights = np.concatenate(cells), np.concatenate(weights)
        self._starts = np.cumsum([0, *map(len, cells[:-1])])
        if fixed and len(footprints) <= FEW:
            grid = flow.grid
            dense = (np.bincount(*each, grid.size).astype(grid.dtype) for each in footprints)
            self._sensitivities = np.array([flow.sensitivity(row) * flow.gains for row in dense])

    def read(self, pressure: Reals) -> Floats:
        if self._sensitivities is not None:
            return (self._sensitivities @ pressure).astype(float)
        potential = self._flow.potential(self._flow.gains * pressure)
        return np.add.reduceat(self._weights * potential[self._cells], self._starts)


class Sensors:
    """A spot senses the mean velocity under its light. A probe takes the velocity at its point."""

    def __init__(self, model: Model, light: Light, probes: Sequence[tuple[float, float]]) -> None:
        self._flow, self._light = model.flow, light
        self._gradients = [self._mean_gradient(shape) for shape in light.shapes]
        self._aim()
        self._probes = None
        if probes:
            stencil = Stencil(model.whole_flow.grid, np.array(probes))
            footprints = [
                Footprint(cells, stencil.gradient_weights[axis, probe])
                for probe, cells in enumerate(stencil.cells)
                for axis in (0, 1)
            ]
            self._probes = Sums(model.whole_flow, footprints, fixed=True)

    def follow(self) -> None:
        """Move with the spots that have a path."""
        for path in self._light.spots.paths:
            self._gradients[path.spot - 1] = self._mean_gradient(self._light.shapes[path.spot - 1])
        self._aim()

    def read(self, pressure: Reals) -> Floats:
        """From the pressure's modes: what each spot senses, then x and y at each probe."""
        sensed = self._spots.read(pressure)
        return np.concatenate([sensed, self._probes.read(pressure)]) if self._probes else sensed

    def _mean_gradient(self, shape: Footprint) -> Footprint:
        """Its weights have the shape (2, cells)."""
        grid = self._flow.grid
        stencil = Stencil(grid, np.column_stack([grid.x[shape.cells], grid.y[shape.cells]]))
        cells, places = np.unique(stencil.cells.ravel(), return_inverse=True)
        weighted = stencil.gradient_weights * shape.weights[:, None]
        return Footprint(cells, np.array([np.bincount(places, axis.ravel()) for axis in weighted]))

    def _aim(self) -> None:
        pairs = zip(self._gradients, self._light.layout.directions, strict=True)
        footprints = [Footprint(cells, along @ weights) for (cells, weights), along in pairs]
        self._spots = Sums(self._flow, footprints, fixed=not self._light.spots.paths)
