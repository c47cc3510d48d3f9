"""Commissioning through a real daemon: its steps, its folder, and the ways in which it fails."""

import json
import shutil

import numpy as np
import pytest

from photoloop.analysis import Commissioning
from photoloop.core import BadInput, load_config
from photoloop.plant.piv.virtual.world import World
from support.command import SAMPLES, photoloop, settings
from support.daemon import board, client, daemon, shared_daemon, shared_plant  # noqa: F401
from support.unknown_rig import map_errors_px, trial

# ruff: noqa: F811
SMALL = {"plant.seed": 2, "piv.virtual.frame_px": [256, 256]}


def commissioning(folder, changes):
    return Commissioning(load_config("unknown-rig", changes), folder)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"piv.virtual.seeding": 0}, "no tracers"),
        ({"piv.virtual.background": 5000}, "saturated; shorten piv.exposure"),
        ({"piv.pixel_size": "8 um"}, "µm, not 8 µm; check piv.pixel_size"),
    ],
)
def test_a_bad_picture_fails_with_what_to_change(client, tmp_path, changes, cause):
    work = commissioning(tmp_path / "R&D", SMALL | changes)
    result = work.do("picture", client)
    assert not result.passed and cause in result.advice[0]
    assert (client.status().state, client.status().light) == ("idle", "off")
    assert cause[1:] in work.report_file.read_text(encoding="utf-8")
    with pytest.raises(BadInput, match='builds on "picture"'):
        work.do("light", client)


def test_visible_light_is_mapped_and_a_step_can_be_called_off_and_repeated(client, tmp_path):
    work = commissioning(tmp_path, {"plant.seed": 2})
    assert work.do("picture", client).values["brownian_pixel_um"] == pytest.approx(4, rel=0.1)
    said = []
    stopped = work.do("light", client, said.append, lambda: len(said) > 1)
    assert not stopped.passed and "stopped" in stopped.advice[0]
    assert (client.status().state, client.status().light) == ("idle", "off")
    assert work.do("light", client).passed
    assert max(errors.max() for errors in map_errors_px(World.of(2), tmp_path)) < 0.3
    assert (tmp_path / "earlier" / "1" / "report.html").is_file()
    assert "data:image/png" in work.report_file.read_text(encoding="utf-8")
    assert not work.rig_file.exists()
    assert commissioning(tmp_path, {"plant.seed": 2}).plan() == ["dark", "spots", "twin"]
    other_scale = commissioning(tmp_path, {"plant.seed": 2, "piv.pixel_size": "4.1 um"})
    assert other_scale.plan()[0] == "picture"


def test_the_stored_sample_opens_and_gives_its_rig_file(tmp_path):
    folder = shutil.copytree(SAMPLES / "commissioning-v1", tmp_path / "moved")
    work = commissioning(folder, {"plant.seed": 1000})
    assert [result.passed for result in work.results.values()] == [True] * 5
    found, written = work.config(), load_config(folder / "rig.toml")
    assert (found.interface, found.light) == (written.interface, written.light)
    assert found.spots.layout.positions == pytest.approx(written.spots.layout.positions)
    with pytest.raises(BadInput, match="finished commissioning"):
        work.plan()
    with pytest.raises(BadInput, match="'lihgt' is not a step; did you mean"):
        work.plan(["lihgt"])


def test_what_is_no_camera_or_no_commissionings_folder_is_refused(tmp_path):
    with pytest.raises(BadInput, match="needs a live camera"):
        Commissioning(load_config("hexagon"), tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(BadInput, match="is in use"):
        commissioning(tmp_path, {})
    for text, message in (
        ("[1]", "damaged"),
        ('{"format": "photoloop commissioning", "version": 2}', "upgrade"),
    ):
        (tmp_path / "commission.json").write_text(text)
        with pytest.raises(BadInput, match=message):
            commissioning(tmp_path, {})


def test_the_command_asks_before_the_first_light(daemon, tmp_path):
    words = "commission", "unknown-rig", "--out", tmp_path, "--attach", daemon.address
    result = photoloop(*words, *settings(SMALL), input="no\n", status=1)
    assert "Go on? [y/N]" in result.stderr and "nothing was lit" in result.stderr
    assert list(commissioning(tmp_path, SMALL).results) == ["picture"]


@pytest.mark.slow
@pytest.mark.timeout(1200)
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"piv.virtual.beam_blocked": True}, "no light arrives"),
        ({"piv.virtual.light_offset": ["3.5 mm", 0]}, "the light is out of view"),
    ],
)
def test_light_that_is_not_found_stops_dark_with_its_cause(client, tmp_path, changes, cause):
    work = commissioning(tmp_path, {"plant.seed": 2} | changes)
    assert work.do("picture", client).passed
    result = work.do("light", client)
    assert not result.passed and result.advice[0].startswith(cause)
    assert (client.status().state, client.status().light) == ("idle", "off")


@pytest.mark.slow
@pytest.mark.timeout(1200)
@pytest.mark.parametrize(("seed", "error_um"), [(2, 1.2), (1, 7.3)])
def test_fixed_beams_are_found_seen_or_unseen(client, tmp_path, seed, error_um):
    beams = {"piv.virtual.hidden_world": "beams", "spots.shape": "gaussian", "spots.polygon": 4}
    work = commissioning(tmp_path, {"plant.seed": seed} | beams)
    for name in work.plan():
        assert work.do(name, client).passed, work.results[name].advice
    config = load_config(work.rig_file)
    misses = config.spots.layout.positions * config.scales.length_m * 1e6 - World.of(seed).beams_um(
        4
    )
    assert np.hypot(*misses.T).max() < error_um
    assert 1 / config.scales.time_s == pytest.approx(World.of(seed).desorption_per_s, rel=0.2)


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("seed", [2, 10])
def test_from_an_unknown_rig_to_a_checkerboard(tmp_path, seed):
    found = trial(seed, tmp_path)
    assert found["correlation"] <= -0.75 and found["verdict"] == "real", json.dumps(found)
    assert found["map_rms_px"] < (0.3 if found["visible"] else 29.15 / 4 / 4)
    assert abs(found["delay_error_frames"]) < 1 and found["rig_time_s"] < 120
    ratios = found["frequency"], found["desorption_per_s"][0], found["strength"][0]
    assert ratios == pytest.approx((1, 1, 1), abs=0.2)
