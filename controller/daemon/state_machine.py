"""The daemon's state machine: one experiment at a time, run by the commands in its queue."""

import gc
import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ...core.config import Config
from ...core.errors import BadInput, Fault, PhotoloopError
from ...core.system.garbage import collect_between_ticks
from ...core.wire import requests
from ...core.wire.requests import Command, News, Status, Watch
from ..loop.experiment import Experiment
from ..loop.plant_link import PlantLink
from .live_buffer import Health, LiveBuffer

#: The longest that a command, the emergency stop above all, waits for the loop.
STEP_S = 0.005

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
    """`serve` is the loop's thread. The other public methods are for any thread."""

    def __init__(
        self, place: Callable[[str], Path], connect: Callable[[], PlantLink] = PlantLink
    ) -> None:
        #: Stored in every run.
        self.notices: list[str] = []
        #: Set after each tick: the moment when other threads can work without delaying one.
        self.tick_done = threading.Event()
        self._place, self._connect = place, connect
        self._jobs: deque[QueuedCommand] = deque()
        self._stops: deque[QueuedCommand] = deque()
        self._woken = threading.Event()
        self._busy = ""
        self._run: tuple[Experiment, LiveBuffer] | None = None
        self._quitting: Callable[[], str] = lambda: ""

    @property
    def experiment(self) -> Experiment:
        if self._run is None or self._run[0].state == "finished":
            raise BadInput("no run is loaded; load a configuration first")
        return self._run[0]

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
        run = self._run
        return run[1].news(seen, run[0].config) if run else News(Watch())

    def status(self) -> Status:
        if self._run is None:
            return Status(busy=self._busy)
        experiment, buffer = self._run
        state, config, policy = experiment.state, experiment.config, experiment.policy
        age_s = None if buffer.sampled_s is None else time.perf_counter() - buffer.sampled_s
        stale = state == "fault" or experiment.is_overdue
        flowing = experiment.expects_samples and not stale
        health = buffer.health() if flowing else Health()
        return Status(
            state="idle" if state == "finished" else state,
            busy=self._busy,
            cause=requests.sendable(experiment.cause),
            outcome=experiment.outcome,
            folder=requests.sendable(str(experiment.folder.absolute())),
            rule=config.control.rule,
            spots=config.spots.count,
            time=experiment.time,
            duration=config.control.duration,
            samples=buffer.samples,
            lit=_numbers(experiment.lit),
            held_on=_numbers(policy.held_lit),
            held_off=_numbers(policy.held & ~policy.held_lit),
            rate_hz=health.rate_hz,
            speed=health.pace * config.scales.time_s,
            latency_s=health.latency_s,
            latency_p99_s=health.latency_p99_s,
            overruns=experiment.overruns,
            age_s=age_s,
            stale=stale,
            devices=experiment.devices(),
        )

    def serve(self, quitting: Callable[[], str]) -> None:
        """Run until `quitting` gives a reason, and end dark. Raises a Fault if the end fails."""
        self._quitting = quitting
        try:
            while not quitting():
                self._turn()
        finally:
            try:
                if self._run:
                    _finish(self._run[0], quitting())
            finally:
                for job in (*_drain(self._stops), *_drain(self._jobs)):
                    job.done(Fault("the daemon is shutting down"))

    def _turn(self) -> None:
        if self._stops or self._jobs:
            self._do_next_job()
        if self._stops:  # before any more light
            return
        if self._run and self._run[0].state in ("armed", "running", "paused"):
            experiment, buffer = self._run
            experiment.step(STEP_S)
            if buffer.picture_is_due():
                experiment.ask_for_picture()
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
            self._do(job)
        except Exception as raised:
            error = as_refusal(raised)
        self._busy = ""
        job.done(error)

    def _do(self, job: QueuedCommand) -> None:
        command, by = job.command, job.by
        is_idle = self._run is None or self._run[0].state == "finished"
        if isinstance(command, requests.Load):
            if not is_idle:
                raise BadInput(f"a run is {self.experiment.state}; stop it first")
            assert job.config is not None
            self._load(job.config, command.name, by)
        elif isinstance(command, requests.EmergencyStop):
            if not is_idle:
                _halt(self.experiment, by)
        elif isinstance(command, requests.Stop):
            if not is_idle:
                _finish(self.experiment, f"stopped by {by}", by)
        else:
            self._steer(self.experiment, job)

    def _steer(self, experiment: Experiment, job: QueuedCommand) -> None:
        was_fault = experiment.state == "fault"
        match job.command:
            case requests.Start():
                self._busy = "starting"
                experiment.start(job.by)
            case requests.Pause():
                experiment.pause(job.by)
            case requests.Resume():
                self._busy, was_fault = "resuming", False
                experiment.resume(job.by)
            case requests.Hold(on, off, release):
                experiment.hold(on, off, release, job.by)
            case requests.Change(changes):
                assert job.config is not None
                experiment.change(changes, job.config, job.by)
            case requests.Note(text):
                experiment.record("note", text, by=job.by)
        if experiment.state == "fault" and not was_fault:
            raise Fault(experiment.cause)

    def _load(self, config: Config, name: str, by: str) -> None:
        self._busy = "loading"
        if config.control.clock == "realtime":
            config.scales.reduce("1 ms", "time")  # loads the units now, not in mid-run
        buffer = LiveBuffer(config)
        experiment = Experiment(config, self._place(name), buffer, self._connect, self._cancelled)
        experiment.record("load", str(experiment.folder), by=by)
        for notice in self.notices:
            experiment.record("notice", notice)
        self._run = experiment, buffer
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


def _finish(experiment: Experiment, reason: str, by: str = "") -> None:
    """Raises a Fault if a device does not confirm its "off", or the run cannot be written."""
    known = experiment.cause
    experiment.finish("stopped", reason, by)
    if experiment.cause != known:
        raise Fault(experiment.cause)


def _halt(experiment: Experiment, by: str) -> None:
    """The emergency stop. Raises a Fault if a device does not confirm its "off"."""
    known = experiment.cause
    experiment.emergency_stop(by)
    if experiment.cause not in (known, f"emergency stop by {by}"):
        raise Fault(experiment.cause)


def _drain(jobs: deque[QueuedCommand]) -> list[QueuedCommand]:
    """Empty a queue that another thread may be taking from."""
    taken = []
    try:
        while True:
            taken.append(jobs.popleft())
    except IndexError:
        return taken


def _numbers(mask: int) -> list[int]:
    return [spot + 1 for spot in range(mask.bit_length()) if mask >> spot & 1]
