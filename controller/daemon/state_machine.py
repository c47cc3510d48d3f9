"""The state machine that drives every run, in the daemon and in `photoloop run` alike."""

import faulthandler
import gc
import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from ...core.config import Config
from ...core.errors import BadInput, Fault, PhotoloopError
from ...core.system.garbage import collect_between_ticks
from ...core.wire import requests
from ...core.wire.requests import Command, News, Status, Watch
from ...drivers.rig_set import RigSet
from ...drivers.supervisor import as_failure
from ..loop.experiment import Experiment
from ..loop.plant_link import PlantLink
from .look_mode import LookMode
from .mode import Mode
from .run_mode import RunMode

#: The longest that a command waits for the loop. A stop reaches the light without waiting.
STEP_S = 0.005
IDLE_STEP_S = 0.1
#: How soon a signal reaches the light, whatever the loop waits for.
QUIT_POLL_S = 0.02
#: How often the guards of earlier daemons are looked for, while no run needs the loop.
REFRESH_S = 0.5

_BUSY: dict[type, str] = {
    requests.Load: "loading",
    requests.OpenLook: "opening the camera",
    requests.Start: "starting",
    requests.Resume: "resuming",
    requests.Stop: "stopping",
    requests.EmergencyStop: "stopping",
}
_STOPS = (requests.Stop, requests.EmergencyStop)
_NO_RUN = "no run is loaded; load a configuration first"
_log = logging.getLogger("photoloop.daemon")


@dataclass
class QueuedCommand:
    """A checked command. `done` is called from the loop, with the error if there was one."""

    command: Command
    by: str
    done: Callable[[PhotoloopError | None], None]
    #: What the configuration becomes, for Load, OpenLook and Change.
    config: Config | None = None


class StateMachine:
    """`serve` and `carry_out` are for the loop's thread, and the other methods for any.

    `place` gives the folder for a run's name, and `quitting` a reason to end, if there is one.
    `runs` is a daemon's folder, by which it knows the guards that its predecessors left.
    """

    def __init__(
        self,
        place: Callable[[str], Path],
        connect: Callable[[], PlantLink],
        quitting: Callable[[], str] = lambda: "",
        runs: Path | None = None,
    ) -> None:
        #: Every mode opens its devices here, which is how a stop reaches them.
        self.rigs = RigSet(runs)
        #: Stored in every run.
        self.notices: list[str] = []
        #: Set after each tick: the moment when other threads can work without delaying one.
        self.tick_done = threading.Event()
        self._place, self._connect, self._quitting = place, connect, quitting
        self._jobs: deque[QueuedCommand] = deque()
        self._stops: deque[QueuedCommand] = deque()
        self._woken = threading.Event()
        self._busy = ""
        self._mode: Mode | None = None
        self._refreshed_s, self._is_in_doubt = 0.0, False

    @property
    def state(self) -> str:
        return self._mode.state if self._mode else "idle"

    @property
    def experiment(self) -> Experiment:
        mode = self._mode
        if not isinstance(mode, RunMode) or mode.state == "idle":
            raise BadInput(_NO_RUN)
        return mode.experiment

    @property
    def look(self) -> LookMode | None:
        mode = self._mode
        return mode if isinstance(mode, LookMode) and mode.state != "idle" else None

    def submit(self, job: QueuedCommand) -> None:
        """Queue a job. A stop darkens at once, goes first, and cancels whatever else waits."""
        if isinstance(job.command, _STOPS):
            for cancelled in _drain(self._jobs):
                cancelled.done(Fault("cancelled by a stop"))
            self._stops.append(job)  # first, or an `arm` just now could undo the halt unnoticed
            self.rigs.halt()
        elif self._busy not in ("", "stopping"):
            raise BadInput(f"the daemon is busy {self._busy}; wait, or stop it")
        else:
            self._jobs.append(job)
        self._woken.set()

    def news(self, seen: Watch) -> News:
        return self._mode.news(seen) if self._mode else News(Watch())

    def status(self) -> Status:
        status = self._mode.status() if self._mode else Status()
        lights = self.rigs.lights()
        return replace(
            status,
            busy=self._busy,
            devices=status.devices | dict.fromkeys(lights.unconfirmed, "unknown"),
            light=lights.overall,
            lights=lights.states,
            unconfirmed=lights.unconfirmed,
            guards=lights.guards,
        )

    def carry_out(self, command: Command, by: str = "", config: Config | None = None) -> None:
        """Do a command now, in the loop's thread. Raises BadInput if it is refused, or a Fault."""
        mode = self._mode if self.state != "idle" else None
        self._busy = _BUSY.get(type(command), "")
        try:
            if isinstance(command, requests.Load | requests.OpenLook):
                if mode:
                    subject = "the daemon" if isinstance(mode, LookMode) else "a run"
                    raise BadInput(f"{subject} is {mode.state}; stop it first")
                assert config is not None
                if isinstance(command, requests.Load):
                    self._load(config, command.name, by)
                else:
                    self._mode = LookMode(config, self.rigs, self._connect, self._cancelled)
            elif isinstance(command, requests.EmergencyStop):
                if mode:
                    mode.emergency_stop(by)
                self.rigs.require_dark()
            elif isinstance(command, requests.Stop):
                self._finish(f"stopped by {by}", by)
            elif isinstance(command, requests.Release):
                self._release(by)
            elif mode:
                mode.obey(command, by, config)
            elif isinstance(command, requests.LookCommand):
                raise BadInput("the daemon is not looking; open a look first")
            else:
                raise BadInput(_NO_RUN)
        finally:
            self._busy = ""

    def serve(self, until: Callable[[], bool] = lambda: False) -> None:
        """Run until `until` or `quitting` says so, and end dark. Raises a Fault if that fails."""
        if not faulthandler.is_enabled():  # or a crash, as by SIGBUS, would leave no cause
            faulthandler.enable(2)
        is_over = threading.Event()
        threading.Thread(target=self._halt_on_quitting, args=(is_over,), daemon=True).start()
        try:
            while not (self._quitting() or until()):
                self._turn()
        finally:
            is_over.set()
            try:
                self.rigs.halt()
                self._finish(self._quitting(), "")
            finally:
                for job in (*_drain(self._stops), *_drain(self._jobs)):
                    job.done(Fault("the daemon is shutting down"))

    def _halt_on_quitting(self, is_over: threading.Event) -> None:
        while not is_over.wait(QUIT_POLL_S):
            if self._quitting():
                self.rigs.halt()
                return

    def _turn(self) -> None:
        if self._stops or self._jobs:
            self._do_next_job()
        if self._stops:  # before any more light
            return
        if self._mode and self._mode.state not in ("idle", "fault"):
            self._mode.step(STEP_S)
            self.tick_done.set()
        elif not self._jobs:
            self._woken.wait(IDLE_STEP_S)
            self._woken.clear()
            if self._mode and self._mode.state == "fault":
                self._mode.step(0.0)
            self._review_lights()
            collect_between_ticks()

    def _review_lights(self) -> None:
        if time.perf_counter() > self._refreshed_s + REFRESH_S:
            self._refreshed_s, was_in_doubt = time.perf_counter(), self._is_in_doubt
            self._is_in_doubt = bool(self.rigs.doubt())
            if was_in_doubt and not self._is_in_doubt and self.state == "idle":
                _log.info("no light device is unknown any more")

    def _do_next_job(self) -> None:
        try:
            job = (self._stops or self._jobs).popleft()
        except IndexError:  # a stop has just cancelled it
            return
        error = None
        try:
            self.carry_out(job.command, job.by, job.config)
        except Exception as raised:
            error = as_refusal(raised)
        job.done(error)
        # Each has had its halt, and an operator who presses ten times should not wait ten times.
        while error and self._stops and type(self._stops[0].command) is type(job.command):
            self._stops.popleft().done(error)

    def _finish(self, reason: str, by: str) -> None:
        if self._mode and self.state != "idle":
            self._mode.finish(reason, by)
        self.rigs.require_dark()

    def _release(self, by: str) -> None:
        if not self.rigs.doubt():
            raise BadInput("no device is unknown, so there is nothing to release")
        words = f"{', '.join(self.rigs.lights().unconfirmed)} released unconfirmed by {by}"
        self.rigs.release()
        if self._mode and self.state != "idle":
            self._mode.note(words, by)
        else:
            _log.warning("%s", words)
        self._finish(words, by)

    def _load(self, config: Config, name: str, by: str) -> None:
        if by and config.control.clock == "realtime":
            config.scales.reduce("1 ms", "time")  # loads the units now, not at a client's change
        folder = self._place(name)
        self._mode = run = RunMode(config, folder, self._connect, self._cancelled, self.rigs)
        if by:
            run.experiment.record("load", str(run.experiment.folder), by=by)
        for notice in self.notices:
            run.experiment.record("notice", notice)
        if not gc.isenabled():
            # Sweep up the last run now, and spare this one's collections the objects that stay.
            gc.unfreeze()
            gc.collect()
            gc.freeze()

    def _cancelled(self) -> bool:
        return bool(self._stops or self._quitting())


def as_refusal(error: Exception) -> PhotoloopError:
    """Any exception as something to tell a client."""
    if not isinstance(error, PhotoloopError):
        _log.debug("a request failed", exc_info=error)
    return as_failure(error)


def _drain(jobs: deque[QueuedCommand]) -> list[QueuedCommand]:
    """Empty a queue that another thread may be taking from."""
    taken = []
    try:
        while True:
            taken.append(jobs.popleft())
    except IndexError:
        return taken
