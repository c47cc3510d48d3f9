import dataclasses
import json
import tomllib

import numpy as np
import pytest
from PIL import Image

from photoloop.analysis import fit_run, simulate
from photoloop.core import BadInput, Run, load_config
from photoloop.core.config.physical import rescaled
from support.command import SMALL, photoloop, settings

RATE, STRENGTH = "interface.desorption_a", "spots.strength"
FLASHES = {
    "control.rule": "schedule",
    "control.parameters": {
        "lit": [[1], [2], [], [1, 2], [2]],
        "durations": ["150 ms", "40 ms", "100 ms", "250 ms", "80 ms"],
    },
    "control.duration": "1.3 s",
}
OPEN = SMALL | FLASHES | {"plant.spacing": 0.25, "plant.noise": 2e-4}


def recorded(preset, changes, truth):
    """A run of a surfactant with the values in `truth`, by someone who does not know them."""
    believed = load_config(preset, changes)
    actual = rescaled(believed, truth)
    samples, theirs, ours = simulate(actual).samples, actual.scales, believed.scales
    samples["time"] *= theirs.time_s / ours.time_s
    for name in ("velocities", "probes"):
        samples[name] *= theirs.speed_m_s / ours.speed_m_s
    return Run(believed, samples)


def assert_found(estimate, truth, within):
    assert estimate.determined
    assert estimate.low < truth < estimate.high
    assert estimate.value == pytest.approx(truth, rel=within)


@pytest.fixture(scope="module")
def faster():
    return recorded("lab", OPEN | {"plant.dropout": 0.05}, {RATE: "11 1/s", STRENGTH: 6})


def test_rate_and_strength_are_found_with_lengths_and_times_held(faster):
    fit = fit_run(faster)
    assert_found(fit.parameters[RATE], 11, 0.06)
    assert_found(fit.parameters[STRENGTH], 6, 0.08)
    assert fit.parameters[RATE].high < 1.4 * fit.parameters[RATE].low
    assert fit.noise_um_s == pytest.approx(2e-4 * 77.2, rel=0.4)
    scales = fit.config.scales
    assert fit.config.control.period * scales.time_s == pytest.approx(0.01)
    assert fit.config.spots.diameter * scales.length_m == pytest.approx(6 * 11.66e-6, rel=1e-3)


@pytest.mark.parametrize("start", [{STRENGTH: 0.2}, {STRENGTH: 300}, {"plant.delay": 0}])
def test_a_start_that_is_far_off_does_no_harm(faster, start):
    run = dataclasses.replace(faster, config=faster.config.with_changes(start))
    fit = fit_run(run, [RATE, STRENGTH, "plant.delay"])
    assert_found(fit.parameters[STRENGTH], 6, 0.15)
    assert fit.parameters["delay"].value == pytest.approx(0.01, abs=0.002)


def test_a_flawed_camera_with_an_unknown_delay_and_uneven_discs():
    camera = {
        "spots.polygon": 2,
        "spots.shape": "disc",
        "plant.spacing": 1.0,
        "plant.side": 160,
        "piv.virtual.frame_px": [448, 256],
    }
    truth = {RATE: "4.5 1/s", STRENGTH: [600, 900], "plant.delay": "20 ms"}
    fit = fit_run(recorded("tracer-rig", FLASHES | camera, truth), f"{RATE}, {STRENGTH}.each")
    assert_found(fit.parameters[RATE], 4.5, 0.2)
    assert_found(fit.parameters[STRENGTH], 750, 0.2)
    weak, strong = fit.config.spots.strengths
    assert strong / weak == pytest.approx(1.5, rel=0.15)
    assert fit.delay_s.value == pytest.approx(0.02, abs=0.004)


@pytest.mark.slow
def test_a_lone_spot_in_a_box_is_fitted_on_a_grid_by_its_probes():
    lone = {"plant.side": 12, "plant.spacing": 0.3, "plant.probes": [[3, 0]], "control.duration": 2}
    fit = fit_run(recorded("single-spot", lone, {RATE: "9 1/s"}), [RATE, "interface.marangoni"])
    assert fit.method == "on a grid"
    assert_found(fit.parameters[RATE], 9, 0.03)
    # Above some thousands, the flow no longer depends on the Marangoni number.
    assert not fit.parameters["interface.marangoni"].determined
    assert "cannot determine interface.marangoni" in fit.notes[0]


@pytest.mark.parametrize("gain", [0, -1])
def test_readings_that_do_not_follow_the_model_determine_nothing(faster, gain):
    samples = faster.samples.copy()
    noise = np.random.default_rng(0).normal(0, 1e-3, faster.velocities.shape)
    samples["velocities"] = gain * faster.velocities + noise
    fit = fit_run(Run(faster.config, samples))
    assert not any(estimate.determined for estimate in fit.parameters.values())
    assert "determine nothing" in fit.notes[0]


@pytest.mark.parametrize(
    ("field", "value", "message"), [("lit", 0, "no spot was lit"), ("velocities", np.nan, "valid")]
)
def test_a_run_with_nothing_to_fit_says_why(faster, field, value, message):
    samples = faster.samples.copy()
    samples[field] = value
    with pytest.raises(BadInput, match=message):
        fit_run(Run(faster.config, samples))


def test_spots_that_were_moved_in_mid_run_are_fitted_part_by_part():
    stage = {"control.stages": [{"at": 4, "spots": {"diameter": 8}}], "control.duration": 13}
    run = simulate(load_config("lab", OPEN | stage | {"plant.side": 18}))
    before, after = fit_run(run, STRENGTH), fit_run(run, STRENGTH, start=4.1)
    assert "changed at t = 4" in before.notes[0] and not after.notes
    for fit in (before, after):
        assert_found(fit.parameters[STRENGTH], 10, 0.1)


def test_the_command_prints_keys_to_paste_and_draws(tmp_path):
    run = tmp_path / "run"
    photoloop(
        "run",
        "lab",
        *settings(SMALL | {"plant.spacing": 0.25, "control.duration": 8}),
        "--out",
        run,
    )
    shown = photoloop("fit", run, "--from", "0.2 s")
    assert "trial 1" in shown.stderr
    assert load_config(tomllib.loads(shown.stdout)).spots.strength == pytest.approx(10, rel=0.2)
    found = json.loads(photoloop("fit", run, "--json", "--free", STRENGTH).stdout)["parameters"]
    assert list(found) == [STRENGTH]
    assert found[STRENGTH]["low"] < 10 < found[STRENGTH]["high"]
    assert all(Image.open(run / name).width > 1000 for name in ("fit.png", "fit-2.png"))
    assert STRENGTH in photoloop("fit", run, "--free", "spots.strenght", status=2).stderr
    assert "tensions only" in photoloop("fit", run, "--free-cross", status=2).stderr
