"""The simulation's public face."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core.config import Config, load_config
from ...core.config.spots import Spots
from ...core.errors import BadInput
from ...core.geometry import Floats
from ...core.text import suggest
from ...core.wire.messages import Layer, Picture
from .grid import Singles
from .light import NARROW, Light
from .model import Model
from .pattern import Pattern
from .rkf45 import Rkf45
from .semi_implicit import SemiImplicit
from .sensors import Sensors
from .stencil import Stencil
from .stepper import Stepper

PICTURE_PIXELS = 140
#: The cloud of B around a spot has faded at this distance.
CLOUD_RADIUS = 3.0
#: Nearer to the wall than this many smoothing lengths, the sharp part of the flow reaches it.
WALL_CLEARANCE = 3.0

_SCALARS = ("density_a", "density_b", "tension")


class Fields(NamedTuple):
    """One value for each cell, in reduced units. `tension` is the departure from the dark one."""

    x: Floats
    y: Floats
    density_a: Floats
    density_b: Floats
    tension: Floats
    velocity_x: Floats
    velocity_y: Floats


class Simulation:
    """The interface, starting dark and at equilibrium. Everything is in reduced units.

    Reading never changes what follows. `on_progress` is called before each step.
    """

    def __init__(
        self,
        config: Config | None = None,
        start_time: float = 0.0,
        on_progress: Callable[[], None] = lambda: None,
    ) -> None:
        self.config = config = config or load_config()
        reach = self._reach(config.spots)
        self._model = model = Model(config, reach)
        self._probes = np.reshape(config.plant.probes, (-1, 2))
        #: Settings that limit the accuracy, as messages for the user.
        self.notices = self._notices(reach)
        integrator = (Rkf45 if config.plant.method == "rkf45" else SemiImplicit)(model)
        light = Light(model.grid, config.spots, start_time)
        sensors = Sensors(model, light, self._probes)
        # A step in the dark compiles the kernels now, and not in the first tick.
        dark = light.illumination(np.zeros(config.spots.count, bool))
        integrator.step(model.dark_state(0), model.dark_state(0), 1e-9, dark, smooth=False)
        self._stepper = Stepper(
            model, integrator, light, sensors, start_time, config.plant.max_step, on_progress
        )

    @property
    def time(self) -> float:
        return self._stepper.time

    @property
    def cell_area(self) -> float:
        return self._model.grid.cell_area

    def set_light(self, states: ArrayLike) -> None:
        """Light the spots whose entry is true, from now on."""
        stepper, lit = self._stepper, np.array(states, dtype=bool)
        if lit.shape != stepper.states.shape:
            raise BadInput(f"give a list with a state for each of {len(stepper.states)} spots")
        if (lit != stepper.states).any():
            stepper.switch(lit, stepper.light, stepper.sensors)

    def advance(self, duration: float) -> None:
        self.advance_to(self.time + duration)

    def advance_to(self, time: float) -> None:
        if not self.time <= time < math.inf:
            raise BadInput(f"cannot advance from t = {self.time:g} to {time:g}")
        self._stepper.advance_to(float(time))

    def relayout(self, spots: Spots) -> None:
        """Replace the spots by as many others, which keep their states."""
        model, reach = self._model, self._reach(spots)
        clearance = model.grid.half - reach + model.gap
        if spots.count != self.config.spots.count:
            raise BadInput("the number of spots cannot change in mid-run")
        if clearance < WALL_CLEARANCE * model.smoothing:
            raise BadInput("the new spots lie too near the edge; start with a larger plant.side")
        light = Light(model.grid, spots, self.time)
        self._stepper.switch(self._stepper.states, light, Sensors(model, light, self._probes))
        self.config = self.config.model_copy(update={"spots": spots})

    def sensed(self) -> Floats:
        """The mean velocity over each spot, along its sensing direction."""
        return self._stepper.readings[: len(self._stepper.states)].copy()

    def probed(self) -> Floats:
        """The velocity at each of plant.probes, shape (probes, 2)."""
        return self._stepper.readings[len(self._stepper.states) :].reshape(-1, 2).copy()

    def velocity_at(self, points: ArrayLike) -> Floats:
        """The velocity at points [[x, y], ...], shape (points, 2); NaN outside the square."""
        stencil, outside = self._stencil(points)
        return np.where(outside[:, None], np.nan, stencil.gradients(self._potential()))

    def sample(self, name: str, points: ArrayLike) -> Floats:
        """density_a, density_b or tension at points [[x, y], ...]; NaN outside the square."""
        if name not in _SCALARS:
            raise BadInput(f"{name!r} is not a field; {suggest(name, _SCALARS)}")
        stencil, outside = self._stencil(points)
        values = stencil.values(self._scalar(name))
        return np.where(outside, np.nan, values if name == "tension" else np.maximum(values, 0))

    def fields(self) -> Fields:
        grid = self._model.grid
        points = grid.points[grid.inside]
        scalars = [self._scalar(name)[grid.inside] for name in _SCALARS]
        # In pieces, since a stencil takes 20 times the memory of its points.
        potential, pieces = self._potential(), np.array_split(points, len(points) // 9999 + 1)
        velocity = np.vstack([Stencil(grid, piece).gradients(potential) for piece in pieces])
        return Fields(*points.T, *scalars, *velocity.T)

    def picture(self) -> Picture:
        """The fields on a rectangular raster, for display."""
        grid = self._model.grid
        density_b, tension = (grid.raster(self._scalar(k), PICTURE_PIXELS)[0] for k in _SCALARS[1:])
        potential, pitch = grid.raster(self._potential(), PICTURE_PIXELS)
        velocity_y, velocity_x = np.array(np.gradient(potential, *pitch[::-1]))
        layers = {
            "density_b": Layer.of(np.maximum(density_b, 0)),
            "tension": Layer.of(tension),
            "velocity_x": Layer.of(velocity_x),
            "velocity_y": Layer.of(velocity_y),
        }
        right, top = (pitch * potential.shape[::-1] / 2).tolist()
        return Picture(self.time, (-right, right, -top, top), layers)

    def _potential(self) -> Singles:
        return self._model.flow.potential(self._now("flow").astype(np.float32))

    def _now(self, part: str) -> Floats:
        stepper, share = self._stepper, self._stepper.share
        after = getattr(stepper.after, part)
        return after if share == 1 else share * after + (1 - share) * getattr(stepper.before, part)

    def _scalar(self, name: str) -> Floats:
        if name == "tension":
            return -self._model.flow.pressure(self._now("pressure"))
        species = _SCALARS.index(name)
        return np.maximum(self._model.surfactant.dark[species] + self._now("densities")[species], 0)

    def _stencil(self, points: ArrayLike) -> tuple[Stencil, np.ndarray]:
        places = np.atleast_2d(np.asarray(points, dtype=float))
        if places.ndim != 2 or places.shape[1] != 2:
            raise BadInput("give points as [[x, y], ...]")
        outside = ~(np.abs(places).max(axis=1) <= self._model.grid.half)
        return Stencil(self._model.grid, np.where(outside[:, None], 0.0, places)), outside

    def _reach(self, spots: Spots) -> float:
        """How far from the origin the light falls, along x or y."""
        positions, spacing = spots.layout.positions, self.config.plant.spacing
        reach = spots.reach + 2 * max(spots.width - 0.5, 0.0)
        for image in spots.images:
            visited = [p for path in spots.paths if path.spot == image.spot for p in path.points]
            centres = np.array([positions[image.spot - 1], *visited])
            reach = max(reach, (np.abs(centres) + Pattern(image, spacing).size / 2).max())
        if spots.images and reach > self.config.plant.side / 2 - spacing:
            raise BadInput("spots.images: a picture reaches outside the square of plant.side")
        return reach

    def _notices(self, reach: float) -> list[str]:
        spots, plant, model = self.config.spots, self.config.plant, self._model
        notices = []
        if 0 < spots.width < NARROW * plant.spacing:
            notices.append(
                f"spots.width is below {NARROW} of plant.spacing, so each spot is centred on its "
                "nearest cell and its flow depends on the grid; lower plant.spacing"
            )
        margin = plant.side / 2 - reach
        wall = WALL_CLEARANCE * model.smoothing if plant.boundary == "box" else 0.0
        if margin < max(CLOUD_RADIUS, wall):
            notices.append(
                f"light falls within {max(margin, 0):.2g} of the edge of the simulated square, "
                "where the flow is less accurate; raise plant.side"
            )
        return notices
