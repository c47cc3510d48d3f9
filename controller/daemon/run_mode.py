"""A run as the state machine sees it: an experiment, and its recent past for viewers."""

import time
from collections.abc import Callable
from pathlib import Path

from ...core.config import Config
from ...core.errors import BadInput, Fault
from ...core.geometry import spot_numbers
from ...core.wire import requests
from ...core.wire.requests import Command, News, Status, Watch
from ...drivers.rig_set import RigSet
from ..loop.experiment import Experiment
from ..loop.plant_link import PlantLink
from .live_buffer import Health, LiveBuffer
from .mode import Mode


class RunMode(Mode):
    def __init__(
        self,
        config: Config,
        folder: Path,
        connect: Callable[[], PlantLink],
        cancelled: Callable[[], bool],
        rigs: RigSet,
    ) -> None:
        self._buffer = LiveBuffer(config)
        self.experiment = Experiment(config, folder, connect, self._buffer, cancelled, rigs)

    @property
    def state(self) -> str:
        state = self.experiment.state
        return "idle" if state == "finished" else state

    def step(self, timeout_s: float) -> None:
        self.experiment.step(timeout_s)
        if self._buffer.picture_is_due():
            self.experiment.ask_for_picture()

    def obey(self, command: Command, by: str, config: Config | None) -> None:
        experiment, was_fault = self.experiment, self.state == "fault"
        match command:
            case requests.Start():
                experiment.start(by)
            case requests.Pause():
                experiment.pause(by)
            case requests.Resume():
                was_fault = False
                experiment.resume(by)
            case requests.Hold(on, off, release):
                experiment.hold(on, off, release, by)
            case requests.Change(changes):
                assert config is not None
                experiment.change(changes, config, by)
            case requests.Note(text):
                experiment.record("note", text, by=by)
            case _:
                raise BadInput(f"that needs a look, and a run is {self.state}; stop it first")
        if self.state == "fault" and not was_fault:
            raise Fault(experiment.cause)

    def emergency_stop(self, by: str) -> None:
        self.experiment.emergency_stop(by)

    def finish(self, reason: str, by: str) -> None:
        if problem := self.experiment.finish("stopped", reason, by):
            raise Fault(problem)

    def note(self, text: str, by: str) -> None:
        self.experiment.record("notice", text, by=by)

    def news(self, seen: Watch) -> News:
        return self._buffer.news(seen, self.experiment.config)

    def status(self) -> Status:
        experiment, buffer = self.experiment, self._buffer
        config, policy = experiment.config, experiment.policy
        age_s = None if buffer.sampled_s is None else time.perf_counter() - buffer.sampled_s
        stale = self.state == "fault" or experiment.is_overdue
        flowing = experiment.expects_samples and not stale
        health = buffer.health() if flowing else Health()
        return Status(
            state=self.state,
            cause=requests.sendable(experiment.cause),
            outcome=experiment.outcome,
            folder=requests.sendable(str(experiment.folder.absolute())),
            rule=config.control.rule,
            spots=config.spots.count,
            time=experiment.time,
            duration=config.control.duration,
            samples=buffer.samples,
            lit=spot_numbers(experiment.lit),
            held_on=spot_numbers(policy.held_lit),
            held_off=spot_numbers(policy.held & ~policy.held_lit),
            rate_hz=health.rate_hz,
            speed=health.pace * config.scales.time_s,
            latency_s=health.latency_s,
            latency_p99_s=health.latency_p99_s,
            overruns=experiment.overruns,
            age_s=age_s,
            stale=stale,
            devices=experiment.devices(),
        )
