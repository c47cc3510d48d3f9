import numpy as np
import pytest

from photoloop.analysis import simulate
from photoloop.analysis.closed_loop import close_loop
from photoloop.analysis.twin.flow import OnGrid, SeparateSpots, spots_are_separate
from photoloop.analysis.twin.plant import SensorModel, TwinPlant
from photoloop.core import load_config
from support.command import SMALL

RICH = {
    "interface.density_b": 0.1,
    "interface.back_rate": 0.4,
    "interface.desorption_b": 2,
    "spots.back_strength": 5,
    "spots.strength": [4, 10, 30],
}
DISCS = {
    "spots.shape": "disc",
    "spots.width": 1.0,
    "spots.strength": 160,
    "spots.diameter": 16,
    "plant.side": 30,
    "plant.spacing": 0.3,
}


@pytest.mark.parametrize("changes", [{}, RICH, DISCS])
def test_spot_by_spot_the_flow_is_that_of_the_grid(changes):
    grid = {"spots.polygon": 3, "plant.side": 20, "plant.spacing": 0.2}
    config = load_config("lab", grid | changes)
    assert spots_are_separate(config)
    states = np.repeat(np.random.default_rng(0).random((6, 3)) < 0.5, 20, axis=0)
    quick, full = (
        kind(config, config.spots.layout).advance(states, np.full(len(states), 0.02))
        for kind in (SeparateSpots, OnGrid)
    )
    for ours, theirs in zip(quick, full, strict=True):
        assert np.linalg.norm(ours - theirs) < 0.035 * np.linalg.norm(theirs)


@pytest.mark.parametrize(
    "changes",
    [
        {"plant.boundary": "box"},
        {"interface.marangoni": 100},
        {"spots.diameter": 3},
        {"spots.width": 0},
        {"spots.paths": [{"points": [[4, 1]]}]},
        {"plant.drift": [0.1, 0]},
    ],
)
def test_what_it_cannot_describe_is_left_to_the_grid(changes):
    assert not spots_are_separate(load_config("lab", changes))


def _on_twin(config, sensor):
    flow = SeparateSpots(config, config.spots.layout)
    return close_loop(config, TwinPlant(config, flow, sensor, seed=0))


def test_its_delay_is_that_of_the_simulated_plant():
    changes = {"control.rule": "schedule", "control.duration": 3, "plant.noise": 0}
    config = load_config("lab", SMALL | changes | {"plant.delay": "20 ms", "plant.spacing": 0.25})
    ours, theirs = _on_twin(config, SensorModel(delay=config.plant.delay)), simulate(config)
    assert ours.velocities == pytest.approx(theirs.velocities, abs=6e-4)
    assert (ours.samples["reflects"] == theirs.samples["reflects"]).all()


def test_its_noise_has_the_given_size_and_the_memory_of_the_average():
    config = load_config("lab", {"spots.strength": 0})
    readings = _on_twin(config, SensorModel(noise=0.3, frames=(1, 4))).velocities
    assert readings.std() == pytest.approx(0.3, rel=0.08)
    assert np.mean(readings[1:] * readings[:-1]) / readings.var() == pytest.approx(0.75, abs=0.05)
