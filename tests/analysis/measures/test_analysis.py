import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from photoloop.analysis import analyse, fingerprint
from photoloop.core import BadInput
from photoloop.core.runs.reader import Event
from support.series import TIME, random_holds, run_of, square_waves

CHECKERBOARD = [0, 0.5] * 3


@pytest.mark.parametrize(
    ("phases", "pattern", "groups"),
    [
        ([0, 0.5], "checkerboard", ((1,), (2,))),
        (CHECKERBOARD, "checkerboard", ((1, 3, 5), (2, 4, 6))),
        ([0, 0.55, 0.03, 0.5], "checkerboard", ((1, 3), (2, 4))),
        ([0, 0.55, 0.1, 0.65, 0.1, 0.55], "checkerboard", ((1, 3, 5), (2, 4, 6))),
        ([0, 0.5, 0.5], "two groups", ((1,), (2, 3))),
        ([0, 0.5, 0, 0.5, 0], "two groups", ((1, 3, 5), (2, 4))),
        ([0, 0, 0.5, 0.5], "two groups", ((1, 2), (3, 4))),
        ([0, 0, 0], "unison", ((1, 2, 3),)),
        ([0], "unison", ((1,),)),
    ],
)
def test_groups_are_named(phases, pattern, groups):
    result = analyse(run_of(square_waves(phases)))
    assert (result.pattern, result.groups) == (pattern, groups)
    assert result.frequency == pytest.approx(0.8, rel=1e-3)
    assert result.transient < 0.7
    assert result.recurrence > 0.95


@pytest.mark.parametrize("spots", [2, 3, 7, 64])
@pytest.mark.parametrize("seed", range(3))
def test_independent_spots_are_irregular(spots, seed):
    result = analyse(run_of(random_holds(spots, seed=seed)))
    assert (result.pattern, result.transient) == ("irregular", None)
    assert result.recurrence < 0.7


@pytest.mark.parametrize("phases", [np.arange(5) / 5, [0, 0.5, 0, 0.5, 0.1]])
def test_a_travelling_wave_or_a_lagging_spot_is_periodic(phases):
    result = analyse(run_of(np.where(TIME[:, None] < 12, random_holds(5), square_waves(phases))))
    assert (result.pattern, result.transient) == ("periodic", pytest.approx(12, abs=0.5))
    assert result.recurrence > 0.95


def test_one_stuck_spot_spoils_a_checkerboard():
    on = square_waves(CHECKERBOARD)
    on[:, 3] = False
    result = analyse(run_of(on))
    assert result.pattern == "periodic"
    assert result.spot_frequency[3] == 0


@pytest.mark.parametrize("onset", [5, 15, 27])
@pytest.mark.parametrize("pattern", ["checkerboard", "flicker", "still"])
def test_the_transient_ends_where_the_pattern_begins(pattern, onset):
    frequency = {"checkerboard": 0.8, "flicker": 50, "still": 0}[pattern]
    late = square_waves(CHECKERBOARD, frequency=frequency)
    result = analyse(run_of(np.where(TIME[:, None] < onset, random_holds(6), late)))
    assert result.pattern == pattern
    assert result.transient == pytest.approx(onset, abs=0.5)
    assert result.frequency == pytest.approx(frequency, rel=0.01)


def test_a_change_of_groups_is_a_transient_too():
    early = square_waves([0, 0.5, 0.5, 0, 0.5, 0.5])
    result = analyse(run_of(np.where(TIME[:, None] < 12, early, square_waves(CHECKERBOARD))))
    assert (result.pattern, result.transient) == ("checkerboard", pytest.approx(12, abs=0.02))


def test_a_pattern_that_falls_apart_is_irregular():
    on = np.where(TIME[:, None] < 30, square_waves(CHECKERBOARD), random_holds(6))
    assert analyse(run_of(on)).pattern == "irregular"


def test_chatter_changes_neither_pattern_nor_frequency():
    on = square_waves(CHECKERBOARD)
    on ^= np.random.default_rng(0).random(on.shape) < 0.005
    result = analyse(run_of(on))
    assert (result.pattern, result.frequency) == ("checkerboard", pytest.approx(0.8, rel=0.01))
    assert result.transient < 1


def test_means_are_over_time_and_not_over_samples():
    lit = square_waves([0], duty=0.2)[:, 0]
    time = np.sort(np.concatenate([TIME, *(TIME[lit] + k * 1e-3 for k in range(1, 10))]))
    on = square_waves([0, 0.5], time, duty=0.2)
    result = analyse(run_of(on, time, 1.0 * on[:, :1]), start=0)
    assert on[:, 0].mean() > 0.7
    assert result.spot_duty == pytest.approx([0.2, 0.2], abs=0.002)
    assert result.neighbour_correlation == pytest.approx(0.2, abs=0.005)
    assert result.mean_outflow == pytest.approx(0.2, abs=0.005)
    assert result.pump_rate == pytest.approx(10 * np.pi * result.mean_outflow)


def test_correlation_falls_linearly_with_the_phase():
    result = analyse(run_of(square_waves([0, 0.12, 0.24, 0.48])))
    assert result.correlation[0] == pytest.approx([1, 0.52, 0.04, -0.92], abs=1e-6)


def test_invalid_readings_are_left_out():
    velocities = np.full((len(TIME), 2), 0.003)
    velocities[::2, 0] = velocities[:, 1] = np.nan
    result = analyse(run_of(square_waves([0, 0.5]), velocities=velocities))
    assert result.mean_outflow == pytest.approx(0.003)
    assert result.valid_share == pytest.approx(0.25, abs=0.001)
    data = result.to_dict()
    assert data["spot_outflow"][1] is None
    assert data["physical"]["frequency_hz"] == pytest.approx(0.8 * 6.62, rel=1e-3)
    assert data["physical"]["mean_outflow_m_s"] == pytest.approx(0.003 * 11.66e-6 * 6.62, rel=1e-3)


def test_a_pause_is_left_out():
    on = square_waves(CHECKERBOARD)
    on[2000:3500] = False
    events = [Event(2000, 20, "", "pause", "", {}), Event(3500, 35, "", "resume", "", {})]
    result = analyse(run_of(on, velocities=on.any(axis=1)[:, None], events=events))
    assert (result.pattern, result.frequency) == ("checkerboard", pytest.approx(0.8, rel=0.002))
    assert (result.duty, result.mean_outflow) == pytest.approx((0.5, 1))
    assert "pause" in result.notes[0]


def test_a_part_is_measured_by_itself():
    run = run_of(np.where(TIME[:, None] < 20, square_waves(CHECKERBOARD), False))
    assert analyse(run).pattern == "still"
    result = analyse(run, 2, 18)
    assert (result.pattern, result.window) == ("checkerboard", pytest.approx((2, 18)))
    with pytest.raises(BadInput, match="covers t = 0 to 40"):
        analyse(run, 50)


def test_a_short_run_says_so():
    assert "too few" in analyse(run_of(square_waves([0, 0.5], TIME[:200]), TIME[:200])).notes[0]


@given(st.integers(1, 5), st.integers(2, 40), st.integers(0, 1000))
def test_any_series_gives_valid_json(spots, samples, seed):
    random = np.random.default_rng(seed)
    time = np.append(0, random.choice([0, 1e-5, 0.3, 7], samples - 1)).cumsum()
    time[-1] += 0.1
    velocities = random.choice([np.nan, np.inf, 0, 1], (samples, spots))
    result = analyse(run_of(random.random((samples, spots)) < random.random(), time, velocities))
    json.dumps(result.to_dict(), allow_nan=False)
    assert np.diag(result.correlation) == pytest.approx(1)


@pytest.mark.parametrize(("spots", "samples"), [(1, 1), (2, 2), (64, 50_000)])
def test_the_fingerprint_has_spot_one_at_the_bottom_in_the_papers_colours(spots, samples):
    on = np.zeros((samples, spots), bool)
    on[:, 0] = True
    figure = fingerprint(run_of(on, np.arange(samples) * 0.01, np.where(on, -1.0, np.nan)))
    light, flow = (axes.images[0] for axes in figure.axes if axes.images and not _zoomed(axes))
    assert light.origin == flow.origin == "lower"
    red, green, blue, _ = light.to_rgba(light.get_array())[0, 0]
    assert min(red, green) > 3 * blue
    red, _, blue, _ = flow.to_rgba(flow.get_array())[0, 0]
    assert red > 2 * blue


def _zoomed(axes):
    return axes.get_xlim()[0] > 0
