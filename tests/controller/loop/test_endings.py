"""However `photoloop run` ends: dark, a readable run, no orphan, and the cause named."""

import random
import time

import numpy as np
import pytest

from photoloop.core import open_run
from photoloop.drivers.gates.protocol import BoardState, Kind
from support.command import photoloop, settings, wait_for
from support.daemon import LIT, all_gone, child, descendants
from support.system import HUNG_UP, KILLED, TERMINATED, hang_up, interrupt, terminate


@pytest.fixture
def running(launch, tmp_path):
    """Starts a run, and returns its process once samples are on the disk."""

    def running(changes, *words):
        process = launch("run", "pair", "--out", "run", *settings(LIT | changes), *words)

        def has_samples():
            assert process.poll() is None, process.stderr.read()
            return (tmp_path / "run").exists() and len(open_run(tmp_path / "run").time) > 2

        wait_for(has_samples, 150)
        return process

    return running


def last_words(process):
    """Helpers share the pipe, so this also waits for the last of them."""
    errors = process.communicate(timeout=60)[1]
    assert "Traceback" not in errors
    return errors


@pytest.mark.wine
@pytest.mark.parametrize(
    ("blow", "name"),
    [(interrupt, "Ctrl-C (SIGINT)"), (terminate, TERMINATED), (hang_up, HUNG_UP)],
    ids=["interrupt", "terminate", "hang up"],
)
def test_a_signal_stops_it_in_good_order(running, board, tmp_path, blow, name):
    process = running(board.settings())
    helpers = descendants(process)
    assert board.lit() == 0b11 and helpers
    blow(process)
    assert name in last_words(process) and process.returncode == 1
    assert board.state == BoardState.DISARMED and all_gone(helpers)
    run = open_run(tmp_path / "run")
    assert run.outcome == "stopped" and name in run.events[-1].message


def test_ctrl_c_while_it_starts_leaves_nothing(launch, board, tmp_path):
    process = launch("run", "pair", "--out", "run", *settings(LIT | board.settings()))
    helpers = wait_for(lambda: descendants(process))
    helpers[0].suspend()  # so that the plant cannot get ready first
    interrupt(process)
    helpers[0].resume()
    assert "before the run began" in last_words(process) and process.returncode == 1
    assert all_gone(helpers) and not (tmp_path / "run").exists() and board.lit() == 0


def test_the_plant_dies(running, board, tmp_path):
    process = running(board.settings())
    child(process, "plant.process").kill()
    cause = f"the plant process {KILLED}"
    assert cause in last_words(process) and process.returncode == 1
    assert board.state == BoardState.DISARMED
    run = open_run(tmp_path / "run")
    assert (run.outcome, run.events[-1].message) == ("failed", cause)


def test_the_board_dies(running, shared_plant, tmp_path):
    process = running({}, "--plant", shared_plant.address)
    helpers = descendants(process)
    child(process, "gates.emulator").kill()
    cause = f"the emulated board process {KILLED}"
    assert cause in last_words(process) and process.returncode == 1
    assert all_gone(helpers)
    run = open_run(tmp_path / "run")
    assert run.outcome == "failed" and cause in run.events[-1].message


def test_the_controller_dies(running, board, tmp_path):
    process = running(board.settings(watchdog_ms=3000))
    helpers = descendants(process)
    assert board.lit() == 0b11
    process.kill()
    assert "the controller process has died" in last_words(process)
    wait_for(lambda: all_gone(helpers) and board.state == BoardState.WATCHDOG)
    assert open_run(tmp_path / "run").outcome == "unfinished"


def test_measurements_that_are_not_finite_mean_dark(shared_plant, board, tmp_path):
    changes = settings(LIT | board.settings() | {"plant.dropout": 1})
    words = "run", "pair", "--out", tmp_path / "run", "--plant", shared_plant.address
    assert "no valid velocity" in photoloop(*words, *changes, status=1).stderr
    assert board.state == BoardState.DISARMED
    assert np.isnan(open_run(tmp_path / "run").velocities).all()


@pytest.mark.parametrize("kills", [3, pytest.param(40, marks=pytest.mark.slow)])
def test_after_kill_9_the_run_lacks_at_most_a_quarter_second(
    launch, shared_plant, board, tmp_path, kills
):
    """The board's own count of masks says what the run should hold."""
    masks_s, obey = [], board._obey

    def counting(frame, now_s):
        if frame.kind == Kind.SET and frame.payload != board.outputs:
            masks_s.append(now_s)
        return obey(frame, now_s)

    board._obey = counting
    # Each sample switches, so that the board can tell it from a feed of its watchdog.
    blinking = {"control.rule": "schedule", "control.parameters.durations": 0.02}
    changes = settings(LIT | board.settings() | blinking)
    moments, are_whole = random.Random(kills), []
    for number in range(kills):
        masks_s.clear()
        folder = tmp_path / str(number)
        process = launch("run", "pair", "--out", folder, "--plant", shared_plant.address, *changes)
        wait_for(folder.exists)
        if number:  # the first is killed at its very birth
            wait_for(lambda: masks_s)
            time.sleep(moments.uniform(0.3, 0.7))
        process.kill()
        process.wait()
        run = open_run(folder)
        assert np.allclose(run.time, 0.02 * np.arange(len(run.time)))
        if number:
            are_whole.append(len(run.time) >= sum(one_s < masks_s[-1] - 0.25 for one_s in masks_s))
    # A busy machine may hold up the writer just before one kill in ten.
    assert are_whole.count(False) <= 1 + kills // 10
