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

    def step(self, plant: PlantSession, rig: Rig, is_running: bool, timeout_s: float) -> None:
        """Wait up to `timeout_s` for the plant, and do one tick if it has measured."""
        timeout_s = min(timeout_s, rig.feed_interval_s)
        if plant.lockstep and is_running and not plant.awaiting:
            timeout_s = min(timeout_s, self._ask_when_due(plant, rig.lit))
        if measured := plant.measurement(timeout_s):
            self._tick(measured, plant, rig, is_running)

    def _tick(self, measured: Measurement, plant: PlantSession, rig: Rig, is_running: bool) -> None:
        policy, config = self._policy, self._policy.config
        shape = len(measured.velocities), len(measured.probes)
        if shape != (config.spots.count, 2 * len(config.plant.probes)):
            raise Fault("the plant's measurement does not match the spots and probes")
        try:
            decided = policy.decide(measured)
            if policy.config is not plant.config:  # a scheduled stage has begun
                if concerns_devices(plant.config, policy.config):
                    rig.relayout(policy.config)
                plant.follow(policy.config)
            # A mask that the gate has acknowledged already need not keep the plant waiting.
            if is_unchanged := decided == rig.lit and plant.lockstep:
                self._answer(plant, measured.time, decided, is_running)
            lit = rig.show(decided)
        except Exception:
            # Keep the sample that led to the fault.
            self._log.sample(measured, policy.mask, 0, plant.missed, time.perf_counter())
            self.time, self.until = measured.time, measured.time + config.control.sample
            raise
        acknowledged_s = time.perf_counter()
        try:  # the plant first, so that it works while we record
            if not is_unchanged:
                self._answer(plant, measured.time, lit, is_running)
        finally:
            self._log.sample(measured, decided, lit, plant.missed, acknowledged_s)

    def _answer(self, plant: PlantSession, now: float, lit: int, is_running: bool) -> None:
        interval = self._policy.config.record.fields
        self.time, self.until = now, self._policy.next_time()
        if interval and now >= self._picture_due - 1e-9:
            plant.ask_for_picture(keep=True)
            self._picture_due = (math.floor(now / interval + 1e-9) + 1) * interval
        if not plant.lockstep:
            plant.tell_light(self._policy.decisions - 1, lit)
        elif is_running and not self._policy.is_over:
            self._ask_when_due(plant, lit)

    def _ask_when_due(self, plant: PlantSession, lit: int) -> float:
        return plant.ask_when_due(self._policy.decisions - 1, lit, self.time, self.until)


def concerns_devices(old: Config, new: Config) -> bool:
    return new.spots != old.spots or new.control.speed != old.control.speed
