"""The tick: a measurement goes to the policy, its mask to the gate, and the light to the plant."""

import math
import time

from ...core.config import Config
from ...core.errors import Fault
from ...core.wire.messages import Measurement
from ...drivers.rig import Rig
from .plant_session import PlantSession
from .policy import Policy
from .run_log import RunLog


class Ticker:
    """Keeps the run's clock, which goes on when a fault has replaced the plant."""

    def __init__(self, policy: Policy, log: RunLog) -> None:
        #: The time of the newest sample, and of the next.
        self.time = self.until = 0.0
        self._policy, self._log = policy, log
        self._picture_due = 0.0
        self.begin()

    def begin(self) -> None:
        """A new plant takes over, dark."""
        #: The mask that the gate acknowledged for the newest decision.
        self._lit = 0
        #: A sample that a lockstep plant finished during a pause.
        self._waiting: Measurement | None = None

    def step(self, plant: PlantSession, rig: Rig, is_running: bool, timeout_s: float) -> None:
        """Wait up to `timeout_s` for the plant, and do one tick if it has measured."""
        timeout_s = min(timeout_s, rig.feed_interval_s)
        if plant.lockstep and not is_running:
            # Time stands still. A decision now would be dark, and the plant would feel that.
            self._waiting = plant.measurement(timeout_s) or self._waiting
            return
        measured, self._waiting = self._waiting, None
        if plant.lockstep and not (measured or plant.awaiting):
            timeout_s = min(timeout_s, self._ask_when_due(plant))
        if measured := measured or plant.measurement(timeout_s):
            self._tick(measured, plant, rig)

    def _tick(self, measured: Measurement, plant: PlantSession, rig: Rig) -> None:
        policy, config = self._policy, self._policy.config
        shape = len(measured.velocities), len(measured.probes)
        if shape != (config.spots.count, 2 * len(config.plant.probes)):
            raise Fault("the plant's measurement does not match the spots and probes")
        decisions = policy.decisions
        try:
            decided = policy.decide(measured)
            if policy.config is not plant.config:  # a scheduled stage has begun
                if concerns_devices(plant.config, policy.config):
                    rig.relayout(policy.config)
                plant.follow(policy.config)
            # A mask that the gate has acknowledged already need not keep the plant waiting.
            if is_unchanged := decided == rig.lit and plant.lockstep:
                self._answer(plant, measured.time, decided)
            rig.move_to(measured.time)
            lit = rig.keep() if is_unchanged else rig.show(decided)
        except Exception:
            if policy.decisions > decisions:  # keep the sample that led to the fault
                self._log.sample(measured, policy.mask, 0, plant.missed, time.perf_counter())
                self.time, self.until = measured.time, measured.time + config.control.sample
            raise
        acknowledged_s = time.perf_counter()
        try:  # the plant first, so that it works while we record
            if not is_unchanged:
                self._answer(plant, measured.time, lit)
        finally:
            self._log.sample(measured, decided, lit, plant.missed, acknowledged_s)

    def _answer(self, plant: PlantSession, now: float, lit: int) -> None:
        interval = self._policy.config.record.fields
        self.time, self.until, self._lit = now, self._policy.next_time(), lit
        if interval and now >= self._picture_due - 1e-9:
            plant.ask_for_picture(keep=True)
            self._picture_due = (math.floor(now / interval + 1e-9) + 1) * interval
        if not plant.lockstep:
            plant.tell_light(self._policy.decisions - 1, lit)
        elif not self._policy.is_over:
            self._ask_when_due(plant)

    def _ask_when_due(self, plant: PlantSession) -> float:
        return plant.ask_when_due(self._policy.decisions - 1, self._lit, self.time, self.until)


def concerns_devices(old: Config, new: Config) -> bool:
    return new.spots != old.spots or new.control.speed != old.control.speed
