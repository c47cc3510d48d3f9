import csv
import json
import os
import shutil
import subprocess
import sys
from contextlib import closing

import numpy as np
import psutil
import pytest

from photoloop.analysis import analyse, simulate, sweep
from photoloop.analysis.batch.journal import Journal
from photoloop.analysis.batch.workers import Workers
from photoloop.analysis.sweeps.grid import SweepGrid
from photoloop.analysis.sweeps.values import parse_axes
from photoloop.analysis.tables import write_csv
from photoloop.core import BadInput, load_config
from support.command import SAMPLES, SMALL, photoloop, settings, wait_for
from support.system import interrupt

BRIEF = SMALL | {"control.duration": 3, "control.period": 0.02}
STRENGTHS = {"spots.strength": [1, 10]}

# A rule that favours spot 1. One point says which process runs it, and waits on the file `hold`.
RULE = """
import os, pathlib, time
from photoloop.controller.rules import Rule

HERE = pathlib.Path(__file__).parent

class Held(Rule):
    def __init__(self, bias: float):
        self.bias = bias

    def decide(self, now, velocities):
        if self.bias == 13:
            raise RuntimeError("unlucky")
        if self.bias == 3 and (HERE / "hold").exists():
            (HERE / "held").write_text(str(os.getpid()))
            while (HERE / "hold").exists():
                time.sleep(0.02)
        return velocities + [self.bias * 2e-4, 0] > velocities[::-1] + [0, self.bias * 2e-4]
"""


def table(folder):
    with (folder / "results.csv").open() as file:
        return list(csv.DictReader(file))


def finished(folder):
    journal = folder / "sweep.jsonl"
    return journal.read_text().count('"ok"') if journal.exists() else 0


@pytest.fixture
def held_sweep(tmp_path):
    """Arguments for a sweep whose third point stands still until the file `hold` is removed."""
    (tmp_path / "rule.py").write_text(RULE)
    (tmp_path / "hold").touch()
    rule = {"control.rule": f"{tmp_path}/rule.py:Held", "control.rule_timeout_s": 170}
    yield ["sweep", "pair", *settings(BRIEF | rule), "--vary=control.parameters.bias=1,2,3,4,5"]
    (tmp_path / "hold").unlink(missing_ok=True)


@pytest.fixture
def dask(tmp_path):
    """Starts dask's own commands on the loopback interface."""
    processes = []

    def start(*arguments):
        shared = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *shared]
        command.append(f"--scheduler-file={tmp_path}/scheduler.json")
        processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
        return processes[-1]

    def address():
        try:
            return json.loads((tmp_path / "scheduler.json").read_text())["address"]
        except (OSError, ValueError):
            return None

    scheduler = start("scheduler", "--port=0")
    try:
        yield scheduler, wait_for(address), lambda: start("worker", "--nthreads=1", "--no-nanny")
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.timeout(400)
@pytest.mark.slow
def test_a_sweep_survives_a_killed_worker_and_equals_the_serial_one(
    tmp_path, launch, held_sweep, dask
):
    _, address, start_worker = dask
    workers = [start_worker(), start_worker()]
    process = launch(*held_sweep, "--scheduler", address, "--out=cluster")
    held = tmp_path / "held"
    rule = psutil.Process(int(wait_for(lambda: held.exists() and held.read_text(), 170)))
    family = [each.pid for each in (rule, *rule.parents())]
    (busy,) = [worker for worker in workers if worker.pid in family]
    busy.kill()
    busy.wait()
    (tmp_path / "hold").unlink()
    assert process.wait(170) == 0, process.stderr.read()
    photoloop(*held_sweep, "--serial", "--out=serial", cwd=tmp_path)
    assert table(tmp_path / "cluster") == table(tmp_path / "serial")
    assert len({row["mean_outflow"] for row in table(tmp_path / "serial")}) == 5


@pytest.mark.slow
def test_a_scheduler_without_workers_or_that_dies_ends_the_sweep(launch, held_sweep, dask):
    scheduler, address, _ = dask
    process = launch(*held_sweep, "--scheduler", address, "--wait=0.5", "--out=a")
    assert "no workers" in process.communicate(timeout=100)[1]
    process = launch(*held_sweep, "--scheduler", address, "--out=a")
    assert any("waiting" in line for line in process.stderr)
    scheduler.kill()
    message = process.communicate(timeout=150)[1]
    assert "lost the connection" in message and "Traceback" not in message
    assert process.returncode == 1


def test_an_interrupted_sweep_resumes(tmp_path, launch, held_sweep):
    folder = tmp_path / "sweep"
    process = launch(*held_sweep, "--workers=1", "--out", folder)
    wait_for((tmp_path / "held").exists, 170)
    interrupt(process)
    assert process.wait(100) == 1
    (tmp_path / "hold").unlink()
    message = process.stderr.read()
    assert "To resume" in message and "Traceback" not in message
    assert [row["status"] for row in table(folder)] == ["ok"] * 2 + ["pending"] * 3
    with (folder / "sweep.jsonl").open("a") as journal:
        journal.write('{"key": "cut short by a kil')
    assert "2 of 5 points are done" in photoloop(*held_sweep, "--serial", "--out", folder).stderr
    assert [row["status"] for row in table(folder)] == ["ok"] * 5
    assert finished(folder) == 5
    (tmp_path / "rule.py").write_text(RULE + "# edited")
    assert "rule file" in photoloop(*held_sweep, "--serial", "--out", folder, status=2).stderr


def test_failed_points_are_recorded_and_end_no_other(tmp_path, held_sweep):
    axes = "--vary=control.parameters.bias=13,1", "--vary=spots.strength=10,-1"
    result = photoloop(*held_sweep[:-1], *axes, "--serial", "--out", tmp_path / "s", status=1)
    assert "3 of 4 points failed" in result.stderr
    raised, invalid, fine, _ = table(tmp_path / "s")
    assert "unlucky" in raised["error"] and "spots.strength" in invalid["error"]
    assert (fine["status"], fine["pattern"]) == ("ok", "checkerboard")
    assert (tmp_path / "s" / "map.png").stat().st_size > 5000


def test_a_task_that_kills_its_worker_fails_alone():
    tasks = {"fatal": lambda: os._exit(1), "a": lambda: 1, "b": lambda: 2}
    with Workers(1) as workers:
        outcomes = dict(workers.run(tasks))
    assert "died" in outcomes["fatal"].error
    assert (outcomes["a"].value, outcomes["b"].value) == (1, 2)


@pytest.mark.parametrize("period", [0.01, 1e8], ids=["many samples", "one long sample"])
def test_a_run_that_never_ends_times_out(period):
    endless = load_config(changes=BRIEF | {"control.duration": 1e8, "control.period": period})
    with Workers(0, timeout_s=0.2) as workers:
        outcomes = dict(workers.run({"a": lambda: simulate(endless)}))
    assert outcomes["a"].error == "not finished after 0.2 s"


@pytest.mark.wine
def test_rows_are_the_analysis_of_each_point_and_a_sweep_extends(tmp_path):
    config = load_config(changes=BRIEF)
    sweep(config, STRENGTHS, tmp_path, workers=0)
    rows = sweep(config, {"spots.strength": np.array([1, 5, 10])}, tmp_path, workers=0)
    assert finished(tmp_path) == 3
    assert rows[2]["mean_outflow"] == analyse(simulate(config)).mean_outflow
    with pytest.raises(BadInput, match="other settings"):
        sweep(config, STRENGTHS, tmp_path, workers=0)
    assert len(table(tmp_path)) == 3


def test_a_stored_sweep_of_version_1_resumes(tmp_path):
    shutil.copy(SAMPLES / "sweep-v1.jsonl", tmp_path / "sweep.jsonl")
    config = load_config(changes={"spots.polygon": 2, "control.duration": 3})
    rows = sweep(config, STRENGTHS, tmp_path, workers=0)
    assert [row["pattern"] for row in rows] == ["checkerboard"] * 2
    assert finished(tmp_path) == 2


def test_a_folder_in_use_or_with_other_files_is_refused(tmp_path):
    with closing(Journal(tmp_path, "sweep", {})), pytest.raises(BadInput, match="at work"):
        Journal(tmp_path, "sweep", {})
    with pytest.raises(BadInput, match="not overwritten"):
        Journal(tmp_path, "reproduce", {})


def test_seeds_turn_and_displace_the_spots():
    points = SweepGrid(load_config(), seeds=200, displace=0.1, rotate=True).points()
    positions = np.array([point.config.spots.positions for point in points]) @ [1, 1j]
    assert np.abs(positions).std() == pytest.approx(0.1, rel=0.1)
    assert abs(positions[:, 0].mean()) < 1
    assert np.angle(positions[:, 1] / positions[:, 0]).mean() == pytest.approx(np.pi / 3, abs=0.01)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.01, continuous", [0.01, "continuous"]),
        ("0,01;0,5", [0.01, 0.5]),
        ("3:6:4", [3, 4, 5, 6]),
        ("0.1:10:3:log", [0.1, 1, 10]),
        ("1 ms:3 ms:3", ["1 ms", "2 ms", "3 ms"]),
        ("[[[0, 1]], [[2, 3]]]", [[[0, 1]], [[2, 3]]]),
        ("a.py:One,neighbours", ["a.py:One", "neighbours"]),
    ],
)
def test_values_are_read(text, values):
    assert parse_axes([f"Some.Key={text}"]) == {"some.key": values}


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["control.period=0,01,0,02"], "semicolons"),
        (["control.period=1:2"], "not a range"),
        (["control.period=0:1:3:log"], "positive"),
        (["control.period=1,1"], "listed twice"),
        (["control.period"], "not of the form"),
        (["control.periode=1,2"], "did you mean period"),
        (["plant.seed=1:1000:1000", "plant.noise=0:1:1000"], "1,000,000 points"),
        ([], "nothing to sweep"),
    ],
)
def test_bad_sweeps_are_refused(texts, message):
    with pytest.raises(BadInput, match=message):
        SweepGrid(load_config(), parse_axes(texts)).points()


def test_text_in_a_table_is_never_a_formula(tmp_path):
    write_csv(tmp_path / "results.csv", [{"error": "=1+1", "value": -1.5}])
    assert table(tmp_path) == [{"error": "'=1+1", "value": "-1.5"}]
