"""The discrete model that both integrators share, and its state."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import psutil

from ...core.config import Config
from ...core.errors import BadInput
from ...core.geometry import Floats
from . import kernels
from .flow import LONGEST, RANGE, SHORTEST, Flow
from .grid import Grid, Singles
from .light import Illumination
from .surfactant import Surfactant

#: Estimates of the peak, with room to spare.
BYTES_PER_CELL = {"semi-implicit": 450, "rkf45": 700}
#: A step that leaves a density further below zero than this is taken again, shorter.
MAX_DEFICIT = 1e-6


@dataclass
class State:
    """The interface at one time. Densities are departures from the dark state."""

    time: float
    densities: Floats
    #: The densities again, as the kernels read them.
    single: Singles
    #: The modes of Π − Π_eq. At high Mg they lie far below the round-off of the densities.
    pressure: Floats
    #: The same times the flow's gains: the modes of the potential.
    flow: Singles
    #: The largest a + b.
    coverage: float
    # Means over the step that led here.
    source: Singles
    mean_potential: Singles
    advection: Singles
    #: The divided difference of the last two sources, and the time that they span; 0 if none.
    trend: Singles
    trend_span: float = 0.0
    step: float = 0.0
    #: The longest next step that the integrator expects to succeed.
    next_step: float = np.inf


class Model:
    def __init__(self, config: Config, reach: float) -> None:
        """`reach` is how far from the origin the light falls, along x or y."""
        plant = config.plant
        needed, free = plant.cells * BYTES_PER_CELL[plant.method], psutil.virtual_memory().available
        if needed > free:
            raise BadInput(
                f"plant.spacing: {plant.cells:,} cells need {needed / 1e9:.1f} GB of memory, and "
                f"{free / 1e9:.1f} GB is free; use a larger spacing or a smaller plant.side"
            )
        box, margin = plant.boundary == "box", plant.side / 2 - reach
        self.smoothing = LONGEST * plant.side
        if box:
            self.smoothing = min(self.smoothing, max(margin / RANGE, SHORTEST * plant.side))
        self.gap = max(RANGE * self.smoothing - margin, 0.0)
        self.grid = Grid(plant.side, plant.spacing, self.gap)
        self.surfactant = Surfactant(config.interface)
        self.flow = Flow(self.grid, self.surfactant, box, self.smoothing)
        self.inside = self.grid.inside.astype(np.float32)
        #: The arguments that most kernels end with.
        self.common = self.grid.span, np.float32(self.grid.coupling), self.surfactant.coefficients
        # An open dish goes on unchanged beyond the window.
        mix = self.surfactant.wall(plant.spacing) if box else np.eye(2)
        ghosts, mirrors = self.grid.ghosts.astype(np.uint32), self.grid.mirrors.astype(np.uint32)
        self.edge = ghosts, mirrors, mix.astype(np.float32)
        faces = np.array([[1, 0], [-0.5, 3**0.5 / 2], [0.5, 3**0.5 / 2]]) * plant.spacing
        self._drift = (faces @ plant.drift).astype(np.float32)
        self._flux = self.grid.zeros(3)

    def dark_state(self, time: float) -> State:
        grid, modes = self.grid, len(self.flow.rates)
        return State(
            time,
            densities=np.zeros((2, grid.size)),
            single=grid.zeros(2),
            pressure=np.zeros(modes),
            flow=np.zeros(modes, np.float32),
            coverage=float(self.surfactant.dark.sum()),
            source=np.zeros(modes, np.float32),
            mean_potential=grid.zeros(),
            advection=grid.zeros(2),
            trend=np.zeros(modes, np.float32),
        )

    def fastest_rate(self, state: State, light: Illumination) -> float:
        """A bound on the rates of everything but the flow."""
        return self.surfactant.fastest_rate(state.coverage, self.grid.spacing) + light.peak

    def advect(self, densities: Singles, potential: Singles, rate: Singles) -> None:
        kernels.advect(densities, potential, *self.common, self._drift, self._flux, rate)

    def turnover(self, potential: Singles) -> float:
        carried = self.grid.coupling * float(np.abs(self._drift).sum())
        return kernels.turnover(potential, self.inside, *self.common[:2]) + carried

    def commit(self, old: State, change: Singles, new: State) -> bool:
        """Add `change` to the densities. False if that takes one clearly below zero."""
        grid, coefficients = self.grid, self.surfactant.coefficients
        deficit, new.coverage = kernels.commit(
            old.densities, change, self.inside, grid.span, coefficients, new.densities, new.single
        )
        kernels.fill_ghosts(new.densities, self.edge)
        kernels.fill_ghosts(new.single, self.edge)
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
