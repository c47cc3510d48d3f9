"""The solver against values from independent ones, in reference.json.

Two entries describe a simpler system than their names say. For each, the tests build that system
and meet the entry, and then pin down how the real one differs. docs/validation.md explains.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from photoloop.analysis import simulate
from photoloop.core import load_config
from photoloop.plant.simulation import Simulation

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
BOUNDARIES = pytest.mark.parametrize("boundary", ["box", "unbounded"])
PAIRS = list(
    zip(REFERENCE["two_spots"]["strength"], REFERENCE["two_spots"]["frequency"], strict=True)
)


def lit_spot(changes):
    simulation = Simulation(load_config("single-spot", changes))
    simulation.set_light([True])
    return simulation


def probed(simulation, times):
    velocities = []
    for time in times:
        simulation.advance_to(time)
        velocities.append(simulation.probed()[0, 0])
    return np.array(velocities)


def assert_meets(name, simulation, tolerance, scale=1.0):
    expected = scale * np.array(REFERENCE[name]["v"])
    found = probed(simulation, REFERENCE[name]["t"])
    assert found == pytest.approx(expected, abs=tolerance * np.abs(expected).max())


def reversal(simulation):
    times = np.arange(1, 601) / 1000
    return times[np.argmax(probed(simulation, times) > 0)]


@BOUNDARIES
def test_single_spot_on_then_off(boundary):
    entry, simulation = REFERENCE["single_spot"], lit_spot({"plant.boundary": boundary})
    assert_meets("single_spot", simulation, 0.03)
    simulation.advance_to(8)
    profile = simulation.sample("density_b", [[r, 0] for r in entry["steady_density_b"]["r"]])
    assert profile == pytest.approx(entry["steady_density_b"]["value"], rel=0.03)
    amount = simulation.fields().density_b.sum() * simulation.cell_area
    assert amount == pytest.approx(entry["steady_amount_b"], rel=0.03)
    simulation.set_light([False])
    assert_meets("switched_off_at_8", simulation, 0.03)
    fresh = lit_spot({"plant.boundary": boundary})
    assert reversal(fresh) == pytest.approx(entry["reversal"], abs=0.015)


def test_fast_desorption_flows_inward_at_all_times():
    changes = {"interface.desorption_b": 300, "interface.marangoni": 6e5}
    assert_meets("fast_desorption", lit_spot(changes), 0.05)
    assert (probed(lit_spot(changes), np.geomspace(1e-3, 4, 60)) < 0).all()


@BOUNDARIES
def test_linear_response(boundary):
    weak = {"spots.strength": 0.001, "plant.boundary": boundary}
    assert_meets("linear_first_instants", lit_spot(weak), 0.05)
    simulation = lit_spot(weak | {"interface.marangoni": 1000})
    assert_meets("linear_mg_1000", simulation, 0.03)
    simulation.advance_to(8)
    near, far = simulation.sample("tension", [[1, 0], [5, 0]])
    expected = REFERENCE["linear_mg_1000"]["steady_tension_at_1_minus_at_5"]
    assert near - far == pytest.approx(expected, rel=0.05, abs=0)


@BOUNDARIES
def test_off_centre_spot(boundary):
    points = REFERENCE["off_centre_spot"]["points"]
    places = [point["at"] for point in points]
    simulation = lit_spot(
        {"spots.positions": [[5, 0]], "plant.boundary": boundary, "plant.probes": places}
    )
    simulation.advance(8)
    expected = np.array([point[boundary] for point in points])
    assert simulation.probed() == pytest.approx(expected, abs=6e-5)


def test_one_cell_spot_is_a_disc_of_the_lattices_own_radius():
    # A sink of effective radius r converts at a rate in proportion to 1/K + ln(L/r)/2π.
    # L follows from the two entries themselves, so nothing here is fitted to our solver.
    spacing, entry = 0.0905, REFERENCE["one_cell_spot"]
    gaussian = 2 * 0.25 * np.exp(-np.euler_gamma / 2)
    disc = spacing * np.sqrt(np.sqrt(3) / 2 / np.pi) * np.exp(-1 / 4)
    cell = spacing * np.exp(-np.euler_gamma) / (2 * np.sqrt(3))
    ratio = REFERENCE["single_spot"]["v"][-1] / entry["v"][-1]
    resistance_of_disc = np.log(gaussian / disc) / (1 - 1 / ratio)
    scale = resistance_of_disc / (resistance_of_disc + np.log(disc / cell))
    assert scale == pytest.approx(0.81, abs=0.01)

    changes = {"spots.width": 0, "plant.spacing": spacing, "plant.side": 20}
    assert_meets("one_cell_spot", lit_spot(changes), 0.10, scale)
    assert reversal(lit_spot(changes)) == pytest.approx(entry["reversal"], abs=0.03)


@pytest.mark.slow
@pytest.mark.timeout(1200)
def test_a_resolved_disc_meets_the_one_cell_entry_as_it_stands(tmp_path):
    radius = 0.0905 * np.sqrt(np.sqrt(3) / 2 / np.pi)
    x = np.linspace(-1, 1, 400)
    Image.fromarray(np.hypot(x, x[:, None]) < 1).save(tmp_path / "disc.png")
    disc = {"spot": 1, "file": str(tmp_path / "disc.png"), "width": 2 * radius}
    changes = {"plant.side": 11, "plant.spacing": 0.018, "plant.boundary": "unbounded"}
    simulation = lit_spot(changes | {"spots.images": [disc], "spots.width": 0})
    assert_meets("one_cell_spot", simulation, 0.10)


@pytest.mark.parametrize(("strength", "frequency"), PAIRS)
def test_two_spots_that_do_not_advect_each_other(strength, frequency):
    changes = {"plant.boundary": "unbounded", "plant.side": 21, "plant.probes": [[10, 0]]}
    first, second = (lit_spot(changes | {"spots.strength": strength}) for _ in range(2))
    first_is_lit, switches = True, []
    while len(switches) < 8:
        first.set_light([first_is_lit])
        second.set_light([not first_is_lit])
        first.advance(1e-3)
        second.advance(1e-3)
        assert first.time < 10
        if (second.probed()[0, 0] > first.probed()[0, 0]) != first_is_lit:
            first_is_lit = not first_is_lit
            switches.append(first.time)
    assert 0.5 / np.diff(switches[3:]).mean() == pytest.approx(frequency, rel=0.02)


@BOUNDARIES
@pytest.mark.parametrize(("strength", "frequency"), PAIRS)
def test_two_spots_in_the_full_model(boundary, strength, frequency):
    changes = {"spots.strength": strength, "plant.boundary": boundary, "control.duration": 6}
    run = simulate(load_config("pair", changes))
    assert (run.on[:, 0] != run.on[:, 1]).all()
    switches = run.time[1:][run.on[1:, 0] != run.on[:-1, 0]]
    excess = 0.5 / np.diff(switches[3:]).mean() / frequency - 1
    assert abs(excess) < 0.02 if strength <= 1 else 0.02 < excess < 0.06


def test_a_strong_spot_senses_less_than_the_flow_that_passes_it():
    # The cause of that excess. It grows with the strength, and does not shrink with the cells.
    def shortfall(strength, spacing):
        sensed = []
        for states in ([False, True], [True, True]):
            changes = {"spots.strength": strength, "plant.spacing": spacing, "plant.side": 20}
            simulation = Simulation(load_config("pair", changes | {"plant.boundary": "unbounded"}))
            simulation.set_light(states)
            simulation.advance(0.1)
            sensed.append(simulation.sensed()[0])
        return 1 - sensed[1] / sensed[0]

    assert abs(shortfall(0.1, 0.25)) < 0.001
    assert shortfall(100, 0.25) > 0.02
    assert shortfall(100, 0.125) == pytest.approx(shortfall(100, 0.25), rel=0.1)
