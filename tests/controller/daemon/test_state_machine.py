"""Random commands and faults, against the promises that must hold after each."""

import contextlib
import queue
import tempfile
import threading
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from photoloop.controller.daemon.state_machine import QueuedCommand, StateMachine
from photoloop.controller.loop.plant_link import PlantLink
from photoloop.core import BadInput, Fault, load_config, open_run
from photoloop.core.runs import writer
from photoloop.core.runs.backlog import Backlog
from photoloop.core.runs.schema import fresh_folder
from photoloop.core.system.processes import Child
from photoloop.core.wire import requests
from photoloop.drivers import custody, devices
from photoloop.drivers.gates.base import Gate
from photoloop.drivers.guard.link import GuardLink
from photoloop.drivers.lasers import line, port_supervisor
from support.command import CHECKOUT, wait_for
from support.lasers import ObisModel, entry
from support.wires import Wire

STOPS = [requests.Stop(), requests.EmergencyStop()]
TOWARD_LIGHT = [requests.Load({}), requests.Start(), requests.Resume()]
OTHERS = [requests.Pause(), requests.Hold([], [1], []), requests.Note("a note")]
FAULTS = ["deaf gate", "deaf laser", "stuck laser", "interlock", "full disk"]


class Lamp(Gate):
    """Without a watchdog. It lasts from one opening to the next, as hardware does."""

    channels, top_rate_hz = 2, 1000.0

    def __init__(self, faults):
        self.mask, self._faults = 0, faults

    def arm(self):
        self.show(0)

    def show(self, mask):
        if "deaf gate" in self._faults:
            raise Fault("the lamp does not answer")
        self.mask = mask
        return mask

    def dark(self):
        self.show(0)

    def close(self):
        pass


class Operator(RuleBasedStateMachine):
    plant_address: str
    #: What is wrong just now. Shared with the patches.
    faults: set
    lamp: Lamp
    states_seen: set

    def __init__(self):
        super().__init__()
        self.faults.clear()
        self.laser = ObisModel(delay_s=0.0)
        self.wire, self.runs = Wire(self.laser), tempfile.TemporaryDirectory()
        self.wire.on_request = lambda data: b"" if "deaf laser" in self.faults else data
        light = {"gate": "lab.lamp", "lasers": [entry(self.wire)]}
        control = {"rule": "always-on", "duration": 1e6, "speed": 0.2, "timeout_s": 60}
        self.config = load_config({"light": light, "control": control, "spots": {"polygon": 2}})
        self.quitting, self.may_light, self.samples = "", False, {}
        self.machine = StateMachine(
            lambda name: fresh_folder(Path(self.runs.name), name),
            lambda: PlantLink(self.plant_address),
            lambda: self.quitting,
        )
        self.loop = threading.Thread(target=self.machine.serve)
        self.loop.start()

    def lit(self):
        return {"gate": bool(self.lamp.mask), "laser 1": self.laser.enabled}

    def submit(self, command):
        """Returns a function that waits for the error, or None."""
        outcome = queue.Queue()
        try:
            self.machine.submit(QueuedCommand(command, "the test", outcome.put, self.config))
        except BadInput as refusal:
            outcome.put(refusal)
        return lambda: outcome.get(timeout=60)

    @rule()
    def go_towards_light(self):
        for _ in range(2):
            state = self.machine.state
            self.command(TOWARD_LIGHT[{"idle": 0, "armed": 1}.get(state, 2)])

    @rule(command=st.sampled_from(TOWARD_LIGHT + OTHERS))
    def command(self, command):
        was_unknown = self.machine.status().light == "unknown"
        is_hopeless = self.laser.ignores_off and self.laser.enabled
        self.may_light |= command in TOWARD_LIGHT[1:]
        error = self.submit(command)()
        assert "unexpected" not in str(error)
        assert error or not (was_unknown and is_hopeless and command in TOWARD_LIGHT)

    @rule(stop=st.sampled_from(STOPS), overtakes=st.sampled_from([None, *TOWARD_LIGHT]))
    def stop(self, stop, overtakes):
        earlier = self.submit(overtakes) if overtakes else lambda: None
        error = self.submit(stop)()
        earlier()
        self.may_light = False
        assert error or not any(self.lit().values()), "it claims dark"
        if not self.faults & {"deaf gate"}:
            wait_for(lambda: not self.lamp.mask, 20)
        if not self.faults & {"deaf laser", "stuck laser"}:
            wait_for(lambda: not self.laser.enabled, 20)
        if (status := self.machine.status()).outcome:
            is_reported = "are lost" in status.cause
            assert is_reported or len(open_run(status.folder).time) == status.samples

    @rule(fault=st.sampled_from(FAULTS))
    def break_or_mend(self, fault):
        self.faults.symmetric_difference_update({fault})
        self.laser.ignores_off = "stuck laser" in self.faults
        self.laser.interlock_open = "interlock" in self.faults

    @rule()
    def mend_all(self):
        for fault in set(self.faults):
            self.break_or_mend(fault)
        wait_for(lambda: self.machine.status().light != "unknown", 20)

    @invariant()
    def off_is_never_claimed_for_what_is_on(self):
        before, status, after = self.lit(), self.machine.status(), self.lit()
        self.states_seen.update((status.state, status.light))
        for name, is_on in before.items():
            assert not (is_on and after[name] and status.lights.get(name, "off") == "off")

    @invariant()
    def after_a_stop_only_a_command_brings_light(self):
        assert self.may_light or self.machine.state not in ("running", "paused")

    def teardown(self):
        try:
            self.mend_all()
            self.stop(requests.Stop(), None)
        finally:
            self.quitting = "the test is over"
            self.loop.join()
            self.wire.close()
            self.runs.cleanup()


def hold_everything_here(monkeypatch):
    """The same supervisors, but in this process, which spares each example a guard's start."""

    def open_lamp(*_):
        Operator.lamp.dark()
        return Operator.lamp

    def write_unless_full(backlog, database, write=Backlog.write):
        is_run = database.execute("PRAGMA database_list").fetchone()[2].endswith("run.sqlite")
        if is_run and "full disk" in Operator.faults:
            raise OSError("the disk is full")
        write(backlog, database)

    monkeypatch.setattr(custody, "held_by_controller", lambda _: ["gate", "laser 1"])
    monkeypatch.setattr(GuardLink, "adopt", lambda *_: None)
    for name in ("give_up", "end"):  # without a guard to hand over to, it must try on itself
        monkeypatch.setattr(devices.Devices, name, lambda self, *_: self.release(is_final=True))
    monkeypatch.setattr(devices, "open_gate", open_lamp)
    monkeypatch.setattr(Backlog, "write", write_unless_full)
    for module, name, value in (
        (custody, "CONFIRM_S", 0.2),
        (line, "REPLY_TIMEOUT_S", 0.1),
        (line, "QUIET_S", 0.002),
        (line, "LONGER_PAUSES_S", ()),
        (port_supervisor, "POLL_INTERVAL_S", 0.005),
        (writer, "RETRY_S", 0.05),
    ):
        monkeypatch.setattr(module, name, value)


@pytest.mark.parametrize("examples", [8, pytest.param(80, marks=pytest.mark.slow)])
def test_the_promises_hold_under_random_commands_and_faults(monkeypatch, examples):
    monkeypatch.setenv("PYTHONPATH", str(CHECKOUT / "tests"))
    Operator.faults, Operator.states_seen = set(), set()
    Operator.lamp = Lamp(Operator.faults)
    hold_everything_here(monkeypatch)
    with contextlib.ExitStack() as stack:
        stack.callback((plant := Child("plant", "support.free_plant")).stop)
        Operator.plant_address = plant.announcement()
        limits = {"max_examples": examples, "stateful_step_count": 25, "phases": ["generate"]}
        run_state_machine_as_test(
            Operator, settings=settings(suppress_health_check=list(HealthCheck), **limits)
        )
    assert Operator.states_seen >= {"idle", "running", "fault", "on", "off", "unknown"}
