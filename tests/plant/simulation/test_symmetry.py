"""Round-off must not choose the pattern."""

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from photoloop.analysis import simulate
from photoloop.core import load_config
from photoloop.plant.simulation import Simulation

DOUBLE = {"plant.precision": "double"}


def lopsidedness(velocities):
    """The largest difference between mirror images in the axis through spot 1."""
    return np.abs(velocities[..., 1:] - velocities[..., :0:-1]).max()


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("triangle", {"spots.width": 0}),
        ("octagon", {"plant.boundary": "unbounded"}),
        ("pentagon", {"spots.width": 0, "plant.boundary": "unbounded", "plant.side": 15.3}),
        ("heptagon", {"spots.shape": "disc", "plant.side": 17, "plant.drift": [0.1, 0]}),
    ],
)
def test_the_closed_loop_keeps_the_symmetry_of_its_start(preset, changes):
    run = simulate(load_config(preset, DOUBLE | changes | {"control.duration": 4}))
    assert np.count_nonzero(np.diff(run.on[:, 1])) > 3
    assert lopsidedness(run.velocities) < 1e-12


@pytest.mark.parametrize(
    "changes",
    [
        {"plant.drift": [2.5, 0]},
        {
            "plant.method": "rkf45",
            "interface.marangoni": 30,
            "plant.side": 13,
            "plant.spacing": 0.35,
        },
        {"spots.diameter": 12.5, "plant.side": 14.1},
    ],
    ids=["a window that widens", "rkf45", "at the wall"],
)
def test_so_does_any_symmetric_light(changes):
    simulation = Simulation(load_config("pentagon", DOUBLE | changes))
    simulation.set_light([1, 0, 1, 1, 0])
    simulation.advance(3)
    assert lopsidedness(simulation.sensed()) < 1e-12 < np.ptp(simulation.sensed())


def test_a_tiny_flaw_is_sensed_in_proportion():
    def lopsided(flaw):
        simulation = Simulation(
            load_config("triangle", DOUBLE | {"spots.strength": [1, 1, 1 + flaw]})
        )
        simulation.set_light([1, 1, 1])
        simulation.advance(0.1)
        return lopsidedness(simulation.sensed())

    assert lopsided(1e-8) == pytest.approx(1e-5 * lopsided(1e-3), rel=0.01, abs=0)


def sensed(changes):
    simulation = Simulation(load_config("triangle", changes))
    simulation.set_light([1, 1, 0])
    simulation.advance(0.1)
    return simulation.sensed()


def test_both_precisions_solve_the_same_equations():
    assert sensed({}) == pytest.approx(sensed(DOUBLE), abs=2e-6)


def test_the_number_of_threads_changes_nothing():
    found = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            found.append(sensed({"plant.spacing": 0.1}))
    assert (found[0] == found[1]).all()
