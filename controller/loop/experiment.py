"""One run: its states, the operator's actions, and the opening and closing of its parts."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

from ...core.config import Config
from ...core.config.model import values_in
from ...core.config.stages import stages
from ...core.errors import BadInput, Fault, PhotoloopError
from ...core.runs.schema import require_free
from ...core.runs.writer import Recorder
from ...core.system.garbage import collect_between_ticks
from ...drivers.rig import Rig
from .holds import hold_event
from .plant_link import PlantLink
from .plant_session import PlantSession
from .policy import Policy
from .run_log import RunLog, RunObserver
from .ticker import Ticker, concerns_devices

State = Literal["armed", "running", "paused", "fault", "finished"]


class Experiment:
    """Made armed: connected, compiled, dark. Then `start`, call `step` in a loop, and `finish`.

    Once armed, a failure does not raise. It makes the state "fault", dark, with its `cause`.
    An operator's action raises BadInput if it is refused; `by` says who asked for it.
    """

    def __init__(
        self,
        config: Config,
        folder: Path,
        observer: RunObserver | None = None,
        connect: Callable[[], PlantLink] = PlantLink,
        cancelled: Callable[[], bool] = lambda: False,
    ) -> None:
        require_free(folder)
        self.policy = Policy(config)
        self.folder = folder
        self.state: State = "armed"
        self.cause = self.outcome = ""
        self._connect, self._cancelled = connect, cancelled
        self.policy.on_wait = self._wait_for_rule
        self._is_open = False
        self._resources = contextlib.ExitStack()
        try:
            notices = self._open(0.0)
            self._log = RunLog(Recorder(folder, config), observer or RunObserver(), self.policy)
        except BaseException:
            self._resources.close()
            self.policy.close()
            raise
        self._ticker = Ticker(self.policy, self._log)
        self._announce(notices)

    @property
    def config(self) -> Config:
        return self.policy.config

    @property
    def time(self) -> float:
        return self._ticker.time

    @property
    def overruns(self) -> int:
        return self._log.overruns

    @property
    def lit(self) -> int:
        return self._rig.lit if self._is_open else 0

    @property
    def expects_samples(self) -> bool:
        return self.state == "running" or (self.state == "paused" and not self._plant.lockstep)

    @property
    def is_overdue(self) -> bool:
        return self._is_open and self._plant.is_overdue

    def devices(self) -> dict[str, str]:
        """Each device's state in a word or two."""
        if not self._is_open:
            return dict.fromkeys(["plant", *self._rig.status()], "released")
        plant = "silent" if self.is_overdue else "measuring" if self.expects_samples else "ready"
        return {"plant": plant, **self._rig.status()}

    def record(self, kind: str, message: str = "", **data: Any) -> None:
        """Apply an event to the policy, and store it so that replay can do the same."""
        data = {key: value for key, value in data.items() if key != "by" or value}
        self.policy.apply(kind, data)
        self._log.event(kind, message, data)

    def start(self, by: str = "") -> None:
        self._require("start", "armed")
        with self._guarded():
            self._go(by)

    def pause(self, by: str = "") -> None:
        """Go dark. A lockstep plant then stands still; a free one is still recorded."""
        self._require("pause", "running")
        with self._guarded():
            self._rig.show(0)
            self.state = "paused"
            self.record("pause", standstill=self._plant.lockstep, by=by)
            if not self._plant.lockstep:
                self._plant.tell_light(self.policy.decisions - 1, 0)

    def resume(self, by: str = "") -> None:
        """Go on after a pause, or after a fault with the plant and devices opened anew."""
        self._require("resume", "paused", "fault")
        with self._guarded():
            if self.state == "fault":
                self._log.recorder.check()
                self._announce(self._open(self._ticker.until))
            # Before arming, since it may load the user's rule.
            self.record("resume", standstill=self.state == "paused" and self._plant.lockstep, by=by)
            if self.state == "fault":
                self._go(by)
            self.state, self.cause = "running", ""

    def hold(
        self, on: Sequence[int], off: Sequence[int], release: Sequence[int], by: str = ""
    ) -> None:
        """Hold spots, counted from 1, on or off, or give them back to the rule."""
        message, masks = hold_event(self.policy, on, off, release)
        self.record("manual", message, **masks, by=by)

    def change(self, changes: dict[str, Any], result: Config, by: str = "") -> None:
        """Make `changes`, which lead to `result`, if both the devices and the policy take them.

        The log has them as they were typed, and the event's data in reduced units.
        """
        changes = {key.strip().lower(): value for key, value in changes.items()}
        if "control.speed" in changes and not result.is_simulated:
            raise BadInput("control.speed: only a simulated plant can change its pace")
        lit, needs_rig = self.lit, self._is_open and concerns_devices(self.config, result)
        try:
            if needs_rig:
                self._rig.relayout(result)
            message = ", ".join(f"{key} = {value!s:.200}" for key, value in changes.items())
            self.record("change", message, changes=values_in(result, changes), by=by)
        except Fault as fault:
            self.fail(str(fault))
        finally:
            if self._is_open:
                with self._guarded():
                    if needs_rig:  # back again, if the policy refused
                        self._rig.relayout(self.config)
                    self._plant.follow(self.config)
                    if self.lit != lit:
                        self._recover_from_waiting(lit)

    def ask_for_picture(self) -> None:
        """The observer gets it when the plant has made it."""
        if self._is_open:
            with self._guarded():
                self._plant.ask_for_picture(keep=False)

    def step(self, timeout_s: float = 0.05) -> None:
        """Wait up to `timeout_s` for the plant, and do one tick if it has measured."""
        if not self._is_open:
            return
        with self._guarded():
            self._ticker.step(self._plant, self._rig, self.state == "running", timeout_s)
            collect_between_ticks()
            self._rig.feed()
            self._announce()
            self._log.recorder.check()
            if self.policy.is_over or self._plant.exhausted:
                self.finish("completed")

    def emergency_stop(self, by: str) -> None:
        """An earlier cause stays in view: it may say that a laser could not be switched off."""
        if self.state == "fault":
            self.record("fault", f"emergency stop by {by}", by=by)
        else:
            self.fail(f"emergency stop by {by}", by)

    def fail(self, cause: str, by: str = "") -> None:
        """Go dark and let go of plant and devices. The run stays open for `resume`."""
        try:
            if self._is_open:
                self._rig.dark()
        except Fault as fault:
            cause += "" if str(fault) == cause else f"; on switching off: {fault}"
        finally:
            self.cause, self.state = cause, "fault"  # only now, since viewers take it to mean dark
            self._close()
        self.record("fault", self.cause, by=by)

    def finish(self, outcome: str = "stopped", reason: str = "", by: str = "") -> None:
        """Go dark and close the run. `cause` then says what failed, if anything. Safe to repeat."""
        if self.state == "finished":
            return
        if self._is_open:
            with self._guarded():
                self._rig.dark()
                self._plant.collect_pictures()
        self._close()
        self.policy.close()
        outcome = "failed" if self.cause else outcome
        self.record("end", self.cause or reason or outcome, outcome=outcome, by=by)
        try:
            self._log.recorder.close()
        except Fault as fault:
            outcome = "failed"
            self.cause += "" if str(fault) in self.cause else f"{'; ' * bool(self.cause)}{fault}"
        self.state, self.outcome = "finished", outcome

    def _open(self, start_time: float) -> list[str]:
        """Returns the plant's notices."""
        link = self._connect()  # first, so that it starts up while the devices are opened
        self._resources.callback(link.close)
        self._rig, self._rig_notices = Rig(self.config, self._wait_for_devices), 0
        self._resources.callback(self._rig.close)
        if self.config.control.stages:  # what the devices cannot do is refused before arming
            for _, config in reversed(list(stages(self.config))):
                self._rig.relayout(config)
        notices = link.set_up(self.config, start_time, self._cancelled)
        self._plant = PlantSession(
            link,
            self.config,
            lambda picture: self._log.picture(picture),
            lambda text: self.record("notice", text),
        )
        self._is_open = True
        return notices

    def _close(self) -> None:
        if self._is_open:
            self._announce()
        self._is_open = False
        self._resources.close()

    def _go(self, by: str) -> None:
        self._rig.arm()
        if self._log.started_s is None:
            self._log.started_s = time.perf_counter()
            self.record("start", by=by)
        self._plant.begin()
        self._ticker.begin()
        self.state = "running"

    def _wait_for_devices(self) -> bool:
        """Whether to give up. Meanwhile the user must hear that a laser waits for its key."""
        if self._is_open:
            self._announce()
        return self._cancelled()

    def _wait_for_rule(self) -> None:
        """A user's rule loads for longer than a watchdog waits, and nothing decides meanwhile."""
        if self._is_open and self.state in ("running", "paused"):
            if self._rig.lit and not self._plant.lockstep:
                self._plant.tell_light(self.policy.decisions - 1, 0)
            self._rig.show(0)
        if self._cancelled():
            raise BadInput("stopped while the rule was loading")

    def _recover_from_waiting(self, lit: int) -> None:
        if not self._plant.lockstep:
            self.record("notice", "the spots were dark while the rule loaded")
        elif not self._cancelled():  # for the plant, no time has passed
            self._rig.show(lit)

    def _require(self, action: str, *states: State) -> None:
        if self.state not in states:
            hints = {"armed": "; start it", "paused": "; resume it", "fault": "; resume or stop it"}
            now = "in a fault" if self.state == "fault" else self.state
            raise BadInput(f"cannot {action} a run that is {now}{hints.get(self.state, '')}")

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except PhotoloopError as error:
            self.fail(str(error))
        except Exception as error:  # a defect of ours must end in the dark too
            self.fail(f"unexpected {type(error).__name__}: {error}")

    def _announce(self, notices: Sequence[str] = ()) -> None:
        """Record these notices, and any new ones of the devices."""
        for notice in notices:
            self.record("notice", notice)
        while self._rig_notices < len(self._rig.notices):
            self._rig_notices += 1
            self.record("notice", self._rig.notices[self._rig_notices - 1])
