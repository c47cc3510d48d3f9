"""The unknown rig: what its seed decides, and what a configuration can and cannot change."""

import numpy as np
import pytest

from photoloop.analysis.commission.spot_finder import find_spots, light_in
from photoloop.core import BadInput, load_config
from photoloop.core.calibration import Calibration, Readout
from photoloop.core.config.physical import rescaled
from photoloop.plant import open_plant
from photoloop.plant.piv.coordinates import camera_view
from photoloop.plant.piv.virtual.hidden_scene import open_scene
from photoloop.plant.piv.virtual.world import World

#: Its camera sees the light, which comes a frame late.
VISIBLE = {"plant.seed": 2, "spots.polygon": 2}


def frames(config, count=3):
    scene = open_scene(config)
    scene.set_light(0b11)
    for number in range(1, count + 1):
        scene.advance(0.01 * number)
        yield scene.frame().image


def test_seeds_span_the_worlds_that_are_promised():
    worlds = [World.of(seed) for seed in range(200)]
    for factors in (
        [world.desorption_per_s / 6.62 for world in worlds],
        [world.switching_per_s / 84.3 for world in worlds],
    ):
        assert 0.5 <= min(factors) < 0.55 and 1.8 < max(factors) <= 2
    assert {world.delay_s for world in worlds} == {0, 0.01, 0.02}
    assert 70 < sum(world.is_visible for world in worlds) < 130
    assert 70 < sum(np.linalg.det(world.optics) < 0 for world in worlds) < 130
    places = np.random.default_rng(0).uniform(-1000, 1000, (500, 2))
    uneven = worlds[0].switching_at(places) / worlds[0].switching_per_s
    assert (uneven.min(), uneven.max()) == pytest.approx((0.8, 1.2), abs=0.01)


def test_fitted_values_do_not_change_the_world_and_a_projectors_levels_do():
    config = load_config("unknown-rig", VISIBLE | {"piv.virtual.frame_px": [320, 320]})
    fitted = {"interface.desorption_a": "11 1/s", "interface.energy_b": 0.5, "spots.strength": 70}
    fitted |= {"spots.shape": "gaussian", "piv.pixel_size": "5 um", "piv.latency": "20 ms"}
    first, same, dimmed = (
        np.array(list(frames(rescaled(config, changes))), float)
        for changes in ({}, fitted, {"light.dmd.levels": [0.3, 0.3]})
    )
    assert np.abs(same - first).mean() < 1e-3 < 0.05 < np.abs(dimmed - first).mean()


def test_light_lands_late_and_through_both_the_users_map_and_the_hidden_projector(tmp_path):
    dots = np.stack(np.meshgrid(np.linspace(100, 900, 6), np.linspace(80, 700, 6)), -1)
    dots = dots.reshape(-1, 2)
    Calibration.fit(World.of(2).landing_um(dots), dots, 3).save(tmp_path / "true.json")
    wanted = np.array([[319.5 - 145.75, 319.5], [319.5 + 145.75, 319.5]])
    misses = []
    for changes in ({"light.dmd.calibration": str(tmp_path / "true.json")}, {}):
        still_dark, lit = frames(load_config("unknown-rig", VISIBLE | changes), 2)
        found = find_spots(light_in([lit], [still_dark])).centres
        misses.append(np.abs(found[found[:, 0].argsort()] - wanted).max())
    assert misses[0] < 0.2 and misses[1] > 20


def test_a_cameras_map_follows_its_region_or_is_refused(tmp_path):
    corners = np.array([[0.0, 0.0], [639, 0], [0, 639]])
    points_um = (corners - 319.5) * (4, -4)
    for name, region in (("known", (1728, 1728, 640, 640)), ("unknown", None)):
        Calibration.fit(points_um, corners, 1, Readout((640, 640), region)).save(tmp_path / name)

    def cropped(name):
        camera = {"piv.calibration": str(tmp_path / name), "piv.pixel_size": None}
        return load_config("unknown-rig", VISIBLE | camera | {"piv.virtual.frame_px": [400, 96]})

    scene = open_scene(cropped("known"))
    view = camera_view(cropped("known"), scene.shape, scene.info)
    assert view.offset == pytest.approx([199.5, 47.5])
    with pytest.raises(BadInput, match=r"piv\.calibration: .* made for 640 x 640 .* 400 x 96"):
        open_plant(cropped("unknown"))
