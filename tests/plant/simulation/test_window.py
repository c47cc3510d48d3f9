"""Skipping the quiet cells must give what computing all of them gives."""

import numpy as np
import pytest

from photoloop.core import load_config
from photoloop.plant.simulation import Simulation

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
