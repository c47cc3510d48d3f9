"""One run of the loop: plant to policy to gate, and all of it into the run file."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Literal

from ..core import messages
from ..core.collector import collect_between_ticks
from ..core.config import Config
from ..core.errors import BadInput, Fault, PhotoloopError
from ..core.messages import Measurement, Picture
from ..core.recorder import Recorder
from ..core.runfile import require_free
from ..drivers.rig import Rig
from .plant_link import PlantLink
from .policy import Policy

State = Literal["armed", "running", "paused", "fault", "finished"]

LOCKSTEP_TIMEOUT_S = 5.0
REALTIME_TIMEOUT_S = 0.5


class Observer:
    """Hears of what happens. It is called from the loop, so it must return at once."""

    def sample(self, measured: Measurement, lit: int, latency_s: float) -> None:
        pass

    def picture(self, picture: Picture) -> None:
        pass

    def event(self, kind: str, message: str) -> None:
        pass


class Experiment:
    """Made armed: connected, compiled, dark. Then `start`, call `step` in a loop, and `finish`.

    Once armed, a failure does not raise. It makes the state "fault", dark, with its `cause`.
    """

    def __init__(
        self,
        config: Config,
        folder: Path,
        observer: Observer | None = None,
        connect: Callable[[], PlantLink] = PlantLink,
        cancelled: Callable[[], bool] = lambda: False,
    ) -> None:
        require_free(folder)
        self.policy = Policy(config)
        self.state: State = "armed"
        self.cause = ""
        self.time = 0.0
        self.overruns = 0
        self._observer = observer or Observer()
        self._connect, self._cancelled = connect, cancelled
        self._lockstep = config.control.clock == "lockstep"
        self._until = 0.0
        self._picture_due = 0.0
        self._started_s = self._heard_s = self._due_s = time.monotonic()
        self._resources = contextlib.ExitStack()
        try:
            notices = self._open()
            self._recorder = Recorder(folder, config)
        except BaseException:
            self._resources.close()
            raise
        for notice in notices:
            self.record("notice", notice)
        self._pass_on_rig_notices()

    @property
    def config(self) -> Config:
        return self.policy.config

    def record(self, kind: str, message: str = "", **data: Any) -> None:
        """Apply an event to the policy, and store it so that replay can do the same."""
        self.policy.apply(kind, data)
        self._recorder.event(kind, message, **data)
        self._observer.event(kind, message)

    def start(self) -> None:
        self._require("start", "armed")
        with self._guarded():
            self.record("start")
            self._go()
            self._started_s = time.monotonic()

    def pause(self) -> None:
        """Go dark. A lockstep plant then stands still; a free one is still recorded."""
        self._require("pause", "running")
        with self._guarded():
            self._rig.show(0)
            self.state = "paused"
            self.record("pause")
            self._plant.send(messages.Light(self.policy.decisions - 1, 0))

    def resume(self) -> None:
        """Go on after a pause, or after a fault with the plant and devices opened anew."""
        self._require("resume", "paused", "fault")
        with self._guarded():
            if self.state == "fault":
                self._recorder.check()
                for notice in self._open():
                    self.record("notice", notice)
                self._go()
            self.state, self.cause, self._heard_s = "running", "", time.monotonic()
            self.record("resume")

    def step(self, timeout_s: float = 0.05) -> None:
        """Wait up to `timeout_s` for the plant, and do one tick if it has measured."""
        if self.state not in ("running", "paused"):
            return
        with self._guarded():
            timeout_s = min(timeout_s, self._rig.feed_interval_s)
            if self._lockstep and self.state == "running" and not self._awaiting:
                timeout_s = min(timeout_s, self._ask_when_due())
            measured = self._newest_measurement(timeout_s)
            if measured is not None:
                self._tick(measured)
                collect_between_ticks()
            else:
                self._check_silence()
            self._rig.feed()
            self._pass_on_rig_notices()
            self._recorder.check()
            if self.policy.is_over or self._exhausted:
                self.finish("completed")

    def fail(self, cause: str) -> None:
        """Go dark and let go of plant and devices. The run stays open for `resume`."""
        self.state, self.cause = "fault", cause
        try:
            self._rig.dark()
        except Fault as fault:
            self.cause += "" if str(fault) == cause else f"; on switching off: {fault}"
        finally:
            self._resources.close()
        self.record("fault", self.cause)

    def finish(self, outcome: str = "stopped", reason: str = "") -> None:
        """Go dark and close the run. `cause` then says what failed, if anything. Safe to repeat."""
        if self.state == "finished":
            return
        if self.state != "fault":
            with self._guarded():
                self._rig.dark()
        self._resources.close()
        self.state = "finished"
        self.record("end", self.cause or reason, outcome="failed" if self.cause else outcome)
        try:
            self._recorder.close()
        except Fault as fault:
            self.cause = self.cause or str(fault)

    def _open(self) -> list[str]:
        self._rig = Rig(self.config, cancelled=self._cancelled)
        self._resources.callback(self._rig.close)
        self._plant = self._connect()
        self._resources.callback(self._plant.close)
        self._rig_notices = 0
        self._sequence = -1
        self._awaiting = self._exhausted = False
        return self._plant.set_up(self.config, self._until, self._cancelled)

    def _go(self) -> None:
        self._rig.arm()
        self.state, self._heard_s = "running", time.monotonic()
        if not self._lockstep:
            self._plant.send(messages.Pace(self.config.control.speed or 1.0))

    def _require(self, action: str, *states: State) -> None:
        if self.state not in states:
            raise BadInput(f"cannot {action} in the state {self.state}")

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except PhotoloopError as error:
            self.fail(str(error))
        except Exception as error:  # a defect of ours must end in the dark too
            self.fail(f"unexpected {type(error).__name__}: {error}")

    def _ask_when_due(self) -> float:
        """Ask a lockstep plant for its next sample, or return how long slow motion delays that."""
        now_s = time.monotonic()
        speed = self.config.control.speed
        if speed:
            if now_s < self._due_s:
                return self._due_s - now_s
            step_s = (self._until - self.time) * self.config.scales.time_s / speed
            self._due_s = max(self._due_s, now_s - 0.05) + step_s
        self._plant.send(messages.Light(self.policy.decisions - 1, self._rig.lit, self._until))
        self._awaiting, self._heard_s = True, now_s
        return math.inf

    def _newest_measurement(self, timeout_s: float) -> Measurement | None:
        newest = None
        deadline_s = time.monotonic() + self._rig.feed_interval_s + timeout_s
        while message := self._plant.receive(timeout_s):
            if isinstance(message, Measurement):
                newest = message if message.sequence > self._sequence else newest
            else:
                self._handle(message)
            if (newest and self._lockstep) or time.monotonic() > deadline_s:
                break
            timeout_s = 0.0
        return newest

    def _handle(self, message: messages.FromPlant) -> None:
        match message:
            case messages.Busy() if self._lockstep:
                self._heard_s = time.monotonic()
            case messages.Failed():
                raise Fault(message.message)
            case messages.Exhausted():
                self._exhausted = True
            case Picture():
                if message.keep:
                    self._recorder.picture(message)
                self._observer.picture(message)

    def _tick(self, measured: Measurement) -> None:
        config = self.config
        shape = len(measured.velocities), len(measured.probes)
        if shape != (config.spots.count, 2 * len(config.plant.probes)):
            raise Fault("the plant's measurement does not match the spots and probes")
        try:
            decided = self.policy.decide(measured)
            lit = self._rig.show(decided)
        except Exception:
            # Keep the sample that led to the fault, and keep decisions and samples in step.
            self._store(measured, self.policy.mask, 0, time.monotonic())
            self.policy.decisions = self._recorder.samples
            self._until = measured.time + config.control.sample
            raise
        acknowledged_s = time.monotonic()
        if config.record.fields and measured.time >= self._picture_due - 1e-9:
            self._plant.send(messages.Snap(keep=True))
            interval = config.record.fields
            self._picture_due = (math.floor(measured.time / interval + 1e-9) + 1) * interval
        self._until = self.policy.next_time()
        self._awaiting = False
        self.time = measured.time
        if not self._lockstep:
            self._plant.send(messages.Light(self.policy.decisions - 1, lit))
        elif self.state == "running" and not self.policy.is_over:
            self._ask_when_due()  # first, so that the plant works while we record
        self._store(measured, decided, lit, acknowledged_s)

    def _store(self, measured: Measurement, decided: int, lit: int, now_s: float) -> None:
        self.overruns += measured.sequence - self._sequence - 1 + measured.late
        self._sequence, self._heard_s = measured.sequence, now_s
        latency_s = now_s - measured.sent_s
        wall_s = now_s - self._started_s
        self._recorder.sample(measured, decided, lit, wall_s, latency_s, self.overruns)
        self._observer.sample(measured, lit, latency_s)

    def _check_silence(self) -> None:
        control = self.config.control
        if self._lockstep:
            limit_s = control.timeout_s or LOCKSTEP_TIMEOUT_S
        else:
            period_s = control.longest_period * self.config.scales.time_s / (control.speed or 1.0)
            limit_s = control.timeout_s or max(REALTIME_TIMEOUT_S, 5 * period_s)
        expected = self._awaiting or not self._lockstep
        if expected and not self._exhausted and time.monotonic() - self._heard_s > limit_s:
            raise Fault(f"the plant fell silent for {limit_s:g} s (control.timeout_s)")

    def _pass_on_rig_notices(self) -> None:
        while self._rig_notices < len(self._rig.notices):
            self.record("notice", self._rig.notices[self._rig_notices])
            self._rig_notices += 1
