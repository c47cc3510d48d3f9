"""The PIV plant in the real loop: plant process, controller, serial gate and run file."""

import itertools

import numpy as np
import pytest

from photoloop.core import load_config, open_run
from photoloop.plant import open_plant
from support.command import SLOWNESS, SMALL, photoloop, settings, wait_for
from support.piv import grid_rows, plain

#: Windows beside a lit spot, where the flow is strong and smooth.
PROBED = {
    **SMALL,
    "plant.probes": [[0, 0], [3, 3]],
    "piv.pixel_size": "0.25 um",
    "piv.window": 48,
    "piv.virtual.bits": 16,
    "piv.virtual.brightness": 15000,
    "piv.virtual.lifetime": 1e9,
}


def frequency(run):
    late = run.time > 3
    starts = run.time[late][1:][np.diff(run.on[late, 0].astype(int)) > 0]
    return 1 / np.diff(starts).mean()


def lit_readings(changes, samples, look=False):
    config = load_config("virtual-rig", PROBED | changes)
    plant, readings = open_plant(config), []
    for sample in range(samples):
        readings.append(plant.advance(sample * config.control.period))
        plant.set_light(1, sample)
        if look:
            plant.picture()
    return readings


def test_on_the_virtual_rig_two_spots_alternate_as_with_ideal_sensors(tmp_path):
    runs = []
    for kind in ("piv", "simulation"):
        changes = settings({"plant.kind": kind, "control.duration": 12})
        photoloop("run", "virtual-rig", "--out", tmp_path / kind, *changes)
        runs.append(open_run(tmp_path / kind))
    filmed, ideal = runs
    assert (filmed.on.sum(axis=1) == 1).all()
    assert filmed.on[:, 0].mean() == pytest.approx(0.5, abs=0.15)
    assert frequency(filmed) == pytest.approx(frequency(ideal), rel=0.2)
    assert np.abs(filmed.velocities[:4] - ideal.velocities[:4]).max() > 1e-5


def test_the_virtual_camera_measures_the_simulated_flow():
    filmed, ideal = (
        np.array([reading.probes for reading in lit_readings(changes, 10)])
        for changes in ({}, {"plant.kind": "simulation"})
    )
    between_frames = (ideal[3:] + ideal[2:-1]) / 2
    assert np.abs(filmed[3:] - between_frames).max() < 0.1 * np.abs(ideal).max()


def test_the_virtual_rig_repeats_whether_or_not_someone_looks():
    unseen, seen = (lit_readings({"piv.frame_gap": 3}, 5, look) for look in (False, True))
    assert np.array_equal([r.velocities for r in unseen], [r.velocities for r in seen])
    assert [reading.reflects for reading in seen] == [-1, -1, 0, 1, 2]


def test_the_virtual_frame_fits_the_windows_unless_it_is_set():
    def invalid(changes):
        return np.isnan(lit_readings({"spots.polygon": 3, **changes}, 1)[0].velocities).tolist()

    assert invalid({}) == [False] * 3
    assert invalid({"piv.virtual.frame_px": [512, 64]}) == [False, True, True]


def test_brownian_motion_has_the_size_that_einstein_gives():
    changes = {"spots.strength": 0, "piv.virtual.diffusivity": "0.05 um^2/s"}
    config = load_config("virtual-rig", PROBED | changes)
    probes = [reading.probes for reading in lit_readings(changes, 40)]
    tracers = 0.04 * 48**2
    expected_um_s = np.sqrt(2 * 0.05 / 0.01 / tracers)
    # Bright and overlapping tracers weigh more, so fewer of them count.
    assert 0.9 < np.std(probes) * config.scales.speed_m_s * 1e6 / expected_um_s < 1.7


def field(u):
    return plain(grid_rows(velocity=lambda x, y: (u, 0)))


def vector_run(folder):
    folder.mkdir()
    changes = {"plant.kind": "piv", "piv.path": folder, "piv.y_axis": "up"}
    return ["run", "pair", *settings(changes | {"control.period": 0.1, "control.max_gap": 2})]


def test_a_short_gap_is_ridden_out_and_a_long_one_ends_in_the_dark(tmp_path):
    command = vector_run(tmp_path / "in")
    for number, u in enumerate([1, -1, np.nan, np.nan, 1, np.nan, np.nan, np.nan, 1]):
        (tmp_path / "in" / f"{number}.txt").write_text(field(u))
    result = photoloop(*command, "--out", tmp_path / "run", status=1)
    assert "no valid velocity for 3 samples" in result.stderr
    run = open_run(tmp_path / "run")
    assert run.on.tolist() == [[1, 0], *[[0, 1]] * 3, *[[1, 0]] * 3, [0, 0]]
    assert np.isnan(run.velocities[2]).all()


@pytest.mark.wine
def test_a_watched_folder_drives_the_light(tmp_path, launch):
    live = {"piv.watch": "true", "control.clock": "realtime", "control.timeout_s": 100}
    live |= {"control.duration": 25 * SLOWNESS, "light.watchdog_ms": 10_000}
    command = vector_run(tmp_path / "in")
    (tmp_path / "in" / "0.txt").write_text(field(1))
    process = launch(*command, *settings(live), "--out", tmp_path / "run")
    numbers = itertools.count(1)

    def write_until_it_ends():
        number = next(numbers)
        (tmp_path / "in" / f"{number}.txt").write_text(field(1 if number % 3 else -1))
        return process.poll() is not None

    wait_for(write_until_it_ends, 150)
    assert process.returncode == 0, process.stderr.read()
    run = open_run(tmp_path / "run")
    after_kick = run.samples["reflects"] >= 0
    assert after_kick.sum() > 3
    assert (run.on[after_kick] == (run.velocities[after_kick] > 0)).all()
