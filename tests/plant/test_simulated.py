"""Noise, delays and dropouts of the simulated plant, and the loop within one process."""

import numpy as np
import pytest

from photoloop.analysis import analyse, simulate
from photoloop.core import Fault, load_config, open_run
from photoloop.plant import open_plant
from support.command import SMALL, photoloop, settings

BLINK = {"control.rule": "schedule", "control.parameters.durations": 0.2, "control.duration": 0.6}


def config(changes, preset=None):
    return load_config(preset, {**SMALL, **changes})


def dark_readings(**flaws):
    plant = open_plant(config({f"plant.{key}": value for key, value in flaws.items()}))
    return np.array([plant.advance(0.01 * number).velocities for number in range(1000)])


def test_noise_is_white_and_follows_its_seed():
    noise = dark_readings(noise=5e-4)
    assert noise.std(axis=0) == pytest.approx(5e-4, rel=0.1)
    assert abs(np.corrcoef(*noise.T)[0, 1]) < 0.1
    assert abs(np.corrcoef(noise[1:, 0], noise[:-1, 0])[0, 1]) < 0.1
    assert np.array_equal(noise, dark_readings(noise=5e-4))
    assert not np.isin(noise, dark_readings(noise=5e-4, seed=1)).any()


def test_dropouts_have_their_rate_and_leave_the_noise_alone():
    readings = dark_readings(noise=5e-4, dropout=0.2)
    lost = np.isnan(readings)
    assert lost.mean() == pytest.approx(0.2, abs=0.03)
    assert np.array_equal(readings[~lost], dark_readings(noise=5e-4)[~lost])


@pytest.mark.parametrize(("delay", "light_delay"), [(0.034, 0.0), (0.0, 0.026), (0.01, 0.02)])
def test_delays_shift_the_response_by_whole_samples(delay, light_delay):
    probes = {**BLINK, "plant.probes": [[0, 3]]}
    prompt = simulate(config(probes))
    late = simulate(config({**probes, "plant.delay": delay, "plant.light_delay": light_delay}))
    assert np.abs(prompt.velocities).max() > 1e-3
    assert late.velocities[3:] == pytest.approx(prompt.velocities[:-3], abs=1e-7)
    assert not late.velocities[:4].any()
    assert late.samples["reflects"].tolist() == [-1] * 3 + prompt.samples["reflects"][:-3].tolist()
    shift = round(light_delay / 0.01)  # probes show the truth
    assert late.probes[shift:][:50] == pytest.approx(prompt.probes[:50], abs=1e-7)


def test_delays_hold_between_the_uneven_samples_of_continuous_feedback():
    changes = {**BLINK, "control.period": "continuous"}
    prompt = simulate(config(changes))
    late = simulate(config({**changes, "plant.delay": 0.0333, "plant.light_delay": 0.0211}))
    expected = np.interp(late.time - 0.0544, prompt.time, prompt.velocities[:, 1])
    assert late.velocities[:, 1] == pytest.approx(expected, abs=0.01 * np.abs(expected).max())


def test_a_long_gap_is_a_fault():
    with pytest.raises(Fault, match=r"control\.max_gap"):
        simulate(config({"plant.dropout": 0.9}))


def test_a_dwell_longer_than_the_delay_cures_flicker():
    changes = {"control.duration": 12, "spots.polygon": 6, "control.rule": "mean-threshold"}
    assert analyse(simulate(config({**changes, "control.dwell": 0}, "lab"))).pattern == "flicker"
    assert 0.5 < analyse(simulate(config(changes, "lab"))).frequency < 1


def test_a_stage_moves_the_spots_of_the_plant():
    stages = [{"at": 3, "spots": {"diameter": 9}}]
    changes = {"control.rule": "always-on", "control.period": 0.05, "control.duration": 9}
    moved = simulate(config({**changes, "control.stages": stages}))
    wide = simulate(config({**changes, "spots.diameter": 9}))
    assert moved.velocities[60, 0] > 1.1 * wide.velocities[60, 0]
    assert moved.velocities[-1] == pytest.approx(wide.velocities[-1], rel=0.01)
    assert (moved.events[0].sample, moved.events[0].kind) == (60, "stage")


def test_one_process_gives_the_samples_of_a_real_run(tmp_path):
    stages = '[{at = 1, spots = {diameter = 7}, control = {rule = "pyragas"}}]'
    flaws = {"plant.dropout": 0.05, "plant.light_delay": 0.07, "control.stages": stages}
    changes = {**SMALL, **flaws, "control.duration": 3}
    photoloop("run", "lab", "--out", tmp_path / "run", *settings(changes))
    real = open_run(tmp_path / "run")
    simulated = simulate(real.config)
    for column in ("time", "decided", "lit", "reflects", "velocities"):
        assert np.array_equal(real.samples[column], simulated.samples[column], equal_nan=True)


def test_the_lab_preset_is_the_rig_that_the_manual_describes():
    lab = load_config("lab")
    control, plant = lab.control, lab.plant
    assert control.period * lab.scales.time_s == pytest.approx(0.01)
    assert (plant.delay, control.dwell) == pytest.approx((control.period, 4 * control.period))
    assert (control.rule, plant.noise, plant.boundary) == ("neighbours", 5e-4, "unbounded")
