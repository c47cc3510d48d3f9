"""photoloop devices."""

import re

import tomli_w

from photoloop.core.system.ports import latency_cure
from support.avr import SKETCH
from support.command import photoloop
from support.lasers import ObisModel, entry
from support.system import not_under_wine
from support.wires import Wire, late


@not_under_wine("pyserial cannot list its ports")
def test_it_lists_the_ports_or_says_that_there_are_none():
    assert re.match(r"/dev/|COM|no serial ports", photoloop("devices").stdout)


def test_it_tries_each_spot_and_starts_the_lasers_only_when_asked(board, kept, tmp_path):
    laser, seen = kept(Wire(ObisModel())), []

    def watch(request, reply):
        if board.device.outputs:
            seen.append((board.device.outputs, laser.device.emitting))
        return late(0.011)(reply)

    board.on_reply = watch
    light = {"gate": "serial", "port": board.port, "watchdog_ms": 10_000, "lasers": [entry(laser)]}
    path = tmp_path / "rig.toml"
    path.write_text(tomli_w.dumps({"light": light, "spots": {"polygon": 2}}))
    for emit in ([], ["--emit"]):
        seen.clear()
        report = photoloop("devices", path, "--hold", 0.05, *emit).stdout
        assert list(dict.fromkeys(seen)) == [(0b01, bool(emit)), (0b10, bool(emit))]
        assert board.device.outputs == 0 and not laser.device.enabled
    trips_ms = re.findall(r"spot \d: round trip ([\d.]+) ms", report)
    assert len(trips_ms) == 2 and min(map(float, trips_ms)) >= 11
    assert "OBIS 405nm 50mW, serial number 123456" in report and latency_cure(board.port) in report


def test_a_missing_gate_fails_with_one_message(tmp_path):
    port = tmp_path / "ttyACM0"
    result = photoloop("devices", "hardware-in-the-loop", f"--set=light.port={port}", status=1)
    assert "no such port" in result.stderr


def test_it_writes_the_sketch_but_never_over_an_edited_one(tmp_path):
    photoloop("devices", "--firmware", tmp_path, "--emit", status=2)
    photoloop("devices", "--firmware", tmp_path)
    written = tmp_path / "photoloop_gate" / "photoloop_gate.ino"
    assert written.read_bytes() == SKETCH.read_bytes()
    written.write_text("edited")
    photoloop("devices", "--firmware", tmp_path, status=2)
    assert written.read_text() == "edited"
