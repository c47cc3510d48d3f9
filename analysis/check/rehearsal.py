"""Short simulated runs of a set-up: one with ideal sensors, and one with the set-up's own."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.config import Config, ConfigError, load_config
from ...core.errors import Fault
from ...core.geometry import Floats
from ..closed_loop import close_loop, simulate
from ..measures.analysis import Analysis, measure
from ..twin.flow import SeparateSpots, spots_are_separate
from ..twin.loop import FINE_PERIOD
from ..twin.plant import SensorModel, TwinPlant
from ..twin.settings import model_settings
from .sensors import Sensing

DURATION = 12.0
SHORTEST_PERIOD = 0.005
#: The trial's grid has at most so many cells across, and at least this room around the spots.
MOST_ACROSS, CLEARANCE = 200, 10.0
#: On a coarser grid the cloud around a spot is lost, so a wider layout is shrunk instead.
SPACING, COARSEST = 0.25, 0.5
#: A lone spot senses none of its own flow, so that is taken at this distance.
BESIDE = 5.0
CPU_LIMIT_S = 120.0


@dataclass(frozen=True)
class TrialResult:
    """Of the second half of a trial, in the set-up's own reduced units."""

    analysis: Analysis
    #: The sensed speed, as root mean square and at its highest.
    flow: float
    peak: float
    #: The root mean square difference between the spots, which is what a rule has to go by.
    signal: float


class Trial:
    def __init__(self, config: Config) -> None:
        self._config = config
        data, plant = config.to_dict(), config.plant
        self._settings: dict[str, Any] = {key: data[key] for key in ("interface", "spots")}
        kept = "rule", "parameters", "rule_timeout_s", "max_gap"
        self._settings["control"] = {k: v for k, v in data["control"].items() if k in kept}
        #: Lengths in the trial over true ones. Far from a spot its flow falls as 1 / distance.
        self.scale = 1.0
        #: How the trial departs from the set-up, if it does.
        self.caveat = ""
        side, spacing = plant.side, plant.spacing
        self._on_own_grid = config.is_simulated and 2 * BESIDE < side <= MOST_ACROSS * spacing
        #: The twin needs no grid, and so serves a layout of any size.
        self._on_twin = not self._on_own_grid and config.spots.count > 1
        self._on_twin &= spots_are_separate(config) and not (config.is_simulated and plant.dropout)
        if self._on_twin:
            self._settings["plant"] = model_settings(config, on_grid=False)["plant"]
            return
        if not self._on_own_grid:
            side, spacing = self._fit_grid()
        boundary = plant.boundary if config.is_simulated else "unbounded"
        grid: dict[str, Any] = {
            "side": side,
            "spacing": spacing,
            "boundary": boundary,
            "seed": plant.seed,
        }
        self._settings["plant"] = grid
        if config.spots.count == 1:
            x, y = config.spots.layout.positions[0] * self.scale
            grid["probes"] = [[x - math.copysign(BESIDE, x), y]]

    def ideal(self) -> TrialResult:
        """The rule with instant, exact sensors, and none of its filters."""
        return self._run({}, min(self._config.control.longest_period, FINE_PERIOD))

    def rehearsal(self, sensing: Sensing) -> TrialResult:
        config, control = self._config, self._config.control
        changes: dict[str, Any] = {
            "control.dwell": control.dwell,
            "control.smoothing": control.smoothing,
            "control.hysteresis": control.hysteresis / self.scale,
        }
        is_known = config.has_known_interface
        if is_known and config.plant.kind == "piv" and self._on_own_grid:
            # The virtual camera brings its own noise and delay.
            data = config.to_dict()
            changes |= {"plant": data["plant"], "piv": data["piv"], "plant.method": "semi-implicit"}
        else:
            changes["plant.noise"] = (sensing.noise or 0.0) / self.scale
            changes["plant.delay"] = sensing.delay
            changes["plant.dropout"] = config.plant.dropout if config.is_simulated else 0.0
        return self._run(changes, sensing.period)

    def _fit_grid(self) -> tuple[float, float]:
        config, spots = self._config, self._config.spots
        blur = max([3 * spots.width, *(image.width for image in spots.images)])
        side = 2 * (spots.reach + blur + CLEARANCE)
        if spots.reach > (most := MOST_ACROSS * COARSEST / 2 - CLEARANCE):
            self.scale = most / spots.reach
            layout = {"positions": (spots.layout.positions * self.scale).tolist(), "paths": []}
            self._settings["spots"] = {**self._settings["spots"], "polygon": None, **layout}
            side = 2 * (most + blur + CLEARANCE)
            self.caveat = f"scaled up from a layout {1 / self.scale:.3g} times smaller"
        spacing = max(SPACING, side / MOST_ACROSS)
        if not self.caveat and (config.is_simulated or spacing > SPACING):
            self.caveat = f"estimated on a grid of side {side:.3g} and spacing {spacing:.2g}"
        return side, spacing

    def _run(self, changes: dict[str, Any], period: float) -> TrialResult:
        changes = {**changes, "control.duration": DURATION}
        try:
            config = load_config(
                self._settings, {**changes, "control.period": max(period, SHORTEST_PERIOD)}
            )
        except ConfigError:  # the rule's parameters need its own period
            own = self._config.control.sample
            config = load_config(self._settings, {**changes, "control.period": own})
        deadline_s = time.process_time() + CPU_LIMIT_S

        def watch(reached: float) -> None:
            if time.process_time() > deadline_s:
                raise Fault(f"the trial reached only t = {reached:g} in {CPU_LIMIT_S:g} s")

        if self._on_twin:
            sensor = SensorModel(config.plant.noise, config.plant.delay)
            spots = SeparateSpots(config, config.spots.layout)
            run = close_loop(config, TwinPlant(config, spots, sensor, config.plant.seed), watch)
        else:
            run = simulate(config, watch)
        late = run.time >= DURATION / 2
        flow = np.nan_to_num(run.velocities[late]) * self.scale
        signal = _rms(flow - flow.mean(axis=1, keepdims=True))
        if config.spots.count == 1 and config.plant.probes:
            flow = run.probes[late, 0, 0]
        return TrialResult(measure(run), _rms(flow), float(np.abs(flow).max()), signal)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
