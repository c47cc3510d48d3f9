"""The solver against values from independent ones, in reference.json."""

import json
from pathlib import Path

import numpy as np
import pytest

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


def assert_meets(name, simulation, tolerance):
    expected = np.array(REFERENCE[name]["v"])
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


def test_a_resolved_disc_with_the_area_of_the_papers_cell():
    entry, radius = REFERENCE["one_cell_spot"], 0.0905 * np.sqrt(np.sqrt(3) / 2 / np.pi)
    disc = {"spots.shape": "disc", "spots.width": radius / 2, "plant.spacing": 0.0335}
    simulation = lit_spot(disc | {"plant.side": 10.2, "plant.boundary": "unbounded"})
    times = np.union1d(entry["t"], np.arange(36, 45) / 100)
    found = probed(simulation, times)
    assert found[np.isin(times, entry["t"])] == pytest.approx(entry["v"], abs=0.1 * 0.002429)
    assert times[np.argmax(found > 0)] == pytest.approx(entry["reversal"], abs=0.03)


@pytest.mark.parametrize(("strength", "frequency"), PAIRS)
def test_two_spots_that_are_independent(strength, frequency):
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
