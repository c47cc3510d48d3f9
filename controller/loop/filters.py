"""What stands between the sensors and the rule, and between the rule and the light."""

import math

import numpy as np

from ...core.config.control import Control
from ...core.errors import Fault
from ...core.geometry import Floats


class Inputs:
    """Bridges gaps in the velocities, and smooths them."""

    def __init__(self, count: int) -> None:
        self._valid = np.full(count, np.nan)
        self._gaps: Floats | None = None
        self._smooth: Floats | None = None
        self._time = 0.0

    def take(self, time: float, sensed: list[float], control: Control) -> Floats | None:
        """The velocities for the rule, or None while some spot has never had a valid one."""
        velocities = np.array(sensed, dtype=float)
        if math.isfinite(sum(sensed)):
            self._gaps = None
        else:
            velocities = self._bridged(velocities, control.max_gap)
        self._valid = velocities
        if self._gaps is not None and np.isnan(velocities).any():
            return None
        if control.smoothing and self._smooth is not None:
            # Exact for a first-order low-pass, however uneven the samples are.
            kept = math.exp(-max(time - self._time, 0.0) / control.smoothing)
            velocities = velocities + kept * (self._smooth - velocities)
        self._smooth, self._time = velocities, time
        return velocities

    def _bridged(self, velocities: Floats, max_gap: int) -> Floats:
        invalid = ~np.isfinite(velocities)
        self._gaps = invalid * (1.0 if self._gaps is None else self._gaps + 1)
        if self._gaps.max() > max_gap:
            raise Fault(
                f"spot {self._gaps.argmax() + 1} had no valid velocity for "
                f"{self._gaps.max():.0f} samples in a row (control.max_gap allows {max_gap})"
            )
        return np.where(invalid, self._valid, velocities)


class Dwell:
    """Keeps each spot as it is until its last switch is a dwell ago."""

    def __init__(self, count: int) -> None:
        self._switched_at = [-math.inf] * count
        #: When the first spot that is being kept back may switch.
        self.release = math.inf

    def allow(self, time: float, wished: int, control: Control) -> int:
        """Which of the switches in the mask `wished` happen now."""
        self.release = math.inf
        if not wished:
            return 0
        # Less half a sample, since times carry round-off, and a camera's carry jitter.
        dwell = control.whole_samples(control.dwell) - control.sample / 2
        allowed = 0
        while wished:
            spot = wished.bit_length() - 1
            wished ^= 1 << spot
            free_at = self._switched_at[spot] + dwell
            if time >= free_at or dwell < 0:
                self._switched_at[spot] = time
                allowed |= 1 << spot
            else:
                self.release = min(self.release, free_at)
        return allowed
