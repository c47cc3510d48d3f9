"""The simulation's public face."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core.config import Config, load_config
from ...core.config.spots import Spots
from ...core.errors import BadInput
from ...core.geometry import Bools, Floats
from ...core.text import suggest
from ...core.wire.messages import Layer, Picture
from .domain import Domain
from .grid import Reals
from .light import NARROW, extent
from .stencil import Stencil, gradients
from .stepper import Stepper
from .threads import single_threaded

PICTURE_PIXELS = 140
#: The cloud of B around a spot has faded at this distance.
CLOUD_RADIUS = 3.0
#: A drift carries it on for about this long.
TRAIL_TIME = 1.5
#: Nearer to the wall than this many smoothing lengths, the sharp part of the flow reaches it.
WALL_CLEARANCE = 3.0

_NO_PROBES = np.zeros((0, 2))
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

    Reading never changes what follows. `on_progress` is called before each step. Velocities are
    those that the light drives, without `plant.drift`.
    """

    @single_threaded
    def __init__(
        self,
        config: Config | None = None,
        start_time: float = 0.0,
        on_progress: Callable[[], None] = lambda: None,
    ) -> None:
        self.config = config = config or load_config()
        self._domain = Domain(config)
        #: Settings that limit the accuracy, as messages for the user.
        self.notices = self._notices()
        self._stepper = Stepper(config, self._domain, start_time, on_progress)

    @property
    def time(self) -> float:
        return self._stepper.time

    @property
    def cell_area(self) -> float:
        return self._stepper.model.grid.cell_area

    def set_light(self, states: ArrayLike) -> None:
        """Light the spots whose entry is true, from now on."""
        stepper, lit = self._stepper, np.array(states, dtype=bool)
        if lit.shape != stepper.states.shape:
            raise BadInput(f"give a list with a state for each of {len(stepper.states)} spots")
        if (lit != stepper.states).any():
            stepper.switch(lit)

    def advance(self, duration: float) -> None:
        self.advance_to(self.time + duration)

    def advance_to(self, time: float) -> None:
        if not self.time <= time < math.inf:
            raise BadInput(f"cannot advance from t = {self.time:g} to {time:g}")
        self._stepper.advance_to(float(time))

    def work_ahead(self) -> None:
        """Use a pause to prepare the next `advance`. It changes no result."""
        self._stepper.work_ahead()

    def relayout(self, spots: Spots) -> None:
        """Replace the spots by as many others, which keep their states."""
        if spots.count != self.config.spots.count:
            raise BadInput("the number of spots cannot change in mid-run")
        self._relayout(spots, self._stepper.states)

    def replace_spots(self, spots: Spots) -> None:
        """Replace the spots by any number of others, all dark. The interface stays as it is."""
        self._relayout(spots, np.zeros(spots.count, bool))

    def sensed(self) -> Floats:
        """The mean velocity over each spot, along its sensing direction."""
        return self._stepper.readings[: len(self._stepper.states)].copy()

    def probed(self) -> Floats:
        """The velocity at each of plant.probes, shape (probes, 2)."""
        if not self.config.plant.probes:
            return _NO_PROBES
        return self._stepper.readings[len(self._stepper.states) :].reshape(-1, 2).copy()

    def velocity_at(self, points: ArrayLike) -> Floats:
        """The velocity at points [[x, y], ...], shape (points, 2); NaN outside the square."""
        places, outside = self._places(points)
        velocities = gradients(self._domain.square, self._potential(), places)
        velocities[outside] = np.nan
        return velocities

    def sample(self, name: str, points: ArrayLike) -> Floats:
        """density_a, density_b or tension at points [[x, y], ...]; NaN outside the square."""
        if name not in _SCALARS:
            raise BadInput(f"{name!r} is not a field; {suggest(name, _SCALARS)}")
        places, outside = self._places(points)
        values = Stencil(self._domain.square, places).values(self._scalar(name))
        return np.where(outside, np.nan, values if name == "tension" else np.maximum(values, 0))

    def fields(self) -> Fields:
        grid = self._domain.square
        points = grid.points[grid.inside]
        scalars = [self._scalar(name)[grid.inside] for name in _SCALARS]
        velocity = gradients(grid, self._potential(), points)
        return Fields(*points.T, *scalars, *velocity.T)

    def picture(self) -> Picture:
        """The fields on a rectangular raster, for display."""
        grid = self._domain.square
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

    def _relayout(self, spots: Spots, states: Bools) -> None:
        domain = self._domain
        clearance = domain.half - extent(spots, self.config.plant).max() + domain.gap
        if clearance < WALL_CLEARANCE * domain.far_smoothing:
            raise BadInput("the new spots lie too near the edge; start with a larger plant.side")
        self._stepper.relayout(spots, states)
        self.config = self.config.model_copy(update={"spots": spots})

    @single_threaded
    def _potential(self) -> Reals:
        flow = self._stepper.model.whole_flow
        return flow.potential(flow.gains * self._now("pressure"))

    def _now(self, part: str) -> Reals:
        stepper, share = self._stepper, self._stepper.share
        after = getattr(stepper.after, part)
        return after if share == 1 else share * after + (1 - share) * getattr(stepper.before, part)

    def _scalar(self, name: str) -> Floats:
        model = self._stepper.model
        if name == "tension":
            return -model.whole_flow.pressure(self._now("pressure"))
        species = _SCALARS.index(name)
        departure = self._now("working")[species]
        # The ghosts of a window lie within the square, where they would count as matter.
        departure = model.whole_flow.embed(
            departure if model.is_whole else departure * model.inside
        )
        return np.maximum(model.surfactant.dark[species] + departure.astype(float), 0)

    def _places(self, points: ArrayLike) -> tuple[Floats, Bools]:
        """The points, with the origin for those outside the square, and which those are."""
        places = np.atleast_2d(np.asarray(points, dtype=float))
        if places.ndim != 2 or places.shape[1] != 2:
            raise BadInput("give points as [[x, y], ...]")
        outside = ~(np.maximum(np.abs(places[:, 0]), np.abs(places[:, 1])) <= self._domain.half)
        return np.where(outside[:, None], 0.0, places), outside

    def _notices(self) -> list[str]:
        spots, plant = self.config.spots, self.config.plant
        notices = []
        if 0 < spots.width < NARROW * plant.spacing:
            notices.append(
                f"spots.width is below {NARROW} of plant.spacing, so each spot is centred on its "
                "nearest cell and its flow depends on the grid; lower plant.spacing"
            )
        margin = plant.side / 2 - extent(spots, plant).max()
        wall = WALL_CLEARANCE * self._domain.far_smoothing if plant.boundary == "box" else 0.0
        if margin < max(CLOUD_RADIUS + TRAIL_TIME * math.hypot(*plant.drift), wall):
            notices.append(
                f"light falls within {max(margin, 0):.2g} of the edge of the simulated square, "
                "where the flow is less accurate; raise plant.side"
            )
        return notices
