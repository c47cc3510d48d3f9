"""The light of a run as a step function of time, and what can be measured on it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...core.geometry import Bools, Floats

#: A hold shorter than this share of the typical one is chatter, not half a cycle.
CHATTER = 0.1
#: Rows handled at once, which bounds the memory for long runs.
BLOCK = 65_536
#: Points at which the light is sampled to look for repetition.
_RECURRENCE_POINTS = 8192

Indices = NDArray[np.intp]


class Recurrence(NamedTuple):
    """A correlation, 1 for periodic light, and the lag at which it is reached."""

    match: float
    lag: float


@dataclass(frozen=True)
class Switching:
    """`states[spot, i]` holds from `edges[i]` to `edges[i + 1]`, which are samples `numbers`."""

    edges: Floats
    numbers: Indices
    states: Bools

    @classmethod
    def of(cls, time: Floats, on: Bools) -> Self:
        """From at least two samples. The last one's light never acted, so it does not count."""
        changed = (on[1:-1] != on[:-2]).any(axis=1)
        numbers = np.concatenate([[0], np.flatnonzero(changed) + 1, [len(time) - 1]])
        return cls(time[numbers], numbers, np.ascontiguousarray(on[numbers[:-1]].T))

    @property
    def span(self) -> float:
        return float(self.edges[-1] - self.edges[0])

    @cached_property
    def lengths(self) -> Floats:
        return np.diff(self.edges)

    @cached_property
    def switches(self) -> list[Indices]:
        """For each spot, the edges at which it switches."""
        return [np.flatnonzero(row[1:] != row[:-1]) + 1 for row in self.states]

    def after(self, time: float) -> Self:
        first = int(np.clip(np.searchsorted(self.edges, time, "right"), 1, len(self.lengths))) - 1
        edges = np.concatenate([[max(time, self.edges[0])], self.edges[first + 1 :]])
        return type(self)(edges, self.numbers[first:], self.states[:, first:])

    def duty(self) -> Floats:
        return np.array([self.lengths @ row for row in self.states]) / self.span

    def correlation(self) -> Floats:
        """The paper's C: the time average of s_l s_m, with s = +1 when lit and −1 when dark."""
        total = np.zeros((len(self.states),) * 2)
        for first in range(0, len(self.lengths), BLOCK):
            signs = 2.0 * self.states[:, first : first + BLOCK] - 1
            total += signs * self.lengths[first : first + BLOCK] @ signs.T
        return np.clip(total / self.span, -1, 1)

    @cached_property
    def typical_hold(self) -> float:
        """How long a spot keeps its state: the median over time, so chatter hardly counts."""
        holds = np.concatenate([np.diff(self.edges[at[-BLOCK:]]) for at in self.switches])
        if not len(holds):
            return self.span
        holds.sort()
        elapsed = np.cumsum(holds)
        return float(holds[np.searchsorted(elapsed, elapsed[-1] / 2)])

    def frequencies(self) -> Floats:
        """Full on-off cycles per unit time for each spot, chatter aside."""
        return np.array([self._frequency(self.edges[at]) for at in self.switches])

    def _frequency(self, times: Floats) -> float:
        if not len(times):
            return 0.0
        # Of a burst of switches, an odd number is one switch and an even number is none.
        apart = np.diff(times, prepend=-np.inf) >= CHATTER * self.typical_hold
        first = np.flatnonzero(apart)
        kept = times[first[np.diff(first, append=len(times)) % 2 == 1]]
        if len(kept) < 3:  # short pulses, far apart, are cycles too
            kept = times
        cycles = (len(kept) - 1) // 2
        covered = kept[2 * cycles] - kept[0]
        # Whole cycles give an exact value, unless the spot rests for part of the time.
        if cycles and covered * (cycles + 2) / cycles >= self.span:
            return float(cycles / covered)
        return len(kept) / 2 / self.span

    def at(self, times: Floats) -> Bools:
        return self.states[:, np.searchsorted(self.edges[:-1], times, "right") - 1]

    def recurrence(self) -> Recurrence | None:
        """The best match of the light with its own past, about a cycle or more ago."""
        recent = self.after(self.edges[-1] - 200 * self.typical_hold)
        times = np.linspace(recent.edges[0], recent.edges[-1], _RECURRENCE_POINTS, endpoint=False)
        signs = 2.0 * recent.at(times) - 1
        signs -= signs.mean(axis=1, keepdims=True)
        power = (np.abs(np.fft.rfft(signs, 2 * len(times))) ** 2).sum(axis=0)
        lags = np.arange(len(times) // 2)
        match = np.fft.irfft(power)[lags] / (len(times) - lags)
        negative = np.flatnonzero(match < 0)
        if not len(negative) or recent.span < 6 * self.typical_hold:
            return None
        match = np.minimum(1.0, match[negative[0] :] / match[0])
        # The first peak that is about as high as any, and not a multiple of it.
        first = int(np.argmax(match >= match.max() - 0.02))
        best = first + int(match[first : first + negative[0]].argmax())
        return Recurrence(float(match.max()), float(times[negative[0] + best] - times[0]))
