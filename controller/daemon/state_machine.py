"""The state machine that drives every run, in the daemon and in `photoloop run` alike."""

import gc
import logging
import threading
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
from ..loop.experiment import Experiment
from ..loop.plant_link import PlantLink
from .mode import Mode
from .run_mode import RunMode

#: The longest that a command, the emergency stop above all, waits for the loop.
STEP_S = 0.005

_BUSY: dict[type, str] = {
    requests.Load: "loading",
    requests.Start: "starting",
    requests.Resume: "resuming",
}
_NO_RUN = "no run is loaded; load a configuration first"
_log = logging.getLogger("photoloop.daemon")


@dataclass
class QueuedCommand:
    """A checked command. `done` is called from the loop, with the error if there was one."""

    command: Command
    by: str
    done: Callable[[PhotoloopError | None], None]
    #: What the configuration becomes, for Load and Change.
    config: Config | None = None


class StateMachine:
    """`serve` and `carry_out` are for the loop's thread, and the other methods for any.

    `place` gives the folder for a run's name, and `quitting` a reason to end, if there is one.
    """

    def __init__(
        self,
        place: Callable[[str], Path],
        connect: Callable[[], PlantLink] = PlantLink,
        quitting: Callable[[], str] = lambda: "",
    ) -> None:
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

    @property
    def state(self) -> str:
        return self._mode.state if self._mode else "idle"

    @property
    def experiment(self) -> Experiment:
        mode = self._mode
        if not isinstance(mode, RunMode) or mode.state == "idle":
            raise BadInput(_NO_RUN)
        return mode.experiment

    def submit(self, job: QueuedCommand) -> None:
        """Queue a job. A stop goes first, and cancels whatever is waiting or being prepared."""
        if isinstance(job.command, requests.Stop | requests.EmergencyStop):
            for cancelled in _drain(self._jobs):
                cancelled.done(Fault("cancelled by a stop"))
            self._stops.append(job)
        elif self._busy:
            raise BadInput(f"the daemon is busy {self._busy}; wait, or stop it")
        else:
            self._jobs.append(job)
        self._woken.set()

    def news(self, seen: Watch) -> News:
        return self._mode.news(seen) if self._mode else News(Watch())

    def status(self) -> Status:
        return replace(self._mode.status() if self._mode else Status(), busy=self._busy)

    def carry_out(self, command: Command, by: str = "", config: Config | None = None) -> None:
        """Do a command now, in the loop's thread. Raises BadInput if it is refused, or a Fault."""
        mode = self._mode if self.state != "idle" else None
        self._busy = _BUSY.get(type(command), "")
        try:
            if isinstance(command, requests.Load):
                if mode:
                    raise BadInput(f"a run is {mode.state}; stop it first")
                assert config is not None
                self._load(config, command.name, by)
            elif isinstance(command, requests.EmergencyStop):
                if mode:
                    mode.emergency_stop(by)
            elif isinstance(command, requests.Stop):
                if mode:
                    mode.finish(f"stopped by {by}", by)
            elif mode:
                mode.obey(command, by, config)
            else:
                raise BadInput(_NO_RUN)
        finally:
            self._busy = ""

    def serve(self, until: Callable[[], bool] = lambda: False) -> None:
        """Run until `until` or `quitting` says so, and end dark. Raises a Fault if that fails."""
        try:
            while not (self._quitting() or until()):
                self._turn()
        finally:
            try:
                if self._mode and self.state != "idle":
                    self._mode.finish(self._quitting(), "")
            finally:
                for job in (*_drain(self._stops), *_drain(self._jobs)):
                    job.done(Fault("the daemon is shutting down"))

    def _turn(self) -> None:
        if self._stops or self._jobs:
            self._do_next_job()
        if self._stops:  # before any more light
            return
        if self._mode and self._mode.state not in ("idle", "fault"):
            self._mode.step(STEP_S)
            self.tick_done.set()
        elif not self._jobs:
            self._woken.wait(0.1)
            self._woken.clear()
            collect_between_ticks()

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

    def _load(self, config: Config, name: str, by: str) -> None:
        self._mode = run = RunMode(config, self._place(name), self._connect, self._cancelled)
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
    if isinstance(error, PhotoloopError):
        return error
    _log.debug("a request failed", exc_info=error)
    return Fault(f"unexpected {type(error).__name__}: {error}")


def _drain(jobs: deque[QueuedCommand]) -> list[QueuedCommand]:
    """Empty a queue that another thread may be taking from."""
    taken = []
    try:
        while True:
            taken.append(jobs.popleft())
    except IndexError:
        return taken
