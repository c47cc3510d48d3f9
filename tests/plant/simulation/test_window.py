"""Skipping the quiet cells must give what computing all of them gives."""

import tracemalloc

import numpy as np
import pytest

from photoloop.core import load_config
from photoloop.plant.simulation import Simulation
from photoloop.plant.simulation.domain import BYTES_PER_CELL

PROBES = {"plant.probes": [[0, 0], [9.5, 1], [0, -8], [12, 12]]}


def both(changes):
    config = load_config("pair", PROBES | changes)
    return Simulation(config), Simulation(config.with_changes({"plant.margin": 30}))


def assert_alike(simulations, states, times):
    readings = []
    for simulation in simulations:
        simulation.set_light(states)
        for time in times:
            simulation.advance_to(time)
            readings.append(np.r_[simulation.sensed(), simulation.probed().ravel()])
    windowed, whole = np.reshape(readings, (2, len(times), -1))
    error = np.abs(windowed - whole) / np.abs(whole).max()
    assert error[:, : len(states)].max() < 0.003
    assert error.max() < 0.015


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"plant.boundary": "unbounded"},
        {"interface.desorption_b": 0.5},
        {"interface.marangoni": 500},
        {"plant.drift": [0, 2]},
    ],
    ids=str,
)
def test_the_flow_is_the_same_however_far_the_cloud_spreads(changes):
    windowed, whole = both(changes)
    assert_alike((windowed, whole), [1, 0], [1e-4, *np.arange(1, 21) / 5])
    ours, all_cells = windowed.fields(), whole.fields()
    assert ours.density_b.sum() == pytest.approx(all_cells.density_b.sum(), rel=0.005)
    assert np.abs(ours.tension - all_cells.tension).max() < 0.01 * np.ptp(all_cells.tension)


def test_the_window_follows_spots_that_are_laid_out_anew():
    simulations = both({})
    assert_alike(simulations, [1, 0], [0.1, 0.5])
    for simulation in simulations:
        simulation.relayout(load_config(None, {"spots.positions": [[0, 7], [1, -7]]}).spots)
    assert_alike(simulations, [1, 0], [0.501, 0.6, 2])
    for simulation in simulations:
        simulation.replace_spots(load_config("triangle").spots)
    assert_alike(simulations, [0, 1, 1], [2.1, 3])


@pytest.mark.parametrize(("method", "precision"), BYTES_PER_CELL)
def test_the_memory_that_is_kept_free_is_what_a_cell_takes(method, precision):
    def peak(spacing):
        changes = {"plant.method": method, "plant.precision": precision, "plant.spacing": spacing}
        config = load_config("pair", changes | {"plant.margin": 30, "plant.boundary": "unbounded"})
        tracemalloc.start()
        simulation = Simulation(config)
        simulation.set_light([1, 0])
        simulation.advance(1e-7)
        simulation.fields()
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([size, config.plant.cells])

    Simulation(load_config("pair", {"plant.method": method, "plant.precision": precision})).fields()
    size, cells = peak(0.1) - peak(0.25)
    assert 0.65 < size / cells / BYTES_PER_CELL[method, precision] < 0.95
