"""The DMD bridge under Xvfb, judged by the screen's pixels."""

import subprocess

import numpy as np
import pytest

from photoloop.controller.loop.experiment import Experiment
from photoloop.core import BadInput, Fault, load_config
from photoloop.drivers.gates.protocol import Disc, Kind, Parser, encode, pack_disc
from photoloop.drivers.virtual_port import port_for_others
from support.command import photoloop, wait_for
from support.daemon import LIT, own_plant
from support.dmd import WHITE, expected_picture, write_pairs
from support.system import WINDOWS, interrupt, need_programs


def shows(screen, picture):
    return wait_for(lambda: np.array_equal(screen.pixels(), picture))


def listening_port(bridge):
    return next(line for line in bridge.stdout if line.startswith("listening")).split()[-1]


def test_it_is_pixel_exact_and_follows_moved_spots(screen, open_rig, tmp_path):
    assert (screen.pixels() == WHITE).all()
    rig = open_rig(gate="dmd", dmd={"calibration": write_pairs(tmp_path)})
    config = load_config()
    assert shows(screen, expected_picture(config, 0))
    assert "not dark" in rig.notices[0]
    rig.arm()
    for mask in (0b000001, 0b111111, 0b101010):
        assert rig.show(mask) == mask
        assert expected_picture(config, mask).any()
        assert shows(screen, expected_picture(config, mask))

    overlapping = config.with_changes({"spots.diameter": 3, "spots.width": 0.8})
    rig.relayout(overlapping)
    assert shows(screen, expected_picture(overlapping, 0b101010))
    with pytest.raises(BadInput, match="spot 1 does not fit"):
        rig.relayout(config.with_changes({"spots.diameter": 25}))
    assert rig.show(0b000110) == 0b000110
    assert shows(screen, expected_picture(overlapping, 0b000110))
    rig.dark()
    assert shows(screen, expected_picture(config, 0))


def test_a_run_moves_a_spot_and_its_window_neither_closes_nor_swallows_the_stop_key(
    screen, tmp_path
):
    need_programs("xdotool", "xprop")
    path = {"spot": 1, "points": [[0, 3]], "duration": 0.2, "repeat": False}
    dmd = {"gate": "dmd", "dmd": {"calibration": write_pairs(tmp_path)}, "watchdog_ms": 10_000}
    config = load_config({"light": dmd}, {**LIT, "spots.paths": [path]})
    run = Experiment(config, tmp_path / "run", own_plant)

    def x11(*words):
        return subprocess.run(words, capture_output=True, text=True, check=True).stdout.strip()

    def until(condition):
        wait_for(lambda: run.step() or condition())

    try:
        run.start()
        until(lambda: run.time > 0.2)
        positions = config.spots.layout_at(1.0).positions
        assert shows(
            screen, expected_picture(config.with_changes({"spots.positions": positions}), 3)
        )

        window = x11("xdotool", "search", "--name", "photoloop DMD")
        assert "accepts input or input focus: False" in x11("xprop", "-id", window, "WM_HINTS")
        x11("xdotool", "mousemove", "9", "9", "key", "F12")
        until(lambda: run.state == "fault")
        assert "F12" in run.cause
        wait_for(lambda: not screen.pixels().any())
        x11("xdotool", "key", "Escape")
        run.resume()
        until(lambda: screen.pixels().any())
        assert run.state == "running"

        x11("xdotool", "windowunmap", window)
        until(lambda: run.state == "fault")
        assert "window was closed or hidden" in run.cause
        wait_for(lambda: not screen.pixels().any())
    finally:
        run.finish()


def test_the_command_goes_black_on_silence_and_serves_the_next_run(
    impatient, screen, launch, open_rig, tmp_path
):
    bridge = launch("dmd", write_pairs(tmp_path))
    port, picture = listening_port(bridge), expected_picture(load_config(), 0b11)
    rig = open_rig(port=port, watchdog_ms=1500)
    rig.arm()
    wait_for(lambda: rig.show(0b11) and np.array_equal(screen.pixels(), picture))
    wait_for(lambda: not screen.pixels().any())
    with pytest.raises(Fault, match="watchdog"):
        rig.show(0b11)
    rig.close()
    assert not screen.pixels().any()

    rig = open_rig(
        {"spots.polygon": 3, "spots.strength": [1, 1, 2]}, port=port, dmd={"own_bridge": True}
    )
    rig.arm()
    rig.show(0b100)
    assert shows(screen, expected_picture(load_config({"spots": {"polygon": 3}}), 0b100))
    interrupt(bridge)
    assert bridge.wait(60) == 0
    with pytest.raises(Fault, match="vanished"):
        rig.show(1)


def test_it_stays_black_when_its_serial_port_vanishes(screen, launch, kept, tmp_path):
    cable = kept(port_for_others())
    bridge = launch("dmd", write_pairs(tmp_path), "--port", cable.name)
    listening_port(bridge)
    frames = [(Kind.PLACE, pack_disc(0, Disc(0, 0, 9))), (Kind.APPLY, 1), (Kind.ARM, 10_000)]
    cable.write(b"".join(encode(k, 1, payload) for k, payload in [*frames, (Kind.SET, 1)]), 5)
    assert Parser().feed(cable.read(60))
    wait_for(lambda: screen.pixels().any())
    cable.close()
    assert "staying black" in bridge.stderr.readline()
    wait_for(lambda: not screen.pixels().any(), timeout_s=5)
    assert bridge.poll() is None


def test_targets_lie_where_the_table_says(screen, launch):
    targets = launch("dmd", "--targets")
    rows = [targets.stdout.readline().strip().split(",")[2:] for _ in range(11)][2:]
    wait_for(lambda: (screen.pixels() == WHITE).sum() == 17**2 + 13**2 + 7 * 9**2)
    pixels = screen.pixels()
    for column, row in np.array(rows, int):
        around = pixels[row - 20 : row + 21, column - 20 : column + 21]
        assert np.argwhere(around).mean(axis=0).tolist() == [20, 20]


def test_a_wrong_screen_is_refused_with_the_choices(screen, open_rig, tmp_path):
    with pytest.raises(BadInput, match=r"no screen 2; the screens are 1 \(.*640x480\)"):
        open_rig(gate="dmd", dmd={"calibration": write_pairs(tmp_path), "screen": 2})


def test_without_a_display_it_says_so(tmp_path, monkeypatch):
    pairs = write_pairs(tmp_path)
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    assert "nowhere" in photoloop("dmd", pairs, status=2).stderr
    if WINDOWS:  # which always has a desktop
        return
    for name in ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    assert "no display" in photoloop("dmd", pairs, status=1).stderr


def test_saving_reports_the_residual_and_overwrites_nothing(tmp_path):
    pairs, saved = write_pairs(tmp_path), tmp_path / "dmd.json"
    assert "residual 0.00 px" in photoloop("dmd", pairs, "--save", saved).stdout
    before = saved.read_bytes()
    assert "already exists" in photoloop("dmd", pairs, "--save", saved, status=2).stderr
    assert saved.read_bytes() == before
