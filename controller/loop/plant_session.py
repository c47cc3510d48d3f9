"""A plant as one run uses it: its clock, its measurements and pictures, and its silence."""

import math
import time
from collections.abc import Callable

from ...core.config import Config
from ...core.errors import Fault
from ...core.wire import messages
from ...core.wire.messages import Measurement, Picture
from .plant_link import PlantLink

LOCKSTEP_TIMEOUT_S = 5.0
REALTIME_TIMEOUT_S = 0.5
OVERDUE_S = 1.0
PICTURE_TIMEOUT_S = 2.0
#: How far slow motion may catch up after a slow stretch.
CATCH_UP_S = 0.05


class PlantSession:
    def __init__(
        self,
        link: PlantLink,
        config: Config,
        on_picture: Callable[[Picture], None],
        on_notice: Callable[[str], None],
    ) -> None:
        #: The configuration that the plant follows.
        self.config = config
        self.lockstep = config.control.clock == "lockstep"
        #: Whether a lockstep plant has been asked for a sample, and has not yet given it.
        self.awaiting = False
        #: Whether a recorded series has ended.
        self.exhausted = False
        #: Samples that were passed over, or came late, just before the newest one.
        self.missed = 0
        self._link, self._on_picture, self._on_notice = link, on_picture, on_notice
        self._time_unit_s = config.scales.time_s
        self._sequence = -1
        self._free = False
        self._heard_s = self._due_s = time.perf_counter()
        self._set_deadlines()
        self._snapped_s = -math.inf
        self._kept_pictures_due = 0

    @property
    def is_overdue(self) -> bool:
        """Whether a sample should have come well before now."""
        beats_s = 0.0 if self.lockstep else 3 * self._period_s
        return self._silence_s() > min(self._limit_s / 2, max(OVERDUE_S, beats_s))

    def begin(self) -> None:
        """Start the realtime clock. A lockstep plant waits for `ask_when_due`."""
        self._heard_s = time.perf_counter()
        if not self.lockstep:
            self._free = True
            self._link.send(messages.Pace(self.config.control.speed or 1.0))

    def excuse_silence(self) -> None:
        """We have not been listening, so its newest measurement may lie behind many old ones."""
        self._heard_s = time.perf_counter()

    def follow(self, config: Config) -> None:
        """Pass on new spots or a new speed."""
        old, self.config = self.config, config
        if config.spots != old.spots:
            self._link.send(messages.Relayout(config.to_dict()["spots"]))
        if config.control.speed != old.control.speed:
            self._set_deadlines()
            self._due_s = time.perf_counter()
            if self._free:
                self.begin()

    def tell_light(self, decision: int, lit: int) -> None:
        self._link.send(messages.AcknowledgedLight(decision, lit))

    def ask_when_due(self, decision: int, lit: int, now: float, until: float) -> float:
        """Ask a lockstep plant for its next sample, or return how long slow motion delays that."""
        now_s = time.perf_counter()
        if speed := self.config.control.speed:
            if now_s < self._due_s:
                return self._due_s - now_s
            step_s = (until - now) * self._time_unit_s / speed
            self._due_s = max(self._due_s, now_s - CATCH_UP_S) + step_s
        self._link.send(messages.AcknowledgedLight(decision, lit, until))
        self.awaiting, self._heard_s = True, now_s
        return math.inf

    def ask_for_picture(self, keep: bool) -> None:
        """A viewer's request is dropped while its last one is unanswered."""
        if keep:
            self._kept_pictures_due += 1
        elif time.perf_counter() - self._snapped_s < PICTURE_TIMEOUT_S:
            return
        else:
            self._snapped_s = time.perf_counter()
        self._link.send(messages.Snap(keep))

    def collect_pictures(self) -> None:
        """At the end of a run: wait for the pictures that belong in its file."""
        deadline_s = time.perf_counter() + PICTURE_TIMEOUT_S
        while self._kept_pictures_due and not self.exhausted and time.perf_counter() < deadline_s:
            if message := self._link.receive(0.05):
                self._handle(message)

    def measurement(self, timeout_s: float) -> Measurement | None:
        """The newest measurement within `timeout_s`. Raises a Fault if the plant has failed."""
        newest = None
        deadline_s = time.perf_counter() + 2 * timeout_s + 0.005
        while message := self._link.receive(timeout_s):
            if not isinstance(message, Measurement):
                self._handle(message)
            elif message.sequence > (newest.sequence if newest else self._sequence):
                newest = message
            if (newest and self.lockstep) or time.perf_counter() > deadline_s:
                break
            timeout_s = 0.0
        now_s = time.perf_counter()
        if newest and (self.lockstep or now_s - newest.sent_s <= self._limit_s):
            self.missed = newest.sequence - self._sequence - 1 + newest.late
            self._sequence, self._heard_s, self.awaiting = newest.sequence, now_s, False
            return newest
        if self._silence_s() > self._limit_s:
            raise Fault(f"the plant fell silent for {self._limit_s:g} s (control.timeout_s)")
        return None

    def _handle(self, message: messages.FromPlant) -> None:
        match message:
            case messages.Busy() if self.lockstep:
                self._heard_s = time.perf_counter()
            case messages.Notice():
                self._on_notice(message.message)
            case messages.Failed():
                raise Fault(message.message)
            case messages.Exhausted():
                self.exhausted = True
            case Picture():
                if message.keep:
                    self._kept_pictures_due -= 1
                else:
                    self._snapped_s = -math.inf
                self._on_picture(message)

    def _silence_s(self) -> float:
        expected = (self.awaiting or self._free) and not self.exhausted
        return time.perf_counter() - self._heard_s if expected else 0.0

    def _set_deadlines(self) -> None:
        control = self.config.control
        self._period_s = control.longest_period * self._time_unit_s / (control.speed or 1.0)
        free_s = max(REALTIME_TIMEOUT_S, 5 * self._period_s)
        self._limit_s = control.timeout_s or (LOCKSTEP_TIMEOUT_S if self.lockstep else free_s)
