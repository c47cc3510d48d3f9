"""A stop is a stop: it waits for nothing, and counts only once the devices confirm it."""

import contextlib
import os
import re
import signal
import threading

import psutil
import pytest

from photoloop.core import BadInput, Fault, open_run
from photoloop.drivers.lasers.line import ATTEMPTS
from support.cables import gate_cable, laser_cable
from support.command import photoloop, settings, wait_for
from support.daemon import LIT, all_gone, child, config_of, descendants, frozen, started
from support.dmd import write_pairs
from support.gates import FirmataModel
from support.lasers import ObisModel, entry
from support.screen import Screen
from support.system import posix_only, terminate

pytestmark = posix_only("the fake devices keep their ports' names by symbolic links")

HUNG_RULE = """
import os, time
from photoloop.controller.rules import Rule

class Hung(Rule):
    def decide(self, now, velocities):
        if os.path.exists(__file__ + ".hang"):
            os.remove(__file__ + ".hang")
            time.sleep(3600)
        return [True, True]
"""


@pytest.fixture
def laser(tmp_path):
    with contextlib.closing(laser_cable(ObisModel(), tmp_path / "laser")) as cable:
        yield cable


@pytest.fixture
def firmata(tmp_path):
    with contextlib.closing(gate_cable(FirmataModel(), tmp_path / "firmata")) as cable:
        cable.settings = {"light.gate": "firmata", "light.port": cable.port}
        yield cable


def lasers(cable, **changes):
    return {"light.lasers": [entry(cable, **changes)]}


def test_a_laser_that_was_deaf_to_the_stop_is_switched_off_when_it_hears_again(
    laser, daemon, client, board
):
    folder = started(client, LIT, board.settings(), lasers(laser))
    with laser.troubled("deaf"):
        with pytest.raises(Fault, match=r"laser 1 .* may still be on") as failure:
            daemon.client(timeout_s=3).emergency_stop()  # it takes longer than that
        assert laser.is_on and not board.lit()
        status = client.status()
        with pytest.raises(Fault, match="nothing can start"):
            client.resume()
    wait_for(lambda: not laser.is_on, 10)
    assert (status.light, status.lights) == ("unknown", {"gate": "off", "laser 1": "unknown"})
    assert f"(process {status.guards[0]})" in str(failure.value)
    assert client.emergency_stop().light == "off"
    assert client.resume().light == "on" and laser.is_on
    client.stop()
    assert any("unknown any more" in event.message for event in open_run(folder).events)


def test_a_deaf_firmata_board_is_never_called_dark_and_is_tried_until_it_is(
    firmata, daemon, client
):
    started(client, LIT, firmata.settings)
    with firmata.troubled("deaf"):
        status = wait_for(lambda: (now := client.status()).devices["gate"] != "armed" and now)
        assert (status.devices["gate"], status.lit, firmata.is_on) == ("unknown", [1, 2], True)
        assert (
            "lit:         unknown" in photoloop("ctl", "--address", daemon.address, "status").stdout
        )
    wait_for(lambda: not firmata.is_on, 10)
    wait_for(lambda: (now := client.status()).light == "off" and not now.lit)


def test_a_stop_waits_neither_for_a_hung_rule_nor_for_an_unanswered_poll(
    serve, shared_plant, board, laser, tmp_path
):
    (rule := tmp_path / "hung.py").write_text(HUNG_RULE)
    client = serve("daemon", "--plant", shared_plant.address, "--allow-rule", rule).client(None, 20)
    hung = {"control.rule": f"{rule}:Hung", "control.rule_timeout_s": 60}
    folder = started(client, LIT, board.settings(), lasers(laser), hung)
    (flag := tmp_path / "hung.py.hang").touch()
    wait_for(lambda: not flag.exists())
    commands, stopper = laser.device.commands, threading.Thread(target=client.emergency_stop)
    with laser.troubled("mute"):
        asked = len(commands)
        wait_for(lambda: len(commands) > asked)
        stopper.start()
        wait_for(lambda: not laser.is_on and not board.lit(), 8)
        assert "SOUR:AM:STAT OFF" in commands[asked : asked + ATTEMPTS], "the poll was cut short"
    stopper.join()
    assert client.stop().cause == "emergency stop by a local client"
    assert "all" in photoloop("replay", folder, "--trust").stdout


@pytest.mark.parametrize("blow", ["kill", pytest.param("suspend", marks=pytest.mark.slow)])
def test_a_lost_guard_is_noticed_and_replaced_before_the_daemon_dies_too(
    serve, shared_plant, firmata, laser, blow
):
    daemon = serve("daemon", "--plant", shared_plant.address)
    client = daemon.client()
    started(client, LIT, firmata.settings, lasers(laser))
    guard = child(daemon.process, "guard")
    getattr(guard, blow)()
    assert "light guard process" in wait_for(lambda: client.status().cause, 10)
    wait_for(lambda: (all_gone([guard]) and descendants(daemon.process)) or not laser.is_on)
    helpers = descendants(daemon.process)
    daemon.kill()
    wait_for(lambda: not firmata.is_on and not laser.is_on and all_gone(helpers), 30)


def test_a_frozen_daemon_has_everything_switched_off_and_wakes_to_a_fault(
    firmata, laser, daemon, client
):
    folder = started(client, LIT, firmata.settings, lasers(laser))
    with frozen(daemon.process):
        wait_for(lambda: not firmata.is_on and not laser.is_on, 10)
    assert "heard nothing from the controller" in client.wait(60).cause
    assert len(open_run(folder).time) > 0


@pytest.mark.slow
@pytest.mark.parametrize("when", ["in a fault", "in mid-run"])
def test_another_laser_on_the_port_is_left_alone_and_ours_is_unknown(laser, client, board, when):
    started(client, LIT, board.settings(), lasers(laser))
    if when == "in a fault":
        client.emergency_stop()
    other = ObisModel(serial_number="777", started_s=0.0, power_mw=5.0)
    other.stored["SYST:COMM:HAND"] = "OFF"
    with laser.troubled("unplug"):
        laser.device = other
    client.wait(60)
    with pytest.raises(Fault, match="serial number 777, not 123456"):
        client.resume()
    assert other.enabled and all(command.endswith("?") for command in other.commands)
    assert client.status().lights["laser 1"] == "unknown"
    status = client.release()
    assert (status.state, status.light, status.guards) == ("idle", "off", [])
    assert "laser 1 released unconfirmed" in str(open_run(status.folder).events)
    with pytest.raises(BadInput, match="nothing to release"):
        client.release()


@pytest.mark.slow
def test_the_dmd_stays_black_until_the_laser_is_off_even_if_the_daemon_dies(
    serve, shared_plant, laser, tmp_path
):
    with contextlib.closing(Screen(tmp_path)) as screen:
        daemon = serve("daemon", "--plant", shared_plant.address, env=screen.environment)
        client = daemon.client()
        dmd = {"light.gate": "dmd", "light.dmd.calibration": write_pairs(tmp_path)}
        started(
            client, LIT, dmd, {"light.watchdog_ms": 10_000}, lasers(laser, modulation="continuous")
        )
        with laser.troubled("deaf"):
            with pytest.raises(Fault, match="may still be on"):
                client.emergency_stop()
            assert not screen.pixels().any()
            daemon.kill()
            wait_for(lambda: "the controller has died" in daemon.log)
            assert laser.is_on and not screen.pixels().any()
        wait_for(lambda: screen.pixels()[0].all(), 20)
        assert not laser.is_on


def test_a_daemon_that_ends_in_doubt_exits_1_and_its_guard_stays_until_released(
    serve, shared_plant, board, laser
):
    daemon = serve("daemon", "--plant", shared_plant.address)
    started(daemon.client(), LIT, board.settings(), lasers(laser))
    laser.device.ignores_off = True
    terminate(daemon.process)
    assert daemon.process.wait(60) == 1
    named = re.search(r"may still be on.*guard \(process (\d+)\)", daemon.log.splitlines()[-1])
    guard, sent = psutil.Process(int(named[1])), laser.device.commands.count("SOUR:AM:STAT OFF")
    wait_for(lambda: laser.device.commands.count("SOUR:AM:STAT OFF") > sent)

    daemon.start()
    client = daemon.client()
    assert (client.status().light, client.status().guards) == ("unknown", [guard.pid])
    with pytest.raises(Fault, match="nothing can start"):
        client.load(config_of(LIT))
    assert "released unconfirmed: laser 1" in photoloop("devices", "--release").stdout
    wait_for(lambda: all_gone([guard]) and client.status().light == "off")


@pytest.mark.slow
def test_a_run_leaves_a_guard_that_holds_no_pipe_bars_the_next_run_and_ends_by_itself(
    launch, shared_plant, firmata
):
    words = "run", "pair", "--plant", shared_plant.address, *settings(LIT | firmata.settings)
    run = launch(*words)
    wait_for(lambda: firmata.is_on)
    with firmata.troubled("unplug"):
        named = re.search(r"may still be lit.*\(process (\d+)\)", run.communicate(timeout=60)[1])
        guard = psutil.Process(int(named[1]))
        assert run.returncode == 1 and f"process {guard.pid}" in photoloop("devices").stdout
        assert "nothing can start" in launch(*words).communicate(timeout=60)[1]
    wait_for(lambda: not firmata.is_on and all_gone([guard]))


def test_a_stop_during_the_warm_up_is_no_failure(laser, daemon, client, board):
    laser.device.delay_s, other = 1000.0, daemon.client()
    client.load(config_of(LIT, board.settings(), lasers(laser)))
    stopper = threading.Thread(target=lambda: wait_for(lambda: laser.is_on) and other.stop())
    stopper.start()
    with pytest.raises(Fault, match="stopped"):
        client.start()
    stopper.join()
    status = client.status()
    assert (open_run(status.folder).outcome, status.cause, laser.is_on) == ("stopped", "", False)


@posix_only("it has no SIGBUS")
def test_a_crash_leaves_its_cause_in_the_log_and_no_frozen_plant(serve, board):
    daemon = serve("daemon")
    daemon.client().load(config_of(LIT, board.settings()))
    (plant := child(daemon.process, "plant.process")).suspend()
    try:
        os.kill(daemon.process.pid, signal.SIGBUS)
        assert daemon.process.wait(60) == -signal.SIGBUS and "Bus error" in daemon.log
        wait_for(lambda: all_gone([plant]), 10)
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            plant.kill()
