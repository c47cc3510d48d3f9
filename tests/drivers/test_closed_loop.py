"""The real command, with real devices in its loop."""

import itertools

import numpy as np
import psutil
import pytest
import tomli_w

from photoloop.core import open_run
from photoloop.drivers.gates.firmata import FirmataGate
from support.avr import ANY_PIN
from support.command import SMALL, photoloop, settings, wait_for
from support.dmd import lit_on, write_pairs
from support.lasers import CoboltModel, ObisModel, entry
from support.wires import Wire

#: Long enough for a busy machine. The default of 100 ms is timed in test_firmware.py.
WATCHDOG_MS = 1500


@pytest.fixture
def rig_file(tmp_path):
    """A run that keeps both of its spots lit for an hour."""

    def rig_file(**light):
        control = {"rule": "always-on", "speed": 0.2, "duration": "1 h"}
        path = tmp_path / "rig.toml"
        path.write_text(tomli_w.dumps({"light": light, "control": control}))
        return [path, *settings(SMALL)]

    return rig_file


def while_running(process, condition):
    def check():
        assert process.poll() is None, process.stderr.read()
        return condition()

    return wait_for(check, 150)


@pytest.mark.wine
def test_the_preset_closes_the_loop_through_the_firmware(gate_chip, tmp_path):
    chip = gate_chip()
    changes = {"light.port": chip.port, "light.watchdog_ms": 10_000, "control.duration": "2 s"}
    changes |= {"plant.spacing": 0.5, "control.timeout_s": 60}
    photoloop("run", "hardware-in-the-loop", "--out", tmp_path / "run", *settings(changes))
    run = open_run(tmp_path / "run")
    wait_for(lambda: not chip.high)
    recorded = [mask for mask, _ in itertools.groupby([0, *run.samples["lit"].tolist(), 0])]
    # The pins change a port at a time, so leave out what lasts only microseconds.
    changes = [
        change
        for change, following in itertools.pairwise(chip.changes)
        if following.time_us - change.time_us > 50
    ]
    assert [chip.mask_of(change.high) for change in changes] + [0] == recorded
    assert all((ANY_PIN in change.high) == bool(chip.mask_of(change.high)) for change in changes)
    assert len(recorded) > 4 and np.abs(run.velocities).max() > 0


@pytest.mark.parametrize("blow", ["kill", "suspend"])
def test_the_pins_drop_when_the_controller_dies_or_freezes(gate_chip, launch, rig_file, blow):
    chip = gate_chip()
    controller = launch("run", *rig_file(gate="serial", port=chip.port, watchdog_ms=WATCHDOG_MS))
    while_running(controller, lambda: chip.lit() == 0b11)
    getattr(psutil.Process(controller.pid), blow)()
    wait_for(lambda: not chip.high)
    drop, seen = chip.changes[-1], len(chip.changes)
    # The last frame takes up to a millisecond to get in.
    assert 0 <= drop.time_us - drop.last_byte_us - 1000 * WATCHDOG_MS < 1000
    if blow == "suspend":
        psutil.Process(controller.pid).resume()
        assert controller.wait(60) == 1
        assert "watchdog" in controller.stderr.read()
        assert len(chip.changes) == seen, "it must stay dark until it is armed again"


@pytest.mark.wine
def test_a_killed_controller_leaves_no_laser_or_firmata_pin_on(
    firmata_chip, kept, launch, rig_file
):
    chip = firmata_chip()
    FirmataGate(chip.port, [2]).close()  # sits out the boot, with the fixture's longer patience
    wires = [kept(Wire(ObisModel())), kept(Wire(CoboltModel()))]
    lasers = [entry(wire) for wire in wires]
    controller = launch("run", *rig_file(gate="firmata", port=chip.port, lasers=lasers))
    while_running(controller, lambda: chip.lit() == 0b11)
    assert all(wire.device.emitting for wire in wires)
    controller.kill()
    wait_for(lambda: not chip.lit() and not any(wire.device.enabled for wire in wires))
    # Its children share its stderr, so this waits until the last of them has ended.
    assert "may still be" not in controller.stderr.read()


def test_a_laser_interlock_ends_a_dmd_run_dark_with_its_data_and_cause(
    screen, board, kept, launch, rig_file, tmp_path
):
    laser = kept(Wire(ObisModel()))
    light = {"gate": "dmd", "dmd": {"calibration": write_pairs(tmp_path)}, "lasers": [entry(laser)]}
    arguments = rig_file(**light, shutter_port=board.port, watchdog_ms=10_000)
    controller = launch("run", *arguments, "--out", tmp_path / "run")
    while_running(controller, lambda: board.device.outputs == 1)
    run = wait_for(lambda: len((run := open_run(tmp_path / "run")).time) and run)
    wait_for(lambda: lit_on(screen, run.config) == 0b11)
    assert screen.pixels().mean() < 0.01 * 0xFFFFFF
    laser.device.interlock_open = True
    assert controller.wait(60) == 1
    assert "interlock open" in controller.stderr.read()
    assert board.device.outputs == 0 and not laser.device.enabled
    assert open_run(tmp_path / "run").outcome == "failed"
