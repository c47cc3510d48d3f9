"""What `photoloop run` records, under both clocks."""

import time

import numpy as np
import pytest

from photoloop.analysis.closed_loop import simulate
from photoloop.controller.loop.experiment import Experiment
from photoloop.controller.loop.plant_link import PlantLink
from photoloop.controller.replay import replay
from photoloop.core import BadInput, open_run
from support.command import SMALL, photoloop, settings
from support.daemon import ENDLESS, LIT, config_of
from support.policies import write_rule

RESULT = ("time", "decided", "lit", "reflects", "velocities", "probes")
SHORT = {**SMALL, "control.duration": 3, "control.timeout_s": 60, "plant.probes": [[1, 2]]}


def assert_same(one, other):
    for name in RESULT:
        assert one.samples[name].tobytes() == other.samples[name].tobytes(), name


@pytest.fixture
def experiment(shared_plant, tmp_path):
    made = []

    def experiment(*changes):
        folder = tmp_path / str(len(made))
        made.append(
            Experiment(config_of(*changes), folder, connect=lambda: PlantLink(shared_plant.address))
        )
        return made[-1]

    yield experiment
    for one in made:
        one.finish()


def finished(experiment, between_steps=lambda: None):
    experiment.start()
    while experiment.state == "running":
        between_steps()
        experiment.step()
    assert experiment.outcome == "completed", experiment.cause
    return open_run(experiment.folder)


def test_the_command_ends_with_a_summary_and_repeats_bit_for_bit(experiment, tmp_path):
    changes = {**SHORT, "control.period": "continuous", "record.fields": 1.5}
    output = photoloop("run", "pair", *settings(changes), cwd=tmp_path).stdout
    (folder,) = (tmp_path / "runs").iterdir()
    assert all(word in output for word in (folder.name, "frequency", "pattern", "mean outflow"))
    assert sorted(file.name for file in folder.iterdir()) == ["fingerprint.png", "run.sqlite"]
    run = open_run(folder)
    assert run.outcome == "completed" and len(np.unique(run.on, axis=0)) > 1
    assert [picture.time for picture in run.pictures()] == pytest.approx([0, 1.5, 3], abs=0.011)
    assert run.picture(1).time == 0
    assert_same(run, simulate(run.config))
    # Neither a viewer's pictures nor slow motion may alter it.
    again = experiment(changes, {"control.speed": 0.9})
    assert_same(run, finished(again, again.ask_for_picture))


@pytest.mark.parametrize("speed", [None, 1.0])
def test_pauses_in_lockstep_leave_no_trace_in_the_samples(experiment, speed):
    one, due = experiment(SHORT, {"control.speed": speed}), [2.0, 1.3, 0.0]

    def pause_when_due():
        if due and one.time >= due[-1]:
            due.pop()
            one.pause()
            samples = one.policy.decisions
            one.step()
            assert (one.lit, one.policy.decisions) == (0, samples)
            one.resume()

    run = finished(one, pause_when_due)
    assert sum(event.kind == "resume" for event in run.events) == 3
    assert_same(run, simulate(run.config))
    assert replay(run).first_difference is None


def test_noise_delay_and_stages_are_the_same_through_the_processes(experiment):
    stages = [{"at": 1, "control": {"rule": "neighbours"}, "spots": {"diameter": 5}}]
    flaws = {"plant.noise": 1e-4, "plant.delay": 0.02, "control.stages": stages}
    run = finished(experiment(SHORT, flaws))
    assert_same(run, simulate(run.config))
    assert [event.sample for event in run.events if event.kind == "stage"] == [100]


def test_the_realtime_clock_keeps_pace_and_counts_what_it_missed(experiment):
    realtime = {"control.clock": "realtime", "control.duration": 3, "control.speed": 1}
    one, stalled = experiment(ENDLESS, realtime), []

    def stall_once():
        if one.time > 0.5 and not stalled:
            stalled.append(time.sleep(0.1))

    run = finished(one, stall_once)
    skipped = np.round(np.diff(run.time, prepend=-0.02) / 0.02).astype(int) - 1
    assert run.samples["overruns"][-1] >= skipped.sum() and run.samples["overruns"][-1] > 0
    assert (run.samples["wall_s"] > run.time / 6.62 - 1e-3).all(), "never ahead of real time"
    assert (run.samples["latency_s"] > 0).all()


def test_samples_that_pile_up_while_a_rule_loads_are_no_silence(experiment, monkeypatch, tmp_path):
    realtime = {"control.clock": "realtime", "control.speed": 0.02, "control.timeout_s": 3}
    one, receive = experiment(ENDLESS, realtime), PlantLink.receive
    source = "import time\ntime.sleep(3.3)\nclass Mine:\n def decide(self, t, v): return v"
    changes = {"control.rule": write_rule(tmp_path, source)}
    one._link._shares_clock = True  # as with its own plant, the samples show their age
    one.start()
    one.change(changes, one.policy.preview(changes))
    # As with a fast plant, one step does not get through the pile.
    monkeypatch.setattr(PlantLink, "receive", lambda *call: time.sleep(0.01) or receive(*call))
    while one.state == "running" and not one.policy.decisions:
        one.step(0.001)
    assert one.state == "running", one.cause


def test_a_stage_that_the_gate_cannot_give_is_refused_before_arming(experiment, board):
    stages = [{"at": 1, "spots": {"strength": [1, 2]}}]
    with pytest.raises(BadInput, match=r"spots\.strength"):
        experiment(LIT, board.settings(), {"control.stages": stages})


def test_an_existing_run_is_never_overwritten(experiment):
    first = experiment(ENDLESS, {"control.duration": 0.1})
    finished(first)
    file = first.folder / "run.sqlite"
    before = file.read_bytes()
    for taken in (first.folder, file):
        assert "not overwritten" in photoloop("run", "pair", "--out", taken, status=2).stderr
    assert file.read_bytes() == before
