"""Conservation, convergence and robustness."""

import itertools

import numpy as np
import pytest
from scipy.integrate import trapezoid

from photoloop.analysis import simulate
from photoloop.core import BadInput, Fault, load_config
from photoloop.core.geometry import polygon_corners
from photoloop.plant import open_plant
from photoloop.plant.simulation import Simulation, reference

SMALL = {"plant.side": 14, "spots.diameter": 5}
MIXED = {"interface.density_a": 0.3, "interface.density_b": 0.2, "interface.back_rate": 0.5}


def pair(changes):
    return Simulation(load_config("pair", SMALL | changes))


def response(changes, period, samples=6):
    """What two spots sense while one goes off and the other comes on."""
    simulation, sensed = pair(changes), []
    for sample in range(samples):
        simulation.set_light([2 * sample < samples, 3 * sample > 2 * samples])
        simulation.advance(period)
        sensed.append(simulation.sensed())
    return np.array(sensed), simulation


def assert_within(found, expected, share):
    assert np.abs(found - expected).max() <= share * np.abs(expected).max()


@pytest.mark.parametrize("boundary", ["box", "unbounded"])
@pytest.mark.parametrize("changes", [{}, MIXED])
def test_the_dark_equilibrium_stays_put_and_attracts(boundary, changes):
    simulation = pair(changes | {"plant.boundary": boundary})
    dark = simulation.config.interface
    for lit_for, tolerance in ((0, 0), (0.5, 1e-6)):
        simulation.set_light([bool(lit_for), False])
        simulation.advance(lit_for)
        simulation.set_light([False, False])
        simulation.advance(12)
        fields = simulation.fields()
        assert np.abs(fields.density_a - dark.density_a).max() <= tolerance
        assert np.abs(fields.density_b - dark.density_b).max() <= tolerance
        assert np.abs(fields.velocity_x).max() <= tolerance


def test_a_disc_gains_what_it_takes_from_the_bulk_less_what_flows_out():
    changes = {"plant.side": 20, "interface.marangoni": 10, "plant.max_step": 0.002}
    simulation = pair(changes | {"interface.desorption_b": 5})
    simulation.set_light([True, False])
    rim = polygon_corners(60, diameter=2)
    amounts, gains = [], []
    for _ in range(151):
        fields = simulation.fields()
        densities = np.array(fields[2:4])[:, np.hypot(fields.x, fields.y) < 9]
        exchange = reference.reactions(densities, simulation.config.interface, 0, 0).sum()
        outflow = 0.5 * 2 * np.pi * 9 * (simulation.velocity_at(9 * rim) * rim).sum(axis=1).mean()
        amounts.append(densities.sum() * simulation.cell_area)
        gains.append(exchange * simulation.cell_area - outflow)
        simulation.advance(0.002)
    assert amounts[-1] - amounts[0] < -0.05
    assert amounts[-1] - amounts[0] == pytest.approx(trapezoid(gains, dx=0.002), rel=2e-3)


def test_the_flow_conserves_b_that_cannot_desorb():
    simulation = pair({"interface.desorption_b": 0, "plant.side": 24})
    simulation.set_light([True, False])
    simulation.advance(0.3)
    simulation.set_light([False, False])
    before = simulation.fields().density_b.sum()
    simulation.advance(1)
    assert simulation.fields().density_b.sum() == pytest.approx(before, rel=1e-5)


def test_the_modes_hold_the_pressure_of_the_densities():
    simulation = response({"interface.marangoni": 100, "plant.spacing": 0.125}, 0.05)[1]
    fields, interface = simulation.fields(), simulation.config.interface
    excess = reference.pressure(np.array(fields[2:4]), interface) - 0.6875
    assert_within(-fields.tension, excess, 0.01)


def test_errors_fall_at_second_order_in_the_spacing():
    def flow(spacing):
        changes = {"spots.width": 0.5, "plant.spacing": spacing, "plant.max_step": 0.002}
        return response(changes | {"plant.boundary": "unbounded"}, 0.1, samples=1)[0][0, 1]

    coarse, medium, fine = flow(0.5), flow(0.25), flow(0.125)
    assert np.log2((coarse - medium) / (medium - fine)) == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize("boundary", ["box", "unbounded"])
@pytest.mark.parametrize(("marangoni", "period"), [(100, 0.1), (1.2e5, 2e-4)])
def test_the_integrators_agree(boundary, marangoni, period):
    changes = {"interface.marangoni": marangoni, "plant.boundary": boundary}
    explicit = response(changes | {"plant.method": "rkf45"}, period)[0]
    assert_within(response(changes, period)[0], explicit, 0.01)


@pytest.mark.parametrize("width", [0.25, 0.1, 0])
def test_a_lone_spot_does_not_sense_itself_anywhere_in_a_cell(width):
    for x, y, angle in np.random.default_rng(0).uniform(0, [0.25, 0.25, 6.3], (6, 3)):
        spot = {
            "spots.positions": [[2 + x, y]],
            "spots.directions": [[np.cos(angle), np.sin(angle)]],
        }
        changes = {"plant.boundary": "unbounded", "plant.side": 18, "spots.width": width}
        simulation = Simulation(load_config(None, spot | changes))
        simulation.set_light([True])
        for time in (1e-4, 0.01, 0.1, 2):
            simulation.advance_to(time)
            assert abs(simulation.sensed()[0]) < 6e-5


def test_shrinking_the_step_causes_no_false_pulse():
    simulation = Simulation(load_config("single-spot"))
    steady = Simulation(load_config("single-spot", {"plant.max_step": 5e-4}))
    for each in (simulation, steady):
        each.set_light([True])
        each.advance(0.2)
    # Laying the same spots out again restarts the steps from short ones, as a switch does.
    simulation.relayout(simulation.config.spots)
    for _ in range(40):
        simulation.advance(5e-5)
        steady.advance(5e-5)
        assert simulation.probed() == pytest.approx(steady.probed(), abs=6e-5)


EXTREMES = [
    {"spots.strength": strength, "interface.marangoni": marangoni, "interface.desorption_b": rate}
    for strength, marangoni, rate in itertools.product([0.001, 1000], [1, 1e7], [0, 1000])
]
ODD = [
    {"spots.strength": 1000, "spots.width": 0},
    {"interface.back_rate": 500},
    {"interface.density_a": 0.002},
    {"interface.energy_a": -1.5},
    {"interface.energy_ab": 2.5, "spots.strength": 100},
]


@pytest.mark.parametrize("period", [0.003, 0.05])
@pytest.mark.parametrize("changes", EXTREMES + ODD, ids=str)
def test_the_step_adapts_to_extreme_settings(changes, period):
    changes = changes | {"plant.boundary": "unbounded"}
    sensed, simulation = response(changes, period)
    assert (np.array(simulation.fields()[2:4]).sum(axis=0) < 1).all()
    assert_within(sensed, response(changes | {"plant.max_step": period / 150}, period)[0], 0.02)


def test_without_marangoni_stress_nothing_flows():
    sensed, simulation = response({"interface.marangoni": 0}, 0.1)
    assert not sensed.any()
    assert simulation.fields().density_b.max() > 0.1


@pytest.mark.parametrize("period", [1e-8, 1e-6, 3.0])
def test_any_period_gives_the_same_flow(period):
    once = pair({})
    once.set_light([True, False])
    once.advance(100 * period if period < 1 else period)
    many = pair({})
    many.set_light([True, False])
    for _ in range(100):
        many.advance(once.time / 100)
    assert_within(many.sensed(), once.sensed(), 0.01)


def test_a_layer_that_separates_into_phases_is_a_fault():
    simulation = pair({"interface.energy_b": -10, "spots.strength": 1000, "spots.width": 1})
    simulation.set_light([True, True])
    with pytest.raises(Fault, match="separating into phases"):
        simulation.advance(2)


def test_the_box_stays_steady_on_a_fine_grid():
    simulation = Simulation(load_config("single-spot", {"plant.side": 12, "plant.spacing": 0.09}))
    simulation.set_light([True])
    simulation.advance(8)
    steady = simulation.probed()
    simulation.advance(8)
    assert simulation.probed() == pytest.approx(steady, abs=5e-6)


def test_looking_and_working_ahead_change_nothing():
    watched, alone = pair({}), pair({})
    for sample in range(60):
        for simulation in (watched, alone):
            simulation.set_light([sample < 40, sample > 50])
            simulation.advance(0.01)
        watched.work_ahead()
        watched.picture()
        watched.velocity_at([[1, 1]])
    assert (watched.sensed() == alone.sensed()).all()


def test_the_picture_shows_the_fields_the_right_way_up():
    simulation = Simulation(load_config(None, SMALL | {"spots.positions": [[1, 2]]}))
    simulation.set_light([True])
    simulation.advance(1)
    picture = simulation.picture()
    left, right, bottom, top = picture.extent
    rows, columns = picture.layers["tension"].array().shape
    x = left + (np.arange(columns) + 0.5) * (right - left) / columns
    y = bottom + (np.arange(rows) + 0.5) * (top - bottom) / rows
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    for name in ("density_b", "tension"):
        assert_within(picture.layers[name].array().ravel(), simulation.sample(name, points), 0.03)
    away = np.hypot(*(points - [1, 2]).T) > 1.5
    for name, expected in zip("xy", simulation.velocity_at(points[away]).T, strict=True):
        assert_within(picture.layers[f"velocity_{name}"].array().ravel()[away], expected, 0.05)


def test_many_probes_read_as_few_do():
    few, many = (pair({"plant.probes": [[0.3, 1]] * count}) for count in (1, 20))
    for simulation in (few, many):
        simulation.set_light([True, False])
        simulation.advance(0.2)
    assert_within(many.probed()[:1], few.probed(), 1e-3)
    assert_within(many.sensed(), few.sensed(), 1e-3)


def test_misuse_is_refused():
    simulation = pair({})
    for misuse in (
        lambda: simulation.set_light([True]),
        lambda: simulation.advance(-1),
        lambda: simulation.advance(np.nan),
        lambda: simulation.sample("density", [[0, 0]]),
        lambda: simulation.velocity_at([1, 2, 3]),
    ):
        with pytest.raises(BadInput):
            misuse()
    assert np.isnan(simulation.velocity_at([[99, 0], [np.nan, 0]])).all()


def test_settings_that_limit_the_accuracy_get_a_notice():
    assert not pair({}).notices
    assert "plant.spacing" in pair({"spots.width": 0.1}).notices[0]
    assert "plant.side" in pair({"spots.diameter": 11}).notices[0]


@pytest.mark.parametrize("slip", [{"piv.source": "virtual"}, {"control.period": 50}])
def test_a_likely_slip_gets_a_notice(slip):
    (notice,) = open_plant(load_config("pair", SMALL | slip)).notices
    assert next(iter(slip)).split(".")[0] in notice


@pytest.mark.parametrize("preset", ["square", "hexagon"])
def test_continuous_feedback_gives_a_checkerboard(preset):
    run = simulate(load_config(preset))
    late = run.time[:-1] >= 20
    alternating = (run.on != np.roll(run.on, 1, axis=1)).all(axis=1)[:-1]
    assert np.average(alternating[late], weights=np.diff(run.time)[late]) > 0.99
    assert 25 < np.count_nonzero(np.diff(run.on[:-1][late, 0])) < 40
