import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from photoloop.controller.rules.builtin import BUILT_IN
from photoloop.core import load_config
from photoloop.core.config import rules
from support.policies import PERIOD, decide, policy_for, started


def rule(name, spots, **parameters):
    control = {"rule": name, "period": PERIOD, "parameters": parameters}
    return BUILT_IN[name](load_config({"spots": {"polygon": spots}, "control": control}))


velocity_lists = st.lists(st.floats(-1, 1), min_size=1, max_size=64)


def test_every_named_rule_exists():
    assert BUILT_IN.keys() == rules.BUILT_IN.keys()


@pytest.mark.parametrize("spots", [1, 2, 7, 8, 9, 33, 63, 64])
def test_mean_threshold_lights_the_spots_above_the_mean(spots):
    velocities = np.random.default_rng(spots).normal(size=spots)
    velocities[-1] = 3
    policy = started(spots)
    above = np.flatnonzero(velocities > velocities.mean()) + 1
    assert decide(policy, velocities) == above.tolist()
    assert policy.margins == pytest.approx(velocities - velocities.mean())


@pytest.mark.parametrize("spots", [1, 64])
def test_always_on_needs_no_kick(spots):
    assert decide(policy_for(spots, rule="always-on"), [0.0] * spots) == [*range(1, spots + 1)]


def test_neighbours_compares_along_the_ring():
    velocities = [5.0, 4.0, 0.0, 1.0, 0.0, 4.5]
    policy = started(6, rule="neighbours")
    assert decide(policy, velocities) == [1, 2, 4, 6]
    assert policy.margins.tolist() == [0.75, 1.5, -2.5, 1.0, -2.75, 2.0]


@given(velocity_lists)
def test_networks_include_both_simple_rules(velocities):
    count, velocities = len(velocities), np.array(velocities)

    def margins(name, **parameters):
        return rule(name, count, **parameters).decide(0.0, velocities)

    assert margins("network") == pytest.approx(margins("mean-threshold"), abs=1e-12)
    assert margins("network", ring=[1]) == pytest.approx(margins("neighbours"), abs=1e-12)
    if count > 1:
        links = [[spot + 1, (spot + 1) % count + 1] for spot in range(count)]
        assert margins("network", links=links) == pytest.approx(margins("neighbours"), abs=1e-12)


def test_a_row_of_weights_is_that_spots_threshold():
    network = rule("network", 3, weights=[[0, 2, 0], [0, 0, -1], [0, 0, 0]])
    assert network.decide(0.0, np.array([1.0, 10.0, 100.0])).tolist() == [-19, 110, 100]


def test_links_give_a_weighted_mean_and_an_unlinked_spot_compares_with_zero():
    network = rule("network", 4, links=[[1, 2, 3], [1, 3]])
    assert network.decide(0.0, np.array([1.0, 4.0, 8.0, 2.0])).tolist() == [-4, 3, 7, 2]


def test_pyragas_feeds_back_the_delayed_difference():
    series = np.random.default_rng(0).normal(size=(20, 3))
    pyragas = rule("pyragas", 3, gain=0.3, delay=0.52)  # five samples
    for number, now in enumerate(series):
        mixed = now + 0.3 * (series[number - 5] - now) if number >= 5 else now
        assert pyragas.decide(number * PERIOD, now) == pytest.approx(mixed - mixed.mean())


def test_pyragas_leaves_an_orbit_of_its_period_alone():
    pyragas, plain = rule("pyragas", 4, gain=2, delay=1.2, ring=1), rule("neighbours", 4)
    for time in np.arange(50) * PERIOD:
        velocities = np.sin(2 * np.pi * time / 1.2 + np.arange(4))
        assert pyragas.decide(time, velocities) == pytest.approx(plain.decide(time, velocities))


def test_pyragas_interpolates_between_uneven_samples():
    pyragas = rule("pyragas", 2, gain=1, delay=1.0)
    for time in [0.0, 0.13, 0.7, 0.71, 1.4, 5.0]:
        margins = pyragas.decide(time, np.array([time, -time]))
        assert margins[0] == pytest.approx(time - 1 if time > 1 else time)


@pytest.mark.parametrize(("repeat", "then"), [(True, [[1, 3], [1, 3], []]), (False, [[], [], []])])
def test_a_schedule_ignores_the_flow(repeat, then):
    steps = {"lit": [[1, 3], [], [2]], "durations": [0.2, 0.1, 0.3], "repeat": repeat}
    policy = policy_for(rule="schedule", parameters=steps)
    series = np.random.default_rng(0).normal(size=(9, 3))
    assert [decide(policy, v) for v in series] == [[1, 3], [1, 3], [], [2], [2], [2], *then]


def test_a_schedule_does_not_drift():
    policy = policy_for(2, rule="schedule", parameters={"lit": [[1], [2]], "durations": 0.3})
    assert [decide(policy, [0, 0]) for _ in range(6000)] == ([[1]] * 3 + [[2]] * 3) * 1000
