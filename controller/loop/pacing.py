"""When to take the next sample in lockstep."""

import heapq
import math

import numpy as np

from ...core.config import Config
from ...core.geometry import Floats

#: Step this share of the way to a predicted switch, so that it is approached and not overshot.
APPROACH = 0.8
#: After a switch the flow settles at all time scales, so steps stay this share of the time since.
GROWTH = 0.5


class Pacing:
    """Samples lie on a grid of ticks: the period, or the resolution of continuous feedback."""

    def __init__(self, config: Config) -> None:
        control, plant = config.control, config.plant
        self._tick = control.sample
        self._longest = max(1, math.floor(control.longest_period / self._tick + 1e-9))
        self._last = math.ceil(control.duration / self._tick - 1e-9)
        # A switch reaches the interface after one delay, and the sensors after both.
        light = round(control.whole_samples(plant.light_delay) / self._tick)
        self._lags = {light, light + round(control.whole_samples(plant.delay) / self._tick)}
        self._echoes: list[int] = []
        self._disturbed = -math.inf
        self._previous: tuple[int, Floats] | None = None

    def is_over(self, time: float) -> bool:
        return time >= (self._last - 1e-6) * self._tick

    def disturb(self, time: float) -> None:
        """The rule or the layout has changed, so the past says nothing of the next switch."""
        self._disturbed, self._previous = round(time / self._tick), None

    def next_time(
        self, time: float, margins: Floats | None, switched: bool, appointment: float = math.inf
    ) -> float:
        """The time of the sample after `time`; at the latest the first from `appointment` on."""
        now = round(time / self._tick)
        if self._longest == 1:
            return (now + 1) * self._tick
        if switched:
            self._disturbed = now
            for lag in self._lags:
                heapq.heappush(self._echoes, now + lag)
        while self._echoes and self._echoes[0] <= now:
            self._disturbed = max(self._disturbed, heapq.heappop(self._echoes))
        ticks = min(
            self._longest,
            self._last - now,
            GROWTH * (now - self._disturbed),
            APPROACH * self._ticks_to_switch(now, margins),
            self._echoes[0] - now if self._echoes else math.inf,
            appointment / self._tick - now + 1 - 1e-6,
        )
        return (now + max(1, math.floor(ticks))) * self._tick

    def _ticks_to_switch(self, now: int, margins: Floats | None) -> float:
        """When the first margin reaches zero, if each keeps its slope."""
        previous, self._previous = self._previous, None if margins is None else (now, margins)
        if previous is None or margins is None:
            return math.inf
        change = margins - previous[1]
        closing = change * margins < 0
        if not closing.any():
            return math.inf
        return float(np.min(-margins[closing] / change[closing])) * (now - previous[0])
