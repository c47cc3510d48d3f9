"""The [plant] section: where velocities come from, and the simulation's grid."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from .control import Control
from .section import ANY_CASE, Count, Length, Mistake, Number, Point, Section, Speed, Time
from .spots import Spots

MAX_CELLS = 20_000_000
MAX_PROBES = 256
MIN_CELLS_ACROSS = 12
MAX_DELAY_SAMPLES = 100_000

Drift = Annotated[Speed, Field(ge=-100, le=100)]


class PlantSettings(Section):
    kind: Annotated[Literal["simulation", "piv"], ANY_CASE] = Field(
        "simulation", description="where velocities come from"
    )
    boundary: Annotated[Literal["box", "unbounded"], ANY_CASE] = Field(
        "box", description="equilibrium outside a square, or a window on an open dish"
    )
    side: Length = Field(30.0, gt=0, le=1e6, description="side of the simulated square")
    spacing: Length = Field(0.25, ge=1e-4, description="distance between cell centres")
    method: Annotated[Literal["semi-implicit", "rkf45"], ANY_CASE] = Field(
        "semi-implicit", description="time integrator"
    )
    max_step: Time = Field(0.08, ge=1e-8, le=0.1, description="longest step of the integrator")
    first_step: Time = Field(
        0.0,
        ge=0,
        le=0.1,
        description="least length of the steps after a switch; it saves time where only the "
        "flow's mean over a camera's frame matters",
    )
    precision: Annotated[Literal["single", "double"], ANY_CASE] = Field(
        "single", description="of the arithmetic; double keeps a mirror symmetry, and is slower"
    )
    margin: Length = Field(
        4.5,
        ge=0,
        le=1e6,
        description="densities are computed at least this far around the light, and further once "
        "they spread there; plant.side computes every cell",
    )
    drift: tuple[Drift, Drift] = Field(
        (0.0, 0.0),
        description="[vx, vy] of the whole fluid; it carries the surfactant, and ideal sensors "
        "and probes leave it out",
    )
    probes: tuple[Point, ...] = Field(
        (), max_length=MAX_PROBES, description="[[x, y], ...] whose velocity is recorded too"
    )
    noise: Speed = Field(0.0, ge=0, le=1e6, description="sensor noise, standard deviation")
    delay: Time = Field(0.0, ge=0, description="sensor delay")
    dropout: Number = Field(0.0, ge=0, le=1, description="chance that a spot's reading is invalid")
    light_delay: Time = Field(0.0, ge=0, description="delay from the gate to the light")
    seed: Count = Field(0, ge=0, lt=2**63, description="seed of noise and dropouts")

    @property
    def cells(self) -> int:
        """About how many cells the grid has."""
        return round((self.side / self.spacing) ** 2 / (3**0.5 / 2))

    def mistakes(self, control: Control) -> Iterator[Mistake]:
        for key in ("delay", "light_delay"):
            if getattr(self, key) > MAX_DELAY_SAMPLES * control.longest_period:
                message = f"is longer than the limit of {MAX_DELAY_SAMPLES:,} samples"
                yield Mistake(f"plant.{key}", message, ("control.period",))

    def grid_mistakes(self, spots: Spots) -> Iterator[Mistake]:
        grid = ("plant.side", "plant.spacing")
        if self.cells > MAX_CELLS:
            yield Mistake(
                "plant.spacing",
                f"gives {self.cells:.2g} cells, too many for memory (the limit is {MAX_CELLS:,}); "
                "use a larger spacing or a smaller plant.side",
                grid,
            )
        if self.side < MIN_CELLS_ACROSS * self.spacing:
            message = f"leaves fewer than {MIN_CELLS_ACROSS} cells across plant.side"
            yield Mistake("plant.spacing", message, grid)
            return
        needed = 2 * (spots.reach + max(3 * spots.width, 2 * self.spacing))
        if needed > self.side:
            yield Mistake(
                "spots.paths" if spots.paths else spots.placing_key,
                f"the spots reach outside the simulated square; plant.side is {self.side:g} "
                f"and must be at least {needed:.4g}, better {needed + 10:.0f}",
                (*grid, "spots.width", "spots.positions"),
            )
        for x, y in self.probes:
            if max(abs(x), abs(y)) > self.side / 2:
                message = f"[{x:g}, {y:g}] is outside the square of plant.side = {self.side:g}"
                yield Mistake("plant.probes", message, grid)
                break
