import json

import numpy as np
import pytest

from photoloop.analysis import analyse, simulate
from photoloop.analysis.summary import describe
from photoloop.core import BadInput, load_config
from photoloop.core.runs.reader import Event
from support.command import SMALL
from support.noise import FLAWS, loop_on_noise
from support.series import TIME, run_of, square_waves


@pytest.mark.parametrize("flaw", FLAWS)
def test_noise_alone_is_not_called_real(flaw):
    changes, kinds = FLAWS[flaw]
    assert analyse(loop_on_noise(changes, 0, **kinds)).verdict.answer != "real"


@pytest.mark.slow
@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize(("count", "seeds"), [(600, 20), (4000, 1)])
def test_false_alarms_are_rare_in_short_runs_and_in_long_ones(flaw, count, seeds):
    changes, kinds = FLAWS[flaw]
    runs = (loop_on_noise(changes, seed, count, **kinds) for seed in range(1000, 1000 + seeds))
    assert sum(analyse(run).verdict.answer == "real" for run in runs) <= seeds // 20


def test_two_spots_alternate_with_a_flow_and_without_and_only_one_is_real():
    changes = SMALL | {"control.dwell": "80 ms", "plant.noise": 2e-3}
    lit, dark = (
        analyse(simulate(load_config("lab", changes | {"spots.strength": strength})))
        for strength in (10, 0)
    )
    assert max(lit.neighbour_correlation, dark.neighbour_correlation) < -0.8
    assert [json.loads(json.dumps(run.to_dict()))["real"] for run in (lit, dark)] == [True, False]
    assert "verdict: real" in describe(lit) and "verdict: not real" in describe(dark)


@pytest.mark.parametrize(
    ("changes", "options", "reason"),
    [
        ({"control.rule": "always-on"}, {}, "switched"),
        ({}, {"count": 60}, "too few"),
        ({"piv.average": 40}, {}, "piv.average"),
        ({"spots.polygon": 2, "control.dwell": "200 ms"}, {"count": 200}, "ruled out"),
        (
            {"control.rule": "schedule", "control.parameters": {"durations": "10 ms"}},
            {"glow": 5},
            "too soon",
        ),
    ],
)
def test_it_says_when_it_cannot_tell(changes, options, reason):
    result = analyse(loop_on_noise(changes, 0, **options))
    assert (result.verdict.answer, result.to_dict()["real"]) == ("cannot tell", None)
    assert reason in result.verdict.reason


def test_readings_that_never_change_or_never_come():
    on = square_waves([0, 0.5])
    assert analyse(run_of(on, velocities=0.3)).verdict.answer == "not real"
    assert analyse(run_of(on, velocities=np.nan)).verdict.answer == "cannot tell"


def _event(sample, kind, message="", **data):
    return Event(sample, TIME[sample], "", kind, message, data)


FAULT = _event(4000, "fault", "the camera is gone")
FAILED = [FAULT, _event(4000, "end", "the camera is gone", outcome="failed")]
RESUMED = [_event(90, "fault", "a deaf laser"), _event(99, "resume")]


@pytest.mark.parametrize(
    ("events", "outcome", "cause", "text"),
    [
        (FAILED, "failed", "the camera is gone", "outcome: the run failed: the camera is gone"),
        ([FAULT], "unfinished", "the camera is gone", "last fault: the camera is gone"),
        (RESUMED, "unfinished", None, "a fault at t = 0.9: a deaf laser"),
        ([_event(4000, "end", "stopped", outcome="stopped")], "stopped", None, "was stopped"),
    ],
)
def test_it_says_how_the_run_ended(events, outcome, cause, text):
    result = analyse(run_of(square_waves([0, 0.5]), events=events))
    assert (result.to_dict()["outcome"], result.to_dict()["cause"]) == (outcome, cause)
    assert text in describe(result)


def test_a_run_that_failed_at_once_names_its_cause():
    with pytest.raises(BadInput, match="the run failed: the camera is gone"):
        analyse(run_of(square_waves([0], TIME[:1]), TIME[:1], events=FAILED))
