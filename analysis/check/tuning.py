"""Choose the rule's settings for a sensor, by rehearsing on the twin."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...core.config import Config
from ...core.config.physical import with_unit
from ...core.units import Kind
from ..measures.verdict import verdict
from ..twin.loop import ALTERNATING, FINE_PERIOD, Rhythm, Twin
from ..twin.plant import SensorModel
from .sensors import OPEN_LOOP, frames_of, sampling_period

#: A choice is judged on other seeds than those on which it was made.
JUDGING_SEEDS = range(10, 15)
#: Beyond this shortfall some seeds will fail, so a rule with a lead is worth trying.
MARGINAL = 0.85
#: A longer dwell, in cycles, would set the rhythm itself, and draw the pattern from noise.
LONGEST_DWELL = 0.36


class Aim(NamedTuple):
    """How a search weighs its choices. Prices are in shortfalls, of which 1 is the limit."""

    seeds: range
    #: Of each key that changes.
    key_price: float
    #: Of a run that is so regular that `analyse` cannot tell it from an artefact.
    doubt_price: float


ADVICE, COMMISSIONING = Aim(range(2), 0.04, 0.0), Aim(range(4), 0.0, 0.6)


class Tuning(NamedTuple):
    """`changes` are {"control.key": value}, in physical units. The figures are medians."""

    changes: dict[str, Any]
    #: Whether every seed came near enough to what ideal sensors give.
    works: bool
    frequency_hz: float
    ideal_frequency_hz: float
    correlation: float


def choose(
    config: Config,
    noise: float,
    delay: float,
    uneven: float,
    progress: Callable[[str], None] = lambda text: None,
) -> Tuning:
    """A rule, dwell, hysteresis and smoothing for a rig, whatever the configuration has now.

    `noise` is that of one reading, without what all spots share, and `delay` is that beyond the
    reading's own frames. Both are in reduced units. `uneven` is the share by which the spots'
    strengths may differ. A user's own rule is kept.
    """
    fresh: dict[str, Any] = {"control.dwell": 0, "control.hysteresis": 0, "control.smoothing": 0}
    if config.control.rule in (*OPEN_LOOP, *ALTERNATING):
        fresh |= {"control.rule": "neighbours", "control.parameters": {}}
    twin = Twin(config.with_changes(fresh), sampling_period(config), FINE_PERIOD)
    sensor = SensorModel(noise, delay, frames_of(config), uneven=uneven)
    choice = tune(twin, sensor, progress, COMMISSIONING)
    return choice._replace(changes=fresh | choice.changes)


def tune(
    twin: Twin, sensor: SensorModel, progress: Callable[[str], None], aim: Aim = ADVICE
) -> Tuning:
    """The fewest changes of [control] that come nearest to the ideal, found key by key."""
    search = _Search(twin, sensor, progress, aim)
    best = search.best() if twin.ideal.frequency else {}
    rhythms = [twin.rehearse(best, sensor, seed) for seed in JUDGING_SEEDS]
    typical, time_s = Rhythm.median(rhythms), twin.config.scales.time_s
    return Tuning(
        changes=best,
        works=all(rhythm.is_near(twin.ideal) for rhythm in rhythms),
        frequency_hz=typical.frequency / time_s,
        ideal_frequency_hz=twin.ideal.frequency / time_s,
        correlation=typical.correlation,
    )


class _Search:
    def __init__(
        self, twin: Twin, sensor: SensorModel, progress: Callable[[str], None], aim: Aim
    ) -> None:
        self._twin, self._sensor, self._progress = twin, sensor, progress
        self._control, self._aim = twin.config.control, aim
        self._tried: dict[str, tuple[float, Rhythm]] = {}

    def best(self) -> dict[str, Any]:
        twin, control = self._twin, self._control
        start: dict[str, Any] = {}
        if control.rule == "mean-threshold" and twin.config.spots.count > 3:
            start["control.rule"] = "neighbours"  # no camera sees what tells neighbours apart
        dwells, hystereses = self._dwells(), self._hystereses()
        if not self._aim.key_price:  # without a dwell, one slip can set the spots racing
            start |= dwells[0]
        best = self._improve(start, [dwells[-1] | hystereses[len(hystereses) // 2]])
        for options in (hystereses, dwells, self._smoothings()):
            best = self._improve(best, options)
        is_marginal = max(self._try(best)[1].shortfalls(twin.ideal)) > MARGINAL
        is_slow = self._try(best)[1].frequency < 0.9 * twin.ideal.frequency
        if (is_slow or is_marginal) and control.rule in ALTERNATING:
            for options in (self._leads(), hystereses, dwells):
                best = self._improve(best, options)
        optional = [key for key in best if key not in ("control.rule", "control.parameters")]
        for key in optional if self._aim.key_price else ():
            without = {name: value for name, value in best.items() if name != key}
            best = min(best, without, key=lambda changes: self._try(changes)[0])
        return best

    def _improve(self, best: dict[str, Any], options: list[dict[str, Any]]) -> dict[str, Any]:
        candidates = [best, *(best | option for option in options)]
        return min(candidates, key=lambda changes: self._try(changes)[0])

    def _try(self, changes: dict[str, Any]) -> tuple[float, Rhythm]:
        """The price of these changes and of their shortfall, and the rhythm that they give."""
        if (key := repr(sorted(changes.items()))) not in self._tried:
            self._progress(f"rehearsal {len(self._tried) + 1}")
            aim = self._aim
            runs = [self._twin.rehearsal(changes, self._sensor, seed) for seed in aim.seeds]
            rhythms = list(map(Rhythm.of, runs))
            # The worse of the two measures counts most, but a gain in the other counts too.
            both = np.array([rhythm.shortfalls(self._twin.ideal) for rhythm in rhythms])
            cost = float(np.linalg.norm(both, 4, axis=1).mean()) + aim.key_price * len(changes)
            # The verdict is dear, and matters only for a choice that could be the best.
            if aim.doubt_price and all(cost < other for other, _ in self._tried.values()):
                # Without the start, since a rig may settle at once where the twin does not.
                settled = [slice(len(run.time) // 4, len(run.time)) for run in runs]
                doubts = [not found.is_real for found in map(verdict, runs, settled)]
                cost += aim.doubt_price * float(np.mean(doubts))
            self._tried[key] = cost, Rhythm.median(rhythms)
        return self._tried[key]

    def _dwells(self) -> list[dict[str, Any]]:
        """From just over the delay, which stops flicker, to most of a half cycle."""
        period, cycle = self._twin.period, 1 / self._twin.ideal.frequency
        least = math.floor(self._sensor.lag(period) / period + 1.5)
        most = max(least, math.floor(LONGEST_DWELL * cycle / period))
        samples = sorted({least, (least + most + 1) // 2, most})
        return [{"control.dwell": self._text(n * period, "time", 4)} for n in samples]

    def _hystereses(self) -> list[dict[str, Any]]:
        sizes = {
            min(n * self._sensor.noise, 0.7 * self._twin.signal) for n in (0, 0.5, 1, 1.5, 2.5)
        }
        return [{"control.hysteresis": self._text(size, "speed", 2)} for size in sorted(sizes)]

    def _smoothings(self) -> list[dict[str, Any]]:
        cycle, is_noisy = 1 / self._twin.ideal.frequency, self._sensor.noise > self._twin.signal / 5
        times = [0.0] * bool(self._control.smoothing) + [cycle / 40, cycle / 20] * is_noisy
        return [{"control.smoothing": self._text(time, "time", 2)} for time in times]

    def _leads(self) -> list[dict[str, Any]]:
        """The neighbours' rule on velocities that are extrapolated, to make up for the delay.

        The flow jumps at a switch, and the rule answers once that jump has passed its look back.
        So the look back and the delay should add up to half a cycle; a shorter one races.
        """
        period = self._twin.period
        stride = max(period, 0.05)
        back = 0.5 / self._twin.ideal.frequency - self._sensor.lag(period) - period / 2
        options = []
        for shift, gain in itertools.product((-0.8, 0.0, 0.8), (-0.4, -1.5)):
            samples = max(1, round((back + shift * stride) / period))
            text = self._text(samples * period, "time", 4)
            parameters = {"ring": [1], "gain": gain, "delay": text}
            options.append({"control.rule": "pyragas", "control.parameters": parameters})
        return options

    def _text(self, value: float, kind: Kind, digits: int) -> str:
        return with_unit(value, kind, self._twin.config.scales, digits)
