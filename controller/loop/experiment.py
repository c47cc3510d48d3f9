"""One run: its states, the operator's actions, and the opening and closing of its parts."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

from ...core.config import Config
from ...core.config.model import values_in
from ...core.config.stages import stages
from ...core.errors import BadInput, Fault, Stopped
from ...core.runs.schema import require_free
from ...core.runs.writer import Recorder, Rescued
from ...core.system.garbage import collect_between_ticks
from ...drivers.rig_set import RigSet
from ...drivers.supervisor import as_failure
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
    An operator's action raises BadInput if it is refused; `by` says who asked for it. It raises
    Stopped if `cancelled` cuts it short, and then `emergency_stop` or `finish` must follow.
    """

    def __init__(
        self,
        config: Config,
        folder: Path,
        connect: Callable[[], PlantLink],
        observer: RunObserver | None = None,
        cancelled: Callable[[], bool] = lambda: False,
        rigs: RigSet | None = None,
    ) -> None:
        require_free(folder)
        self.policy = Policy(config)
        self.folder = folder
        self.state: State = "armed"
        self._cause = self.outcome = ""
        self._connect, self._cancelled = connect, cancelled
        self.policy.on_wait = self._wait_for_rule
        self._is_open = self._is_in_doubt = False
        self._rig_notices = 0
        with contextlib.ExitStack() as undo:
            undo.callback(self.policy.close)
            self._link = connect()  # first, so that it starts up while the devices are opened
            undo.callback(self._link.close)
            self._rig = (rigs or RigSet()).open(config, self._wait_for_devices)
            undo.callback(self._rig.close)
            notices = self._set_up(0.0)
            recorder = Recorder(folder, config, self._link.provenance(self._rig.identities()))
            self._log = RunLog(recorder, observer or RunObserver(), self.policy)
            undo.pop_all()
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
        """The spots that are lit, or that may be while the gate is unknown."""
        return self._rig.possibly_lit

    @property
    def cause(self) -> str:
        """What has failed. In a fault, it also names the devices that are still unknown."""
        return _joined(self._cause, self._rig.doubt() if self.state == "fault" else "")

    @property
    def expects_samples(self) -> bool:
        return self.state == "running" or (self.state == "paused" and not self._plant.lockstep)

    @property
    def is_overdue(self) -> bool:
        return self._is_open and self._plant.is_overdue

    def devices(self) -> dict[str, str]:
        """Each device's state in a word or two."""
        if not self._is_open:
            return {"plant": "released", **self._rig.status()}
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
        if doubt := self._rig.doubt():
            raise Fault(f"nothing can start while {doubt}")
        self._note_confirmation()
        with self._guarded():
            if self.state == "fault":
                self._log.recorder.check()
                self._link = self._connect()
                self._rig.open(self.config)
                self._announce(self._set_up(self._ticker.until))
            # Before arming, since it may load the user's rule.
            self.record("resume", standstill=self.state == "paused" and self._plant.lockstep, by=by)
            if self.state == "fault":
                self._go(by)
            self.state, self._cause = "running", ""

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
        lit, needs_rig = self._rig.lit, self._is_open and concerns_devices(self.config, result)
        try:
            if needs_rig:
                self._rig.relayout(result)
            message = ", ".join(f"{key} = {value!s:.200}" for key, value in changes.items())
            self.record("change", message, changes=values_in(result, changes), by=by)
        except Fault:
            with self._guarded():
                raise
        finally:
            if self._is_open and not self._cancelled():
                with self._guarded():
                    if needs_rig:  # back again, if the policy refused
                        self._rig.relayout(self.config)
                    self._plant.follow(self.config)
                    if self._rig.lit != lit:
                        self._recover_from_waiting(lit)

    def ask_for_picture(self) -> None:
        """The observer gets it when the plant has made it."""
        if self._is_open:
            with self._guarded():
                self._plant.ask_for_picture(keep=False)

    def step(self, timeout_s: float = 0.05) -> None:
        """Wait up to `timeout_s` for the plant, and do one tick if it has measured."""
        if not self._is_open:
            self._note_confirmation()
            return
        with contextlib.suppress(Stopped), self._guarded():
            self._ticker.step(self._plant, self._rig, self.state == "running", timeout_s)
            collect_between_ticks()
            self._rig.feed()
            self._announce()
            self._log.recorder.check()
            if self.policy.is_over or self._plant.exhausted:
                self.finish("completed")

    def emergency_stop(self, by: str) -> None:
        self.fail(f"emergency stop by {by}", by, keeps_cause=True)

    def fail(self, cause: str, by: str = "", keeps_cause: bool = False) -> None:
        """Go dark and let go of plant and devices. The run stays open for `resume`."""
        self._cause = (keeps_cause and self._cause) or cause
        self._go_dark()
        self.state = "fault"  # only now, since older viewers take it to mean dark
        self._close_plant()
        self._rig.release()
        self._note_confirmation()
        self._is_in_doubt = bool(doubt := self._rig.doubt())
        self.record("fault", _joined(cause, doubt), by=by)

    def finish(self, outcome: str = "stopped", reason: str = "", by: str = "") -> str:
        """Go dark and close the run. Returns what went wrong in that. Safe to repeat."""
        if self.state == "finished":
            return ""
        # A device that failed just before the stop must not go unmentioned.
        self._cause = self._cause or self._rig.failure
        self._go_dark()
        self._note_confirmation()
        if self._is_open:
            try:
                self._plant.collect_pictures()
            except Exception as error:
                self._cause = self._cause or str(as_failure(error))
        self._close_plant()
        self._rig.close()
        self.policy.close()
        problem = self._rig.doubt()
        cause = _joined(self._cause, problem)
        outcome = "failed" if cause else outcome
        self.record("end", cause or reason or outcome, outcome=outcome, by=by)
        try:
            self._log.recorder.close()
        except Fault as fault:
            outcome = outcome if isinstance(fault, Rescued) else "failed"
            self.record("fault", str(fault))  # for the log and for viewers
            cause = _joined(self._cause, f"{fault}{'; ' * bool(problem)}{problem}", "; ")
            problem = cause
        self._cause, self.outcome, self.state = cause, outcome, "finished"
        return problem

    def _set_up(self, start_time: float) -> list[str]:
        """With the devices open. Returns the plant's notices."""
        if self.config.control.stages:  # what the devices cannot do is refused before arming
            for _, config in reversed(list(stages(self.config))):
                self._rig.relayout(config)
        notices = self._link.set_up(self.config, start_time, self._cancelled, self.folder)
        self._plant = PlantSession(
            self._link,
            self.config,
            lambda picture: self._log.picture(picture),
            lambda text: self.record("notice", text),
        )
        self._is_open = True
        return notices

    def _close_plant(self) -> None:
        self._announce()
        self._is_open = False
        for kind, message, data in self._link.finish_frames():
            self.record(kind, message, **data)
        self._link.close()

    def _go_dark(self) -> None:
        with contextlib.suppress(Fault):  # the rig's `doubt` has it, for as long as it holds
            self._rig.dark()

    def _note_confirmation(self) -> None:
        if self._is_in_doubt and not self._rig.doubt():
            self._is_in_doubt = False
            self.record("notice", "no light device is unknown any more")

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

    def _wait_for_rule(self, is_loading: bool) -> None:
        """A user's rule loads for longer than a watchdog waits, and nothing decides meanwhile."""
        self._rig.wait_on()
        if self._cancelled() or (self._is_open and self._rig.failure):
            raise Stopped(f"stopped while the rule was {'loading' if is_loading else 'deciding'}")
        if is_loading and self._is_open and self.state in ("running", "paused"):
            if self._rig.lit and not self._plant.lockstep:
                self._plant.tell_light(self.policy.decisions - 1, 0)
            self._rig.show(0)
            self._plant.excuse_silence()

    def _recover_from_waiting(self, lit: int) -> None:
        if not self._plant.lockstep:
            self.record("notice", "the spots were dark while the rule loaded")
        else:  # for the plant, no time has passed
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
        except Stopped as stop:
            if self._cancelled():  # no failure; the stop itself comes next
                raise
            self.fail(self._rig.failure or str(stop))
        except Exception as error:  # a defect of ours must end in the dark too
            self.fail(str(as_failure(error)))

    def _announce(self, notices: Sequence[str] = ()) -> None:
        """Record these notices, and any new ones of the devices."""
        for notice in notices:
            self.record("notice", notice)
        while self._rig_notices < len(self._rig.notices):
            self._rig_notices += 1
            self.record("notice", self._rig.notices[self._rig_notices - 1])


def _joined(cause: str, later: str, joint: str = "; on switching off: ") -> str:
    return later if cause in later else f"{cause}{joint}{later}" if later else cause
