"""The discrete model that both integrators share, and its state."""

import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ...core.config import Config
from ...core.geometry import Floats
from . import kernels
from .domain import Domain
from .flow import Flow, WholeFlow
from .grid import ROW_RATIO, Reals
from .light import Illumination

#: A step that leaves a density further below zero than this is taken again, shorter.
MAX_DEFICIT = 1e-6
#: Toward the neighbours at the offsets 1, width and width + 1.
_FACES = np.array([[1, 0], [-0.5, ROW_RATIO], [0.5, ROW_RATIO]])


@dataclass
class State:
    """The interface at one time. Densities are departures from the dark state."""

    time: float
    #: Always in double precision, or the change in a short step would be rounded away.
    densities: Floats
    #: The densities again, as the kernels read them.
    working: Reals
    #: The modes of Π − Π_eq. At high Mg they lie far below the round-off of the densities.
    pressure: Reals
    #: The largest a + b.
    coverage: float
    # Means over the step that led here.
    source: Reals
    mean_potential: Reals
    advection: Reals
    #: The divided difference of the last two sources, and the time that they span; 0 if none.
    trend: Reals
    trend_span: float = 0.0
    step: float = 0.0
    #: The longest next step that the integrator expects to succeed.
    next_step: float = np.inf
    #: The integral of |departures| along the rim of the window.
    rim: float = 0.0


class Model:
    def __init__(self, config: Config, domain: Domain, half: Floats) -> None:
        """The densities are computed within `half` of the origin, along x and y."""
        plant, dtype, self._domain = config.plant, domain.dtype, domain
        self.grid = grid = domain.grid(half)
        self.is_whole = half.min() == domain.half
        self.surfactant = domain.surfactant
        self.flow = Flow(grid, domain)
        self.inside = grid.inside.astype(dtype)
        #: The arguments that most kernels share.
        self.common = grid.span, dtype.type(grid.coupling), self.surfactant.coefficients
        # Anywhere but at the box's wall, the interface goes on unchanged beyond the last cell.
        at_wall = self.is_whole and plant.boundary == "box"
        mix = (self.surfactant.wall(plant.spacing) if at_wall else np.eye(2)).astype(dtype)
        ghosts, cells, shares = grid.rim()
        self.edge = ghosts.astype(np.uint32), cells.astype(np.uint32), shares.astype(dtype), mix
        self._drift = (plant.spacing * _FACES @ plant.drift).astype(dtype)
        self._drift_turnover = grid.coupling * float(np.abs(self._drift).sum())
        self._flux = grid.zeros(3)

    @functools.cached_property
    def whole_flow(self) -> WholeFlow:
        return WholeFlow(self.flow, self._domain)

    def dark_state(self, time: float) -> State:
        grid, modes = self.grid, self.flow.rates
        return State(
            time,
            densities=np.zeros((2, grid.size)),
            working=grid.zeros(2),
            pressure=np.zeros_like(modes),
            coverage=float(self.surfactant.dark.sum()),
            source=np.zeros_like(modes),
            mean_potential=grid.zeros(),
            advection=grid.zeros(2),
            trend=np.zeros_like(modes),
        )

    def adopt(self, narrower: "Model", old: State) -> State:
        """The state of a model with a smaller window, on ours."""
        flow, state, sharp = self.flow, self.dark_state(old.time), self.grid.zeros()
        theirs, ours = narrower.grid.cells_in(self.grid)
        state.densities[:, ours] = old.densities[:, theirs] * narrower.inside[theirs]
        self.commit(state, self.grid.zeros(2), state)
        sharp[ours] = narrower.flow.sharp_part(old.pressure)[theirs]
        state.pressure[:] = np.r_[flow.periodic.forward(sharp), old.pressure[narrower.flow.split :]]
        flow.potential(flow.gains * state.pressure, state.mean_potential)
        self.advect(state.working, state.mean_potential, state.advection)
        state.next_step = old.next_step
        return state

    def fastest_rate(self, state: State, light: Illumination) -> float:
        """A bound on the rates of everything but the flow."""
        return self.surfactant.fastest_rate(state.coverage, self.grid.spacing) + light.peak

    def advect(self, densities: Reals, potential: Reals, rate: Reals) -> None:
        arrays = densities, potential, self.inside, self._drift, self._flux
        kernels.advect(*arrays, *self.common, rate)

    def turnover(self, potential: Reals) -> float:
        return kernels.turnover(potential, self.inside, *self.common[:2]) + self._drift_turnover

    def commit(self, old: State, change: Reals, new: State) -> bool:
        """Add `change` to the densities. False if that takes one clearly below zero."""
        grid, coefficients = self.grid, self.surfactant.coefficients
        deficit, new.coverage = kernels.commit(
            old.densities, change, self.inside, grid.span, coefficients, new.densities, new.working
        )
        new.rim = kernels.fill_ghosts(new.working, self.edge) * grid.spacing
        return deficit <= MAX_DEFICIT and new.coverage < 10


class Integrator(ABC):
    @abstractmethod
    def longest_step(self, state: State, light: Illumination) -> float:
        """The longest step that is stable."""

    @abstractmethod
    def step(self, old: State, new: State, step: float, light: Illumination, smooth: bool) -> bool:
        """Fill `new` from `old`, or return False and lower `old.next_step`.

        `smooth` says that the light is the same as in the step before.
        """
