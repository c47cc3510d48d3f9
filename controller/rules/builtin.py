"""The rules that come with photoloop."""

import bisect
import itertools
import math
from collections import deque
from collections.abc import Callable

import numpy as np

from ...core.config import Config
from ...core.config.rules import NetworkParameters, PyragasParameters, ScheduleParameters
from ...core.geometry import Bools, Floats
from .base import Decider


class MeanThreshold(Decider):
    """The paper's rule: a spot is lit while its velocity exceeds the mean of all spots."""

    def __init__(self, config: Config) -> None:
        self._count = config.spots.count

    def decide(self, time: float, velocities: Floats) -> Floats:
        return velocities - math.fsum(velocities.tolist()) / self._count


class AlwaysOn(Decider):
    needs_kick = False

    def __init__(self, config: Config) -> None:
        self._states = np.ones(config.spots.count, dtype=bool)

    def decide(self, time: float, velocities: Floats) -> Bools:
        return self._states


class Neighbours(Decider):
    """Spot l is lit while v_l > (v_{l-1} + v_{l+1}) / 2, around the ring of their numbers."""

    def __init__(self, config: Config) -> None:
        spots = np.arange(config.spots.count)
        self._before, self._after = np.roll(spots, 1), np.roll(spots, -1)

    def decide(self, time: float, velocities: Floats) -> Floats:
        return velocities - 0.5 * (velocities[self._before] + velocities[self._after])


class Network(Decider):
    """Spot l is lit while v_l > Σ_m W_lm v_m."""

    def __init__(self, config: Config) -> None:
        given = config.control.parameters
        network = {key: given[key] for key in given.keys() & NetworkParameters.model_fields}
        self._weights = weights(NetworkParameters.model_validate(network), config.spots.count)

    def decide(self, time: float, velocities: Floats) -> Floats:
        # Not a matrix product, whose last bit depends on the BLAS library, and replay with it.
        return velocities - np.add.reduce(self._weights * velocities, axis=1)


def weights(network: NetworkParameters, count: int) -> Floats:
    """The matrix W. If nothing is given, it takes the mean of all spots."""
    if network.weights is not None:
        return np.array(network.weights)
    matrix = np.zeros((count, count))
    if network.ring is not None:
        for distance, weight in enumerate(network.ring, start=1):
            for side in (distance, -distance):
                matrix += weight / 2 * np.roll(np.eye(count), side, axis=1)
        return matrix
    if network.links is None:
        return matrix + 1 / count
    for first, second, weight in network.links:
        matrix[first - 1, second - 1] += weight
        matrix[second - 1, first - 1] += weight
    totals = matrix.sum(axis=1, keepdims=True)
    return matrix / np.where(totals > 0, totals, 1.0)


class Pyragas(Network):
    """The network's rule on u = v(t) + gain (v(t - delay) - v(t)).

    The added term vanishes on an orbit whose period is the delay.
    """

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        parameters = PyragasParameters.model_validate(config.control.parameters)
        self._gain, self._delay = parameters.gain, config.control.whole_samples(parameters.delay)
        self._round_off = 1e-3 * config.control.sample
        self._history: deque[tuple[float, Floats]] = deque()

    def decide(self, time: float, velocities: Floats) -> Floats:
        history, then = self._history, time - self._delay
        history.append((time, velocities))
        if then + self._round_off < history[0][0]:  # not yet a delay since the start
            return super().decide(time, velocities)
        while history[1][0] <= then + self._round_off:
            history.popleft()
        (before, past), (after, later) = history[0], history[1]
        if then > before + self._round_off:  # samples are uneven, or one was missed
            past = past + (then - before) / (after - before) * (later - past)
        return super().decide(time, velocities + self._gain * (past - velocities))


class Schedule(Decider):
    """Open loop: fixed steps, timed from the first decision."""

    needs_kick = False

    def __init__(self, config: Config) -> None:
        parameters = ScheduleParameters.model_validate(config.control.parameters)
        self._states = np.zeros((len(parameters.lit) + 1, config.spots.count), dtype=bool)
        for states, spots in zip(self._states, parameters.lit, strict=False):
            states[[spot - 1 for spot in spots]] = True
        durations = itertools.islice(itertools.cycle(parameters.durations), len(parameters.lit))
        self._ends = list(itertools.accumulate(durations))
        self._cycle = self._ends[-1] if parameters.repeat else math.inf
        self._ends.append(math.inf)  # the dark after the last step
        self._round_off = 1e-3 * config.control.sample
        self._start: float | None = None

    def decide(self, time: float, velocities: Floats) -> Bools:
        if self._start is None:
            self._start = time
        phase = max(time - self._start + self._round_off, 0.0) % self._cycle
        step = bisect.bisect_right(self._ends, phase)
        self.appointment = time + self._ends[step] - phase
        return self._states[step]


BUILT_IN: dict[str, Callable[[Config], Decider]] = {
    "mean-threshold": MeanThreshold,
    "always-on": AlwaysOn,
    "neighbours": Neighbours,
    "network": Network,
    "pyragas": Pyragas,
    "schedule": Schedule,
}
