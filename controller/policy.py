"""Everything between a measurement and a mask. It is pure, so replay and sweeps run it too."""

import math
from typing import Any

import numpy as np

from ..core.config import Config
from ..core.errors import Fault
from ..core.geometry import Floats, to_mask
from ..core.messages import Measurement
from .pacing import Pacing
from .rules import make_rule


class Policy:
    """The rule, with the starting kick, the dwell, gaps in the data and the operator's overrides.

    Decision number n is the one on sample n. Whatever else affects the decisions comes in
    through `apply`, as an event that is also stored in the run.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        #: How many decisions have been made, and the newest of them.
        self.decisions = 0
        self.mask = 0
        #: Spots that the operator holds, and which of those are held lit.
        self.held = 0
        self.held_lit = 0
        #: How far each spot was from switching, if the rule says.
        self.margins: Floats | None = None
        self._rule = make_rule(config)
        self._pacing = Pacing(config)
        self._paused = False
        self._kick_from: int | None = 0
        self._time = 0.0
        self._switched = False
        self._free_at = [-math.inf] * config.spots.count
        self._release = math.inf
        self._valid = np.full(config.spots.count, np.nan)
        self._gaps: Floats | None = None

    def apply(self, kind: str, data: dict[str, Any]) -> None:
        """Take account of an event. Kinds that do not bear on decisions are ignored."""
        if kind in ("pause", "fault"):
            self._paused, self.mask = True, 0
        elif kind == "resume":
            self._paused, self._kick_from, self._gaps = False, self.decisions, None
            self._free_at = [-math.inf] * len(self._free_at)
        elif kind == "manual":
            self.held, self.held_lit = data["held"], data["lit"] & data["held"]
        elif kind == "change":
            config = self.config.with_changes(data["changes"])
            self._rule, self._pacing, self.config = make_rule(config), Pacing(config), config
        if kind in ("manual", "change") and not self.mask:
            self._kick_from = self.decisions

    def decide(self, measured: Measurement) -> int:
        """The mask for this sample. Raises a Fault if there can be none."""
        self._time, self.margins = measured.time, None
        mask = 0
        if not self._paused:
            mask = self._dwell(self._wish(measured)) & ~self.held | self.held_lit
        self._switched, self.mask = mask != self.mask, mask
        self.decisions += 1
        return mask

    def next_time(self) -> float:
        """When to sample next, in lockstep. Call it once after each decision."""
        return self._pacing.next_time(self._time, self.margins, self._switched, self._release)

    @property
    def is_over(self) -> bool:
        return self._pacing.is_over(self._time)

    def _wish(self, measured: Measurement) -> int:
        velocities = self._bridge_gaps(measured.velocities)
        if self._kick_from is not None and self._rule.needs_kick:
            # In the dark every velocity equals the mean, and nothing would ever light.
            if velocities is None or measured.reflects < self._kick_from:
                return 1
            self._kick_from = None
        if velocities is None:
            return self.mask
        states, self.margins = self._rule.decide(measured.time, velocities)
        return to_mask(states)

    def _bridge_gaps(self, sensed: list[float]) -> Floats | None:
        """The velocities, with the last valid value for an invalid one; None if there is none."""
        velocities = np.array(sensed)
        if math.isfinite(sum(sensed)):
            self._valid, self._gaps = velocities, None
            return velocities
        invalid = ~np.isfinite(velocities)
        self._gaps = invalid * (1.0 if self._gaps is None else self._gaps + 1)
        if self._gaps.max() > self.config.control.max_gap:
            raise Fault(
                f"spot {self._gaps.argmax() + 1} had no valid velocity for "
                f"{self._gaps.max():.0f} samples in a row (control.max_gap allows "
                f"{self.config.control.max_gap})"
            )
        self._valid = np.where(invalid, self._valid, velocities)
        return self._valid if np.isfinite(self._valid).all() else None

    def _dwell(self, wish: int) -> int:
        """Keep spots as they are until their last switch is a dwell ago."""
        control = self.config.control
        self._release = math.inf
        if not control.dwell or wish == self.mask:
            return wish
        # Less half a sample, since times carry round-off, and a camera's carry jitter.
        dwell = control.whole_samples(control.dwell) - control.sample / 2
        for spot, free_at in enumerate(self._free_at):
            if (wish ^ self.mask) >> spot & 1:
                if self._time >= free_at:
                    self._free_at[spot] = self._time + dwell
                else:
                    wish ^= 1 << spot
                    self._release = min(self._release, free_at)
        return wish
