"""Is the pattern real: does the sensed flow answer the light more than chance would?

Glare comes and goes with the light, and a surfactant remembers it. So the evidence is whether a
reading depends on light that is older than its own frames. docs/guides/analysis.md says more.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from ...core.config import Config
from ...core.geometry import Floats, from_mask
from ...core.runs.reader import Run
from ..delays import stated_delay
from .response import Memory, Response, response

#: The chance, at most, that noise alone is called real; and that as a score of two unknowns.
FALSE_ALARMS = 0.01
NEEDED_SCORE = math.sqrt(-2 * math.log(FALSE_ALARMS))
#: No model of the noise is exact, and a long run would expose any. So a correlation of this size
#: between the light and the readings' surprises is granted to chance.
GRANTED_CORRELATION = 0.04
#: A slow response below this share of the noise cannot make a pattern.
NEGLIGIBLE = 0.5
#: The times in which a surfactant settles after a switch on, and off, in reduced units.
SETTLING = (0.25, 0.5)
#: Glare may come this many samples late without the configuration saying so, or one after it says.
UNSTATED_DELAY = 3
LEAST_SWITCHES, MOST_SAMPLES, LONGEST_SPAN = 8, 4000, 32
#: In holds of fewer samples, a true flow has hardly any slow part.
BRIEF_HOLD = 3
#: Ideal sensors that are read more often than this are thinned to it.
SHORTEST_PERIOD = 0.03


class Verdict(NamedTuple):
    """`p_value` bounds the chance that noise alone gives such evidence. None: there is no test."""

    answer: Literal["real", "not real", "cannot tell"]
    reason: str
    p_value: float | None = None

    @property
    def is_real(self) -> bool | None:
        return None if self.answer == "cannot tell" else self.answer == "real"


def verdict(run: Run, part: slice) -> Verdict:
    """For the samples in `part`; of a long one, those up to its last switch."""
    config, lit = run.config, run.samples["lit"]
    rows = _rows(run, part)
    switches = np.abs(np.diff(from_mask(lit[rows], config.spots.count).astype(int), axis=0)).sum(0)
    if switches.max() < LEAST_SWITCHES:
        return Verdict("cannot tell", f"no spot switched {LEAST_SWITCHES} times")
    period = float(np.median(np.diff(run.time[rows])))
    if not period > 0:
        return Verdict("cannot tell", "most samples have the same time")
    valid = np.isfinite(run.velocities[rows])
    memory, velocities = _memory(config, period), np.where(valid, run.velocities[rows], np.nan)
    if len(memory.prompt) > LONGEST_SPAN:
        return Verdict("cannot tell", "a reading spans too many frames; lower piv.average")
    if memory.modes(int(valid.any(axis=1).sum()) - memory.noise) < 1:
        return Verdict("cannot tell", "there are too few valid readings; run for longer")
    if not (np.fmax.reduce(velocities) > np.fmin.reduce(velocities)).any():
        return Verdict("not real", "the readings never change", 1.0)
    # A reading has seen the light of the sample before it.
    ages = np.arange(len(rows))[:, None] - np.array(memory.prompt)
    light = from_mask(lit[rows[np.maximum(ages, 0)] - 1], config.spots.count).astype(float)
    found = response(light, velocities, _coupling(config), memory)
    hold = len(rows) / switches.max()
    if found is None:
        return Verdict("cannot tell", _TOO_BRIEF)
    return _judge(found, hold < BRIEF_HOLD, period * len(memory.prompt) > sum(SETTLING))


_TOO_BRIEF = "the spots switch too soon to tell a flow from glare; raise control.dwell"


def _judge(found: Response, holds_are_brief: bool, samples_are_slow: bool) -> Verdict:
    beyond = max(found.score - GRANTED_CORRELATION * math.sqrt(found.readings), 0.0)
    p_value = max(math.exp(-(beyond**2) / 2), 1e-300)
    if beyond > NEEDED_SCORE:
        reason = "the flow answers the light more than chance or glare would"
        return Verdict("real", reason, p_value)
    if holds_are_brief:
        reason = _TOO_BRIEF
    elif samples_are_slow:
        reason = "the readings are too slow to tell a flow from glare; shorten control.period"
    elif found.slow + NEEDED_SCORE * found.slow_error > NEGLIGIBLE:
        reason = (
            "neither a flow nor chance can be ruled out; run for longer, or under a schedule "
            "with holds of different lengths"
        )
    elif found.score > 2 * NEEDED_SCORE:
        reason = "the readings follow the light so faintly that the noise's own memory may do it"
    else:
        return Verdict("not real", "the flow answers the light no more than chance would", p_value)
    return Verdict("cannot tell", reason, p_value)


def _rows(run: Run, part: slice) -> np.ndarray:
    """The samples that are used. A camera's are never thinned, since they share their frames."""
    rows, config = np.arange(max(part.start, 1), part.stop), run.config
    if config.plant.kind != "piv" and config.control.sample < SHORTEST_PERIOD / 2:
        every = config.control.whole_samples(SHORTEST_PERIOD)
        rows = rows[np.unique(np.floor(run.time[rows] / every + 1e-6), return_index=True)[1]]
    switched = np.flatnonzero(np.diff(run.samples["lit"][rows]))
    last = switched[-1] + MOST_SAMPLES // 40 if len(switched) else 1
    return rows[: max(last, MOST_SAMPLES)][-MOST_SAMPLES:]


def _memory(config: Config, period: float) -> Memory:
    plant, piv = config.plant, config.piv
    delay = round(stated_delay(config) / period)
    span = piv.frame_gap + piv.average - 1 if plant.kind == "piv" else 1
    prompt = range(max(delay - UNSTATED_DELAY, 0), span + max(delay + 1, UNSTATED_DELAY) + 1)
    return Memory(prompt, tuple(time / period for time in SETTLING), noise=4 + 4 * span)


def _coupling(config: Config) -> Floats:
    """Far from a spot its flow falls as 1 / r. A lone spot can only feel itself."""
    layout = config.spots.layout
    offsets = layout.positions[:, None] - layout.positions
    felt = (offsets * layout.directions[:, None]).sum(axis=2) / ((offsets**2).sum(axis=2) + 1e-18)
    largest = np.abs(felt).max()
    return felt / largest if largest > 1e-9 else np.eye(len(layout))
