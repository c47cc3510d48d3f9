"""A drifting fluid, and spots as a projector draws them."""

import numpy as np
import pytest

from photoloop.core import load_config
from photoloop.plant.simulation import Simulation

LONE = {"plant.boundary": "unbounded", "plant.side": 18}


def lit(changes, duration):
    simulation = Simulation(load_config("single-spot", LONE | changes))
    simulation.set_light([True])
    simulation.advance(duration)
    return simulation


def centre_of_b(simulation):
    fields = simulation.fields()
    return np.average([fields.x, fields.y], axis=1, weights=fields.density_b)


@pytest.mark.parametrize("boundary", ["box", "unbounded"])
def test_a_cloud_of_b_travels_with_the_drift(boundary):
    simulation = lit({"plant.drift": [2.0, -1.0], "plant.boundary": boundary}, 0.05)
    simulation.set_light([False])
    start = centre_of_b(simulation)
    simulation.advance(0.5)
    assert centre_of_b(simulation) - start == pytest.approx([1.0, -0.5], abs=0.005)


def test_a_drift_alone_changes_nothing_and_is_not_sensed():
    simulation = Simulation(load_config("single-spot", {"plant.drift": ["30 um/s", 0]}))
    simulation.advance(1)
    assert not simulation.sensed().any()
    assert (simulation.fields().density_a == 0.5).all()


def test_a_spot_in_a_drift_senses_the_flow_of_its_own_trail():
    along, against = (lit({"plant.drift": [speed, 0]}, 2).sensed()[0] for speed in (0.2, -0.2))
    assert abs(along) > 1e-4
    assert along == pytest.approx(-against, rel=0.01)


@pytest.mark.parametrize("centre", [[0, 0], [0.05, 0.1 / 12**0.5], [0.31, -0.47]])
def test_a_disc_is_even_within_its_radius_and_dark_beyond(centre):
    disc = {"spots.shape": "disc", "spots.width": 0.5, "spots.positions": [centre]}
    fields = lit(disc | {"plant.spacing": 0.1, "plant.side": 10}, 1e-6).fields()
    rate, distance = fields.density_b / 0.5e-6, np.hypot(fields.x - centre[0], fields.y - centre[1])
    assert rate[distance < 0.89] == pytest.approx(10 / np.pi, rel=1e-3)
    assert rate[distance > 1.11].max() < 1e-3
    assert np.average([fields.x, fields.y], 1, rate) == pytest.approx(centre, abs=1e-3)


def test_a_lone_disc_does_not_sense_itself():
    for x, y in np.random.default_rng(0).uniform(0, 0.25, (4, 2)):
        simulation = lit({"spots.shape": "disc", "spots.positions": [[x, y]]}, 0.05)
        assert abs(simulation.sensed()[0]) < 6e-5
        simulation.advance(2)
        assert abs(simulation.sensed()[0]) < 6e-5
