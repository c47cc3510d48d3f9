import json

import numpy as np
import pytest

from photoloop.analysis import analyse, simulate
from photoloop.analysis.check.report import check
from photoloop.analysis.check.sensors import brownian_noise
from photoloop.core import load_config
from support.command import SMALL, photoloop, settings
from support.policies import write_rule

CAMERA = {
    "plant.kind": "piv",
    "plant.noise": 0,
    "piv.source": "basler",
    "piv.pixel_size": "0.4 um",
    "control.clock": "realtime",
}


def checked(changes):
    return check(load_config("lab", {**SMALL, **changes}), advice=False)


def test_a_sound_set_up_passes_and_its_figures_are_those_of_a_run():
    changes = {**SMALL, "piv.pixel_size": "0.2 um"}
    report = json.loads(photoloop("check", "lab", "--json", "--strict", *settings(changes)).stdout)
    assert report["warnings"] == []
    assert report["rehearsal"] == "oscillation"
    assert (report["works"], report["proposal"]) == (True, None)
    assert 0.1 < report["drift_um_s"] < report["drift_lost_um_s"] < 100
    run = simulate(
        load_config(None, {**SMALL, "plant.boundary": "unbounded", "control.duration": 15})
    )
    flow_um_s = np.sqrt(np.mean(run.velocities[run.time > 5] ** 2)) * 11.66 * 6.62
    assert report["flow_um_s"] == pytest.approx(flow_um_s, rel=0.1)
    assert report["pixels_a_frame"] == pytest.approx(flow_um_s * 0.01 / 0.2, rel=0.1)
    assert report["samples_a_cycle"] == pytest.approx(100 / 6.62 / analyse(run).frequency, rel=0.1)
    assert report["noise_um_s"] == pytest.approx(5e-4 * 11.66 * 6.62, rel=0.01)
    assert (report["delay_ms"], report["dwell_ms"]) == pytest.approx((10, 40))


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"plant.noise": 5e-3}, "plant.noise"),
        ({"control.period": "20 ms", "plant.delay": 0}, "control.period"),
        ({"control.dwell": "10 ms"}, "control.dwell"),
        ({"control.dwell": "200 ms"}, "control.dwell"),
        ({"plant.light_delay": "50 ms", "control.dwell": "80 ms"}, "plant.light_delay"),
        ({"control.smoothing": "60 ms"}, "control.smoothing"),
        ({"control.hysteresis": 0.1}, "control.hysteresis"),
        ({"plant.dropout": 0.4}, "control.max_gap"),
        ({"spots.polygon": 1, "plant.noise": 0}, "control.rule"),
        ({"spots.width": 0.05}, "plant.spacing"),
        ({"spots.width": 0}, "spots.width"),
        ({"spots.diameter": 0.9}, "spots.diameter"),
        ({"control.stages": [{"at": 30, "spots": {"diameter": 13}}]}, "plant.side"),
        ({"light.gate": "serial", "light.port": "none", "spots.strength": [5, 9]}, "light.gate"),
    ],
)
def test_each_flaw_names_its_setting(changes, key):
    assert key in [warning.key for warning in checked(changes).warnings]


def test_a_real_rig_is_judged_without_its_devices(tmp_path):
    rig = {
        "light.gate": "firmata",
        "light.port": str(tmp_path / "absent"),
        "control.period": "2 ms",
    }
    camera = {"piv.window": 256, "piv.exposure": "30 ms", "piv.latency": "50 ms"}
    report = checked({**CAMERA, **rig, **camera})
    assert {warning.key for warning in report.warnings} == {
        *("control.period", "control.dwell"),
        *("piv.average", "piv.window", "piv.exposure", "piv.latency"),
    }
    assert "pixels" in report.lines["camera"]


def test_the_virtual_camera_is_measured_and_its_delay_counts_once():
    report = check(load_config("virtual-rig", {"control.dwell": 0}), advice=False)
    assert 0.05 < report.figures["noise_to_signal"] < 0.5
    assert report.figures["delay_ms"] == pytest.approx(5)
    assert report.figures["rehearsal"] == "oscillation"


def test_a_layout_too_wide_to_simulate_follows_the_law_of_distance():
    near, far = (checked({**CAMERA, "spots.diameter": size}).figures for size in (10, 300))
    assert far["signal_um_s"] == pytest.approx(near["signal_um_s"] / 30, rel=0.2)


@pytest.mark.parametrize(("gap", "pairs"), [(1, 1), (8, 1), (8, 40), (40, 20)])
def test_the_brownian_estimate_matches_random_walks(gap, pairs):
    walks = np.random.default_rng(0).normal(0, np.sqrt(2 * 0.3), (20_000, gap + pairs)).cumsum(1)
    velocities = (walks[:, gap:] - walks[:, :-gap]).mean(axis=1) / gap
    assert velocities.std() == pytest.approx(brownian_noise(0.3, 1, gap, pairs - 1), rel=0.04)


def test_a_users_rule_is_tried(tmp_path):
    rule = write_rule(tmp_path, "class Mine:\n def decide(self, t, v):\n  return v[5]\n")
    result = photoloop("check", "lab", *settings({**SMALL, "control.rule": rule}), status=1)
    assert "rule.py, line 3: IndexError" in result.stderr
