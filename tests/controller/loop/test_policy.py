"""The kick, the filters, gaps, and the operator's actions."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from photoloop.core import BadInput, Fault
from support.policies import PERIOD, decide, policy_for, started

NAN = math.nan


def test_spot_1_stays_lit_until_a_measurement_reflects_it():
    policy = policy_for()
    assert [decide(policy, [0, 0, 1], lag=3) for _ in range(5)] == [[1], [1], [1], [3], [3]]


@pytest.mark.parametrize("kind", ["pause", "fault"])
def test_a_stop_is_dark_and_a_resume_kicks_again(kind):
    policy = started(dwell=10.0)
    policy.apply("manual", {"held": 0b010, "lit": 0b010})
    policy.apply(kind, {})
    assert decide(policy, [0, 0, 1]) == []
    policy.apply("manual", {"held": 0, "lit": 0})
    policy.apply("resume", {})
    assert decide(policy, [0, 0, 1]) == [1]


def test_the_kick_outlasts_a_dwell_that_keeps_its_spot_dark():
    policy = started(dwell=0.3)
    assert [decide(policy, [0, 0, 0]) for _ in range(3)] == [[1], [1], []]
    policy.apply("change", {"changes": {"control.rule": "neighbours"}})
    assert [decide(policy, [0, 0, 0]) for _ in range(3)] == [[], [], [1]]


def test_the_kick_passes_over_a_held_spot():
    policy = policy_for()
    policy.apply("manual", {"held": 0b001, "lit": 0})
    assert decide(policy, [0, 0, 0]) == [2]


def test_held_spots_override_the_rule_and_the_dwell():
    policy = started(dwell=10.0)
    policy.apply("manual", {"held": 0b101, "lit": 0b100})
    assert decide(policy, [1, 1, 0]) == [2, 3]
    policy.apply("manual", {"held": 0b111, "lit": 0})
    assert decide(policy, [1, 1, 0]) == []


@given(st.integers(1, 64), st.floats(0, 0.8), st.integers(0, 99))
def test_a_spot_switches_as_soon_as_its_dwell_is_over_and_no_sooner(spots, dwell, seed):
    policy, samples = started(spots, dwell=dwell), int(dwell / PERIOD + 0.5)
    on, since = np.arange(spots) == 0, np.where(np.arange(spots) == 0, 0, -100)
    for number, velocities in enumerate(np.random.default_rng(seed).normal(size=(30, spots)), 1):
        switching = ((velocities > velocities.mean()) != on) & (number - since >= samples)
        on, since = on ^ switching, np.where(switching, number, since)
        assert decide(policy, velocities) == (np.flatnonzero(on) + 1).tolist()


def test_hysteresis_moves_the_threshold_away_from_each_spot():
    policy = started(2, hysteresis=1.0)
    series = [-0.9, -1.1, 0.9, 1.1, 0.0]
    assert [decide(policy, [v, -v]) for v in series] == [[1], [2], [2], [1], [1]]
    assert policy.margins.tolist() == [1.0, -1.0]


def test_smoothing_has_its_time_constant():
    policy = started(2, smoothing=0.5)
    for number in range(1, 12):
        decide(policy, [1.0, -1.0])
        assert policy.margins[0] == pytest.approx(1 - math.exp(-number * PERIOD / 0.5))


@pytest.mark.parametrize("invalid", [NAN, math.inf, -math.inf])
def test_a_short_gap_is_bridged_and_a_long_one_is_a_fault(invalid):
    policy = started(max_gap=2)
    for _ in range(2):
        assert decide(policy, [0, 3, 0]) == [2]
        assert decide(policy, [0, invalid, 0]) == [2]
        assert decide(policy, [9, invalid, 0]) == [1]
    with pytest.raises(Fault, match=r"spot 2 .* 3 samples in a row \(control.max_gap"):
        decide(policy, [0, invalid, 0])
    assert policy.decisions == 8


def test_the_rule_waits_until_every_spot_has_had_a_valid_velocity():
    policy = policy_for(smoothing=1e-6)
    series = [[NAN, NAN, NAN], [0, NAN, 1], [NAN, 0, NAN]]
    assert [decide(policy, velocities) for velocities in series] == [[1], [1], [3]]


def test_velocities_from_before_a_pause_bridge_no_gap():
    policy = started()
    decide(policy, [0, 9, 0])
    policy.apply("pause", {})
    policy.apply("resume", {})
    assert [decide(policy, [0, NAN, 0]) for _ in range(2)] == [[1], [1]]


def test_a_change_of_rule_drops_the_old_parameters():
    policy = started(rule="pyragas", parameters={"gain": 2.0, "ring": [1]})
    policy.apply("change", {"changes": {"control.parameters.links": [[1, 2]]}})
    assert policy.config.control.parameters == {"gain": 2.0, "delay": 1.25, "links": [[1, 2, 1]]}
    policy.apply("change", {"changes": {"control.rule": "always-on"}})
    assert policy.config.control.parameters == {}
    assert decide(policy, [0, 0, 0]) == [1, 2, 3]


def test_a_change_that_does_not_concern_the_rule_keeps_its_memory():
    policy = started(2, rule="pyragas", parameters={"gain": 1.0, "delay": 0.2})
    decide(policy, [1, 0])
    policy.apply("change", {"changes": {"control.dwell": 0.1, "spots.strength": 3}})
    decide(policy, [0, 1])
    assert decide(policy, [0, 1]) == [1]


def test_slow_motion_is_no_kick():
    policy = started()
    assert decide(policy, [0, 0, 0]) == []
    policy.apply("change", {"changes": {"control.speed": 0.1}})
    assert decide(policy, [0, 0, 0]) == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"control.period": 0.2}, "control.period: cannot change in mid-run"),
        ({"control.stages": []}, "control.stages: cannot change in mid-run"),
        ({"control": {"rule": "always-on"}}, "control: is not a key"),
        ({"control.dwell": 1, "plant.noise": 1}, "plant.noise: cannot change"),
        ({"control.dwel": 1}, "did you mean control.dwell"),
        ({"control.dwell": -1}, "control.dwell: must be greater"),
        ({"control.rule": "neighbors"}, "did you mean neighbours"),
        ({"control.rule": 3}, "control.rule: must be a name"),
        ({"control.rule": "/no/such.py:Rule"}, re.escape(f"cannot read {Path('/no/such.py')}")),
        ({"control.parameters.gain": 1}, "not a parameter of mean-threshold"),
        ({"spots.polygon": 4}, "must stay 3"),
        ({"spots.diameter": 100}, "outside the simulated square"),
        ([1], "must have the form"),
    ],
)
def test_a_refused_change_changes_nothing(changes, message):
    policy = started()
    config = policy.config
    with pytest.raises(BadInput, match=message):
        policy.apply("change", {"changes": changes})
    assert policy.config is config
    assert decide(policy, [0, 1, 0]) == [2]


def test_stages_take_over_on_time_and_build_on_each_other():
    stages = [
        {"at": 0.2, "control": {"rule": "schedule", "parameters": {"lit": [[2], [3]]}}},
        {"at": 0.25, "control": {"parameters": {"durations": 0.1}}},
        {"at": 0.5, "control": {"rule": "always-on"}, "spots": {"diameter": 6}},
    ]
    policy = policy_for(stages=stages)
    assert [decide(policy, [1, 0, 0]) for _ in range(6)] == [[1], [1], [2], [2], [3], [1, 2, 3]]
    assert (policy.config.spots.diameter, policy.config.control.stages) == (6, ())
    assert [kind for kind, _, _ in policy.news] == ["stage"] * 3


def test_a_change_that_would_break_a_later_stage_is_refused():
    stages = [{"at": 5, "control": {"parameters": {"gain": 1}}}]
    policy = started(rule="pyragas", stages=stages)
    with pytest.raises(BadInput, match=r"in stage 1, control\.parameters\.gain"):
        policy.apply("change", {"changes": {"control.rule": "neighbours"}})
