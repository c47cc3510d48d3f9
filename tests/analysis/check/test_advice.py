import itertools
import shlex
import tomllib

import numpy as np
import pytest

from photoloop.analysis import analyse, simulate
from photoloop.analysis.check.advice import advise
from photoloop.analysis.check.drift import drift_limit
from photoloop.analysis.check.map import rehearsed, sized
from photoloop.analysis.check.remedies import rigs
from photoloop.analysis.check.report import check
from photoloop.analysis.check.sensors import sensing
from photoloop.core import load_config
from photoloop.core.config import parse_changes
from support.command import SMALL, photoloop, settings

REAL = {"piv.source": "basler", "control.clock": "realtime"}


def quietly(function, config):
    return function(config, sensing(config), lambda text: None)


@pytest.mark.slow
def test_a_proposal_can_be_pasted_and_then_holds_on_the_grid():
    noisy = SMALL | {"plant.noise": 8e-3, "control.dwell": "90 ms"}
    shown = photoloop("check", "lab", "--strict", *settings(noisy), status=1).stdout
    # Two spots with a long dwell alternate whatever the noise, which must not pass for working.
    assert "is lost" in shown and "without any flow" in shown
    keys, options = shown.split("for the configuration:")[1].split("or as options:")
    changes = parse_changes(shlex.split(options)[1::2])
    assert tomllib.loads(keys)["spots"]["diameter"] == changes["spots.diameter"]
    result = analyse(simulate(load_config("lab", noisy | changes | {"control.duration": 25})))
    assert result.neighbour_correlation < -0.8
    assert result.frequency == pytest.approx(0.78, rel=0.15)
    assert result.verdict.is_real


@pytest.mark.slow
def test_a_noisy_set_up_is_told_to_grow():
    advice = quietly(advise, load_config("lab", SMALL | {"plant.noise": 4e-3}))
    assert not advice.works
    assert advice.proposal.config.spots.width > 0.25
    assert advice.proposal.choice.correlation < -0.8


def test_a_layout_that_needs_a_huge_grid_gets_no_advice():
    config = load_config("tracer-rig", REAL | {"spots.diameter": 5000, "plant.noise": 1e-3})
    assert quietly(advise, config) is None


def test_what_the_rules_settings_can_mend_needs_no_other_rig():
    config = load_config("lab", SMALL | {"control.dwell": 0})
    assert list(quietly(advise, config).proposal.remedy.changes) == ["control.dwell"]


def test_remedies_rise_in_effort_and_keep_the_irradiance():
    changes = {"piv.method": "windows", "piv.latency": "60 ms", "control.period": "25 ms"}
    dim = {"piv.virtual.brightness": 60, "piv.exposure": "1 ms", "plant.noise": 0.05}
    config = load_config("tracer-rig", REAL | changes | dim)
    (nothing, same), *found = itertools.islice(rigs(config, frequency=0.8), 12)
    assert (nothing.changes, same) == ({}, config)
    efforts = [remedy.effort for remedy, _ in found]
    assert efforts == sorted(efforts)
    assert set(found[0][0].changes) == {
        "piv.method",
        "piv.latency",
        "control.period",
        "plant.noise",
    }
    keys = {key for remedy, _ in found for key in remedy.changes}
    assert {"piv.exposure", "piv.virtual.seeding", "spots.width"} < keys
    for remedy, rig in found:
        assert config.with_changes(remedy.changes) == rig
        assert rig.spots.strength / rig.spots.width**2 == pytest.approx(160, rel=1e-3)
        assert rig.spots.diameter / rig.piv.pixel_size == pytest.approx(291.5, rel=1e-3)
    assert found[1][1].plant.noise < found[0][1].plant.noise < config.plant.noise


def test_windows_lose_the_pattern_to_a_drift_of_the_signals_size():
    config = load_config("tracer-rig", REAL | {"piv.method": "windows", "plant.noise": 1e-3})
    survived, lost = quietly(drift_limit, config)
    assert 0.1 <= survived < lost <= 2  # the signal is 1 µm/s


def test_the_field_methods_noise_is_predicted_as_a_run_shows_it():
    dark = {"spots.polygon": 4, "piv.virtual.beam_blocked": True, "control.duration": 6}
    config = load_config("tracer-rig", dark | {"piv.virtual.frame_px": [384, 384]})
    measured = np.sqrt(np.nanmean(simulate(config).velocities.var(axis=1, ddof=1)))
    assert sensing(config).noise == pytest.approx(measured, rel=0.25)


def test_a_camera_without_tracers_gets_a_warning_and_no_advice():
    report = check(load_config("tracer-rig", REAL | {"piv.virtual.seeding": 0, "spots.polygon": 2}))
    assert (report.figures["noise_um_s"], report.figures["works"]) == (None, None)
    assert "no tracers" in report.warnings[0].message


def test_the_map_has_a_corner_that_works_and_one_that_does_not():
    assert [rehearsed(sized(*cell)).holds for cell in ((10, 4000), (1, 250))] == [True, False]


@pytest.mark.slow
def test_the_tracer_rig_holds_and_survives_far_more_than_its_drift():
    report = check(load_config("tracer-rig"))
    assert (report.warnings, report.figures["works"]) == ([], True)
    assert report.figures["drift_um_s"] >= 10
