import contextlib
import os
from types import SimpleNamespace

import pytest

from photoloop.core import load_config
from photoloop.drivers import custody
from photoloop.drivers.devices import ports_of
from photoloop.drivers.gates import firmata
from photoloop.drivers.lasers import cobolt, line, port_supervisor
from photoloop.drivers.rig import Rig
from support import avr
from support.command import CHECKOUT
from support.lab_drivers import install
from support.screen import Screen
from support.wires import PlayedBoard, Wire


@pytest.fixture
def kept():
    """Closes what it is given when the test ends, the last thing first."""
    with contextlib.ExitStack() as stack:
        yield lambda thing: stack.enter_context(contextlib.closing(thing))


@pytest.fixture
def board(kept):
    return kept(Wire(PlayedBoard()))


@pytest.fixture
def gate_chip(kept):
    return lambda name="uno": kept(avr.Chip(name, avr.gate_image(name), avr.GATE_PINS))


@pytest.fixture(scope="session")
def booted_firmata():
    """StandardFirmata takes seconds to boot, so tests share a chip, frozen in between."""
    chips = {}
    yield chips
    for chip in chips.values():
        chip.close()


@pytest.fixture
def firmata_chip(booted_firmata, kept, monkeypatch):
    # The simulated chip can be much slower than a real one.
    monkeypatch.setattr(firmata, "BOOT_TIMEOUT_S", 120.0)
    monkeypatch.setattr(firmata, "REPLY_TIMEOUT_S", 1.0)

    def firmata_chip(name="uno"):
        if name not in booted_firmata:
            booted_firmata[name] = avr.Chip(name, avr.firmata_image(name), avr.FIRMATA_PINS)
        booted_firmata[name].thaw()
        kept(SimpleNamespace(close=booted_firmata[name].freeze))
        return booted_firmata[name]

    return firmata_chip


@pytest.fixture
def quick_lasers(monkeypatch):
    """Shortens the pauses that real lasers need."""
    monkeypatch.setattr(cobolt, "PAUSE_S", 0.0)
    monkeypatch.setattr(line, "QUIET_S", 0.005)
    monkeypatch.setattr(port_supervisor, "POLL_INTERVAL_S", 0.01)


@pytest.fixture
def screen(kept, tmp_path, monkeypatch):
    screen = kept(Screen(tmp_path))
    for name, value in screen.variables.items():
        monkeypatch.setenv(name, value)
    return screen


@pytest.fixture
def open_rig(kept, quick_lasers):
    """A Rig with keys of [light]. Its long watchdog rides out a busy machine."""

    def open_rig(changes=None, cancelled=lambda: False, **light):
        light = {"gate": "serial", **light}
        if light["gate"] in ("serial", "dmd"):
            light.setdefault("watchdog_ms", 10_000)
        return kept(Rig(load_config({"light": light}, changes), cancelled))

    return open_rig


@pytest.fixture
def no_guard(monkeypatch):
    """Holds every device in this process, where it is quicker, and its pauses can be shortened."""
    monkeypatch.setattr(custody, "held_by_controller", lambda config: list(ports_of(config)))


@pytest.fixture
def impatient(monkeypatch):
    """For a device that will never confirm."""
    monkeypatch.setattr(custody, "CONFIRM_S", 0.7)


@pytest.fixture
def lab_package(tmp_path, monkeypatch):
    """Installs the lab's drivers, as pip would, for this process and its children."""
    site = install(tmp_path)
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", f"{site}{os.pathsep}{CHECKOUT / 'tests'}")
