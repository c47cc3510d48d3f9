"""Strengths, paths, pictures and the second wavelength."""

import numpy as np
import pytest
from PIL import Image

from photoloop.core import BadInput, ConfigError, load_config
from photoloop.plant.simulation import Simulation

SMALL = {"plant.side": 16, "spots.diameter": 6, "plant.boundary": "unbounded"}


def after(changes, states, duration):
    simulation = Simulation(load_config("pair", SMALL | changes))
    simulation.set_light(states)
    simulation.advance(duration)
    return simulation


def amount_b(simulation):
    return simulation.fields().density_b.sum() * simulation.cell_area


def centre_of_b(simulation):
    fields = simulation.fields()
    return np.average([fields.x, fields.y], axis=1, weights=fields.density_b)


def test_each_spot_has_its_own_strength():
    first, second = after({"spots.strength": [0.01, 0.03]}, [1, 1], 0.1).sensed()
    assert first / second == pytest.approx(3, rel=0.01)


def test_each_spot_senses_along_its_own_direction():
    outward = after({}, [0, 1], 0.1).sensed()[0]
    slanted = after({"spots.directions": [[-3, 4], [1, 0]]}, [0, 1], 0.1).sensed()[0]
    assert slanted == pytest.approx(-0.6 * outward, rel=1e-3)


def test_a_moving_spot_leaves_a_trail_along_its_path():
    path = {"spot": 1, "points": [[3, 2]], "duration": 1, "repeat": False}
    changes = {"spots.paths": [path], "spots.strength": 0.01, "interface.desorption_b": 0}
    simulation = after(changes, [1, 0], 1)
    assert centre_of_b(simulation) == pytest.approx([3, 1], abs=0.01)
    simulation.advance(1)
    assert centre_of_b(simulation) == pytest.approx([3, 1.5], abs=0.01)


def test_a_sensor_moves_with_its_spot():
    path = {"spot": 1, "points": [[3, 3], [0, 3]], "duration": 2}
    simulation = after({"spots.paths": [path]}, [0, 1], 2.7)
    layout = simulation.config.spots.layout_at(2.7)
    assert layout.positions[0] == pytest.approx([3 - (0.35 * (6 + 18**0.5) - 3), 3])
    expected = simulation.velocity_at(layout.positions[:1])[0] @ layout.directions[0]
    assert simulation.sensed()[0] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("mode", "suffix"), [("L", "png"), ("RGBA", "png"), ("I;16", "tif")])
def test_a_picture_lies_upright_and_carries_the_spots_strength(tmp_path, mode, suffix):
    top_right = np.zeros((100, 200), np.uint8)
    top_right[:50, 100:] = 200
    pictures = {
        "L": top_right,
        "RGBA": np.dstack([0 * top_right + 255] * 3 + [top_right]),
        "I;16": top_right.astype(np.uint16) * 300,
    }
    Image.fromarray(pictures[mode]).save(tmp_path / f"pattern.{suffix}")
    image = {"spot": 2, "file": str(tmp_path / f"pattern.{suffix}"), "width": 4}
    changes = {"spots.images": [image], "spots.strength": 0.01, "interface.desorption_b": 0}
    simulation = after(changes, [0, 1], 0.1)
    assert centre_of_b(simulation) == pytest.approx([-2, 0.5], abs=0.02)
    assert amount_b(simulation) == pytest.approx(0.01 * 0.5 * 0.1, rel=0.01)


def test_a_bad_picture_is_named(tmp_path):
    Image.new("L", (8, 8)).save(tmp_path / "black.png")
    (tmp_path / "text.png").write_text("not a picture")
    Image.new("L", (8, 80), 255).save(tmp_path / "tall.png")
    for name, message in (("black", "is black"), ("text", "cannot read"), ("tall", "outside")):
        with pytest.raises(BadInput, match=message):
            after({"spots.images": [{"file": str(tmp_path / f"{name}.png")}]}, [1, 0], 0)


def test_the_second_wavelength_erases_b_but_never_shines_in_the_dark():
    def left_at_spot_1(back_strength, states):
        simulation = after({"spots.back_strength": back_strength}, [1, 0], 0.5)
        simulation.set_light(states)
        simulation.advance(0.1)
        return simulation.sample("density_b", [[3, 0]])[0]

    assert left_at_spot_1(50, [0, 1]) < 0.2 * left_at_spot_1(0, [0, 1])
    assert left_at_spot_1(50, [0, 0]) == pytest.approx(left_at_spot_1(0, [0, 0]), rel=0.01)


def test_both_wavelengths_together_reach_the_photostationary_state():
    changes = {"spots.strength": 3000, "spots.back_strength": 1000, "spots.back_while": "on"}
    simulation = after(changes | {"spots.width": 0.5}, [1, 0], 0.05)
    a, b = (simulation.sample(name, [[3, 0]])[0] for name in ("density_a", "density_b"))
    assert b / a == pytest.approx(3, rel=0.02)


def test_relayout_keeps_the_states_and_refuses_the_edge():
    simulation = after({"interface.desorption_b": 100}, [1, 0], 0.1)
    simulation.relayout(simulation.config.with_changes({"spots.rotation_deg": 90}).spots)
    simulation.advance(0.2)
    assert centre_of_b(simulation) == pytest.approx([0, 3], abs=0.02)
    with pytest.raises(BadInput, match=r"plant\.side"):
        simulation.relayout(simulation.config.with_changes({"spots.diameter": 14}).spots)


def test_mistakes_are_listed_by_key():
    changes = {
        "spots.strength": [1, 2, 3],
        "spots.back_strength": [1, -1],
        "spots.directions": [[0, 0], [1, 0]],
        "spots.paths": [{"spot": 3, "points": [[0, 1]]}],
        "spots.images": [{"file": "missing.png"}],
    }
    with pytest.raises(ConfigError) as error:
        load_config("pair", changes)
    assert {mistake.key for mistake in error.value.mistakes} == set(changes)
