"""The preset tracer-rig, from the frames to the run file."""

import csv

import h5py
import numpy as np
import pytest

from photoloop.analysis import analyse, simulate
from photoloop.core import load_config, open_run
from photoloop.plant import open_plant
from photoloop.plant.piv.virtual.noise import brownian_limit, noise_covariance
from support.command import photoloop, settings

COARSE = {"piv.virtual.frame_px": [256, 256], "piv.pixel_size": "10 um"}


def assert_checkerboard(changes):
    filmed, ideal = (
        analyse(simulate(load_config("tracer-rig", changes | {"plant.kind": kind})))
        for kind in ("piv", "simulation")
    )
    assert filmed.neighbour_correlation <= -0.8
    assert filmed.frequency == pytest.approx(ideal.frequency, rel=0.15)


def test_it_gives_a_checkerboard():
    assert_checkerboard({"control.duration": 12})


@pytest.mark.slow
@pytest.mark.parametrize("spots", [2, 4, 8])
def test_so_do_other_numbers_of_spots(spots):
    assert_checkerboard({"spots.polygon": spots})


def test_the_noise_in_the_dark_is_as_stated_and_predicted():
    changes = {**COARSE, "piv.virtual.beam_blocked": True, "control.duration": 15}
    run = simulate(load_config("tracer-rig", changes))
    scatter = np.nanstd(run.velocities)
    predicted, limit = (
        f(run.config).diagonal().mean() ** 0.5 for f in (noise_covariance, brownian_limit)
    )
    assert [np.nanmean(run.uncertainties), predicted] == pytest.approx([scatter] * 2, rel=0.3)
    assert limit < scatter


def test_a_run_keeps_and_exports_uncertainty_drift_and_misfit(tmp_path):
    changes = {
        **COARSE,
        "plant.drift": [3, -1],
        "piv.virtual.dropped": 0.15,
        "control.duration": 1.5,
    }
    changes |= {"plant.delay": "10 ms", "plant.noise": 0.1}
    photoloop("run", "tracer-rig", "--out", tmp_path / "run", *settings(changes))
    run, again = open_run(tmp_path / "run"), simulate(load_config("tracer-rig", changes))
    for name in ("velocities", "uncertainties", "drift", "misfit"):
        np.testing.assert_array_equal(getattr(run, name), getattr(again, name))
    lost = np.isnan(run.misfit)
    assert 0 < lost.sum() < 10
    assert np.isnan(run.velocities[lost]).all()
    assert (run.uncertainties[~lost] > 0.1).all()
    assert np.nanmean(run.drift, axis=0) == pytest.approx([3, -1], abs=0.15)

    photoloop("export", tmp_path / "run", "--csv", tmp_path / "a.csv", "--hdf5", tmp_path / "a.h5")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    for name, values in (("sigma_6", run.uncertainties[:, 5]), ("drift_y", run.drift[:, 1])):
        np.testing.assert_array_equal([float(row[name]) for row in rows], values)
    with h5py.File(tmp_path / "a.h5") as file:
        np.testing.assert_array_equal(file["misfit"], run.misfit)


def test_each_raw_frame_is_handed_over_once():
    config = load_config("tracer-rig", {**COARSE, "piv.frame_gap": 2, "piv.virtual.dropped": 0})
    plant, frames = open_plant(config), []
    plant.on_frame = frames.append
    for sample in (0, 1, 1, 2):
        plant.advance(sample * config.control.period)
    assert [frame.time_s for frame in frames] == pytest.approx([-0.02, -0.01, 0, 0.01, 0.02])
    assert frames[-1].image is plant.frame.image
