"""Runs recorded by the real loop, replayed."""

import csv
import dataclasses
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from photoloop.controller.loop.experiment import Experiment
from photoloop.controller.replay import replay
from photoloop.core import load_config, open_run
from photoloop.core.runs.schema import RUN_FILE, sample_dtype
from support.command import SMALL, photoloop, settings
from support.daemon import own_plant
from support.policies import write_rule

ROUGH = {**SMALL, "spots.polygon": 4, "plant.dropout": 0.03, "control.duration": 1000}
RULE = """
    import pathlib
    pathlib.Path(__file__).with_suffix(".ran").touch()

    class Mine:
        def decide(self, time, velocities):
            assert time < {until}
            return {sign}(velocities - velocities.mean())
"""


def go_on(experiment, samples=12):
    goal = experiment.policy.decisions + samples
    while experiment.state == "running" and experiment.policy.decisions < goal:
        experiment.step()


def change(experiment, changes):
    experiment.change(changes, experiment.policy.preview(changes))
    go_on(experiment)


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    """A run with every kind of action in it."""
    folder = tmp_path_factory.mktemp("eventful") / "run"
    stage = {"at": 0.5, "control": {"rule": "pyragas", "parameters": {"delay": 0.2}}}
    experiment = Experiment(
        load_config("lab", {**ROUGH, "control.stages": [stage]}), folder, own_plant
    )
    experiment.start()
    go_on(experiment, 20)
    change(experiment, {"control.parameters.gain": 2, "control.smoothing": "10 ms"})
    experiment.hold([2], [3], [])
    go_on(experiment)
    experiment.pause()
    experiment.hold([], [], [2, 3])
    experiment.resume()
    go_on(experiment)
    change(experiment, {"control.rule": "schedule", "control.dwell": 0})
    experiment.emergency_stop("the test")
    experiment.resume()
    go_on(experiment)
    change(experiment, {"control.rule": "mean-threshold", "spots.diameter": 7})
    change(experiment, {"control.hysteresis": 1e-3})
    assert experiment.state == "running"
    experiment.finish()
    return folder


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """A run whose user's rule failed, and was mended and resumed. The file is gone."""
    folder = tmp_path_factory.mktemp("own")
    rule = write_rule(folder, RULE.format(until=1, sign="+"))
    experiment = Experiment(
        load_config("lab", {**ROUGH, "control.rule": rule}), folder / "run", own_plant
    )
    experiment.start()
    go_on(experiment, 100)
    assert (experiment.state, experiment.lit) == ("fault", 0)
    assert "rule.py, line 6: AssertionError" in experiment.cause
    write_rule(folder, RULE.format(until=100, sign="-"))
    experiment.resume()
    go_on(experiment, 20)
    assert experiment.state == "running"
    experiment.finish()
    (folder / "rule.py").unlink()
    (folder / "rule.ran").unlink()
    return folder


def test_every_decision_is_confirmed(eventful):
    count = len(open_run(eventful).time)
    assert f"all {count} decisions are the same" in photoloop("replay", eventful).stdout


@pytest.mark.parametrize("kind", ["change", "manual", "resume"])
def test_it_could_not_be_without_the_actions(eventful, kind):
    run = open_run(eventful)
    events = [event for event in run.events if event.kind != kind]
    assert replay(dataclasses.replace(run, events=events)).first_difference is not None


def test_it_needs_none_of_the_rigs_files(eventful):
    run = open_run(eventful)
    image = type(run.config.spots).model_validate({"images": [{"file": "/gone.png"}]}).images
    spots = run.config.spots.model_copy(update={"images": image})
    run = dataclasses.replace(run, config=run.config.model_copy(update={"spots": spots}))
    assert replay(run).first_difference is None
    assert replay(run, {"control.dwell": 1}).first_difference is not None


def test_the_first_altered_decision_is_shown(eventful, tmp_path):
    run = open_run(shutil.copytree(eventful, tmp_path / "run"))
    samples = np.array(run.samples, sample_dtype(run.config))
    samples["decided"][[25, 40]] ^= np.uint64(0b100)
    with closing(sqlite3.connect(tmp_path / "run" / RUN_FILE)) as database, database:
        database.execute("DELETE FROM samples")
        database.execute("INSERT INTO samples VALUES (0, ?)", (samples.tobytes(),))
    shown = photoloop("replay", tmp_path / "run", status=1).stdout
    assert f"2 of {len(samples)} decisions differ\nthe first is sample 25" in shown
    assert [line.split()[0] for line in shown.splitlines() if line.endswith("<")] == ["3"]


def test_another_rule_holds_throughout_and_spots_held_by_hand_stay_so(eventful, tmp_path):
    table = tmp_path / "both.csv"
    arguments = (
        "replay",
        eventful,
        "--rule",
        "always-on",
        "--set",
        "control.dwell=0",
        "--csv",
        table,
    )
    assert "recorded -> replayed" in photoloop(*arguments).stdout
    with table.open() as file:
        rows = list(csv.DictReader(file))
    run = open_run(eventful)
    held, released = (event.sample for event in run.events if event.kind == "manual")
    assert [int(row["recorded_1"]) for row in rows] == run.on[:, 0].tolist()
    dark = [number for number, row in enumerate(rows) if row["replayed_3"] == "0"]
    waiting = np.flatnonzero(np.isnan(run.velocities).any(axis=1))  # as after a resume
    assert set(range(held, released)) <= set(dark) <= {*range(held, released), *waiting}
    assert "not overwritten" in photoloop(*arguments, status=2).stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("control.rule=neighbors", "did you mean neighbours"),
        ("spots.diameter=3", "only the rule and its filters"),
        ("control.period=1", "control.period"),
    ],
)
def test_bad_overrides_are_refused(eventful, change, message):
    assert message in photoloop("replay", eventful, "--set", change, status=2).stderr


def test_a_stored_rule_runs_only_when_trusted(own):
    assert "--trust" in photoloop("replay", own / "run", status=2).stderr
    assert "--trust" in photoloop("replay", own / "run", "--set=control.dwell=0", status=2).stderr
    shown = photoloop("replay", own / "run", "--show-rule").stdout
    assert "return +(" in shown
    assert "return -(" in shown
    photoloop("replay", own / "run", "--rule", "neighbours")
    assert not (own / "rule.ran").exists()
    assert "are the same" in photoloop("replay", own / "run", "--trust").stdout
    assert (own / "rule.ran").exists()


def test_another_rule_that_fails_names_its_line(eventful, tmp_path):
    write_rule(tmp_path, RULE.format(until=2, sign="+"))
    result = photoloop("replay", eventful, "--rule", "rule.py:Mine", cwd=tmp_path, status=1)
    assert "rule.py, line 6: AssertionError" in result.stderr


def test_a_rule_that_hangs_in_real_time_ends_the_run_dark(tmp_path):
    source = "class Mine:\n def decide(self, t, v):\n  while t > 0.3: pass\n  return v > -1\n"
    changes = {**SMALL, "control.rule": write_rule(tmp_path, source), "control.clock": "realtime"}
    changes |= {"control.timeout_s": 30, "control.rule_timeout_s": 1}
    result = photoloop("run", "lab", "--out", tmp_path / "run", *settings(changes), status=1)
    assert "rule.py, line 3: no answer within 1 s" in result.stderr
    run = open_run(tmp_path / "run")
    assert run.on[-2].any()
    assert not run.on[-1].any()
    assert replay(run, trust=True).first_difference is None
