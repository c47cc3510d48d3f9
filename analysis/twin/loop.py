"""Rehearse a set-up's closed loop on the twin, and judge it against ideal sensors."""

import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...core.config import Config, ConfigError, load_config
from ...core.config.plant import PlantSettings
from ...core.runs.reader import Run
from ..closed_loop import close_loop
from ..measures.analysis import measure
from .flow import OnGrid, SeparateSpots, spots_are_separate
from .plant import SensorModel, TwinPlant
from .settings import model_settings

DURATION, IDEAL_DURATION = 24.0, 12.0
#: Exact readings at the first period show the interface's own rhythm. The second is that of
#: 100 frames a second for the paper's surfactant.
FINE_PERIOD, USUAL_PERIOD = 0.02, 0.066
#: Faster sampling is rehearsed at this period, with the noise that averaging would leave.
SHORTEST_PERIOD = 0.01
#: The loop works if neighbours' correlation and the frequency are this near to the ideal ones.
CORRELATION_SLACK, FREQUENCY_SLACK = 0.2, 0.15
MOST_CELLS = 60_000
#: The rules that are meant to make neighbours alternate.
ALTERNATING = ("mean-threshold", "neighbours")
CONTROL_KEYS = ("rule", "parameters", "rule_timeout_s", "dwell", "hysteresis", "smoothing")


class Rhythm(NamedTuple):
    """The neighbours' correlation and the frequency, in reduced units."""

    correlation: float
    frequency: float

    @classmethod
    def of(cls, run: Run) -> "Rhythm":
        result = measure(run, start=float(run.time[-1]) / 3)
        return cls(result.neighbour_correlation or 0.0, result.frequency)

    @classmethod
    def median(cls, rhythms: Iterable["Rhythm"]) -> "Rhythm":
        return cls(*np.median(list(rhythms), axis=0).tolist())

    def is_near(self, ideal: "Rhythm") -> bool:
        return ideal.frequency > 0 and max(self.shortfalls(ideal)) <= 1

    def shortfalls(self, ideal: "Rhythm") -> tuple[float, float]:
        """How far each is from an ideal that oscillates; 1 is the limit of what works."""
        slower = abs(self.frequency / ideal.frequency - 1) / FREQUENCY_SLACK
        # Only alternation is held against it: other groups form by chance.
        unlike = (self.correlation - ideal.correlation) / CORRELATION_SLACK
        return max(unlike, 0.0) if ideal.correlation < -0.3 else 0.0, slower


class Twin:
    """A box is taken as an open dish, which changes the flows by about a tenth."""

    def __init__(self, config: Config, period: float, allowed_period: float = USUAL_PERIOD) -> None:
        """What sampling costs is granted to the ideal too, up to `allowed_period`."""
        self.config, self.period = config, period
        self._sampling_cost = max(min(period, allowed_period) - FINE_PERIOD, 0.0)
        dish = config.plant.model_copy(update={"boundary": "unbounded", "drift": (0.0, 0.0)})
        config = config.model_copy(update={"plant": dish})
        self._on_grid = not spots_are_separate(config)
        control = config.to_dict()["control"]
        self._settings = model_settings(config, self._on_grid)
        grid = PlantSettings.model_validate(self._settings["plant"])
        #: Whether a rehearsal takes no more than seconds.
        self.is_quick = not self._on_grid or grid.cells <= MOST_CELLS
        self._settings["control"] = {key: control[key] for key in CONTROL_KEYS if key in control}

    @functools.cached_property
    def _ideal_run(self) -> Run:
        plain: dict[str, Any] = {
            f"control.{key}": 0 for key in ("dwell", "hysteresis", "smoothing")
        }
        if self._is_alternating:
            plain |= {"control.rule": "neighbours", "control.parameters": {}}
        plain["control.duration"] = IDEAL_DURATION
        return self._run(plain, SensorModel(), min(self.period, FINE_PERIOD), 0)

    @property
    def _is_alternating(self) -> bool:
        control = self.config.control
        with_lead = control.rule == "pyragas" and control.parameters.get("ring") == [1]
        return control.rule in ALTERNATING or (with_lead and control.parameters["gain"] < 0)

    @functools.cached_property
    def ideal(self) -> Rhythm:
        """With exact, instant sensors. In a ring of an odd number, one pair must be alike."""
        rhythm, count = Rhythm.of(self._ideal_run), self.config.spots.count
        # Each of a cycle's two switches waits half a period for its sample, on average.
        frequency = rhythm.frequency / (1 + rhythm.frequency * self._sampling_cost)
        alternation = -1 + 2 * (count % 2) / count
        return Rhythm(alternation if self._is_alternating else rhythm.correlation, frequency)

    @functools.cached_property
    def signal(self) -> float:
        """The root mean square difference between the spots, with ideal sensors."""
        flow = self._ideal_run.velocities[self._ideal_run.time > IDEAL_DURATION / 2]
        return float(np.sqrt(flow.var(axis=1).mean()))

    def rehearse(self, changes: Mapping[str, Any], sensor: SensorModel, seed: int) -> Rhythm:
        """With the {"control.key": value} in `changes`."""
        return Rhythm.of(self.rehearsal(changes, sensor, seed))

    def rehearsal(self, changes: Mapping[str, Any], sensor: SensorModel, seed: int) -> Run:
        changes = {"control.duration": DURATION, **changes}
        if sensor.uneven:
            strengths = self.config.spots.strengths
            factors = np.random.default_rng([seed, 1]).lognormal(0, sensor.uneven, len(strengths))
            changes["spots.strength"] = (strengths * factors).tolist()
        return self._run(changes, sensor, self.period, seed)

    def _run(
        self, changes: Mapping[str, Any], sensor: SensorModel, period: float, seed: int
    ) -> Run:
        try:
            config = load_config(
                self._settings, {**changes, "control.period": max(period, SHORTEST_PERIOD)}
            )
        except ConfigError:  # the rule's parameters need its own period
            config = load_config(self._settings, {**changes, "control.period": period})
        if (longer := config.control.longest_period / period) > 1.001:
            quieter = math.sqrt(longer) if config.control.smoothing > longer * period else 1.0
            sensor = SensorModel(sensor.noise / quieter, sensor.lag(period), None, sensor.drift)
        flow = (OnGrid if self._on_grid else SeparateSpots)(config, config.spots.layout)
        return close_loop(config, TwinPlant(config, flow, sensor, seed))
