"""Stored runs and configurations of every released format, and their export."""

import contextlib
import csv
import json
import shutil
import sqlite3
import tomllib

import h5py
import numpy as np
import pytest

from photoloop.analysis.export import Units, write_csv
from photoloop.analysis.sense_again import sense_again
from photoloop.core import BadInput, load_config, open_run
from photoloop.core.runs.schema import require_free
from photoloop.core.runs.writer import Recorder
from photoloop.core.wire.messages import Measurement
from support.command import SAMPLES, photoloop, wait_for
from support.system import WINDOWS, posix_only


@pytest.fixture
def stored(tmp_path):
    name = "a run's % #1" if WINDOWS else "a run's ? #1"
    return shutil.copytree(SAMPLES / "run-v1", tmp_path / name)


def read_csv(path):
    with path.open(newline="") as file:
        header, *rows = csv.reader(file)
    return header, np.array(rows, float)


def test_a_run_of_version_1_opens_whole(stored, tmp_path):
    run = open_run(stored)
    assert (run.outcome, run.config.spots.count, run.config.plant.seed) == ("completed", 2, 7)
    assert [event.kind for event in run.events if event.kind != "notice"] == ["start", "end"]
    assert run.picture(0.3).layers["density_b"].array().max() > 0.1
    photoloop("export", stored, "--csv", tmp_path / "run.csv")
    assert (tmp_path / "run.csv").read_text() == (SAMPLES / "run-v1.csv").read_text()


def test_a_run_of_version_2_opens_whole_and_is_sensed_again(tmp_path):
    """Its tracers drift at 10 µm/s, and the film and calibration that it names are long gone."""
    folder = shutil.copytree(SAMPLES / "run-v2", tmp_path / "run")
    run = open_run(folder)
    assert (run.outcome, run.devices["gate"]["model"]) == ("completed", "the emulated board")
    write_csv(run, tmp_path / "run.csv", Units.physical(run), timing=False)
    assert (tmp_path / "run.csv").read_text() == (SAMPLES / "run-v2.csv").read_text()
    sense_again(run, {"piv.method": "windows"}, tmp_path / "again")
    speeds_um_s = open_run(tmp_path / "again").velocities * run.config.scales.speed_m_s * 1e6
    assert speeds_um_s == pytest.approx(np.tile([10, -10], (4, 1)), rel=0.15)


def test_a_configuration_of_version_1_keeps_its_meaning():
    written = tomllib.loads((SAMPLES / "config-v1.toml").read_text())
    loaded = load_config(SAMPLES / "config-v1.toml").to_dict()

    def like(old, new):
        return {key: like(old[key], new[key]) for key in old} if isinstance(old, dict) else new

    del written["version"]
    assert like(written, loaded) == written


def test_csv_has_the_fixed_columns_in_either_units(stored, tmp_path):
    run = open_run(stored)
    photoloop("export", stored, "--csv", tmp_path / "reduced.csv")
    header, table = read_csv(tmp_path / "reduced.csv")
    assert header == ["t", "on_1", "on_2", "v_1", "v_2", "probe_1_x", "probe_1_y"]
    assert table[:, 0] == pytest.approx(run.time, rel=1e-14)
    assert (table[:, 1:] == np.hstack([run.on, run.velocities, run.probes[:, 0]])).all()

    photoloop("export", stored, "--csv", tmp_path / "si.csv", "--units", "physical", "--timing")
    header, physical = read_csv(tmp_path / "si.csv")
    assert header[7:] == ["wall_s", "latency_s", "overruns"]
    assert physical[:, :7] == pytest.approx(table * [1 / 6.62, 1, 1, *[77.188] * 4], rel=1e-4)


def test_hdf5_holds_samples_events_pictures_and_the_configuration(stored, tmp_path):
    run = open_run(stored)
    photoloop("export", stored, "--hdf5", tmp_path / "run.h5")
    with h5py.File(tmp_path / "run.h5") as file:
        for name, values in {"t": run.time, "on": run.on, "v": run.velocities}.items():
            assert (file[name][:] == values).all()
        assert list(file["events/kind"].asstr()) == [event.kind for event in run.events]
        assert [group.attrs["t"] for group in file["pictures"].values()] == [0, 0.3, 0.6]
        assert load_config(json.loads(file.attrs["config"])) == run.config


def test_export_overwrites_nothing_and_names_bad_input(stored, tmp_path):
    (tmp_path / "mine.h5").write_text("mine")
    both = "--csv", tmp_path / "new.csv", "--hdf5", tmp_path / "mine.h5"
    assert "not overwritten" in photoloop("export", stored, *both, status=2).stderr
    assert "--csv" in photoloop("export", stored, status=2).stderr
    assert "cannot read" in photoloop("export", tmp_path / "mine.h5", *both[:2], status=2).stderr
    assert "is not a run" in photoloop("export", tmp_path, *both[:2], status=2).stderr
    assert {path.name for path in tmp_path.iterdir()} == {"mine.h5", stored.name}
    assert (tmp_path / "mine.h5").read_text() == "mine"


def test_a_run_from_a_newer_release_is_refused(stored):
    with contextlib.closing(sqlite3.connect(stored / "run.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(BadInput, match="newer photoloop"):
        open_run(stored)


def test_a_run_reads_and_exports_while_it_grows(tmp_path):
    folder, note = tmp_path / "run", "'); DROP TABLE samples; --\0"
    with contextlib.closing(Recorder(folder, load_config(None, {"spots.polygon": 64}))) as recorder:
        photoloop(
            "export", folder, "--csv", tmp_path / "empty.csv", "--hdf5", tmp_path / "empty.h5"
        )
        recorder.event("note", note)
        recorder.sample(Measurement(0, 0.0, [np.nan] * 64, [], -1), 1 << 63, 1 << 63)
        wait_for(lambda: len(open_run(folder).time) and open_run(folder).events)
        run = open_run(folder)
        files = "--csv", tmp_path / "one.csv", "--hdf5", tmp_path / "one.h5"
        assert "unfinished" in photoloop("export", folder, *files).stdout
    assert (run.outcome, run.events[0].message) == ("unfinished", note)
    assert np.flatnonzero(run.on[0]).tolist() == [63]
    assert np.isnan(read_csv(tmp_path / "one.csv")[1][0, 65:]).all()
    assert len((tmp_path / "empty.csv").read_text().splitlines()) == 1


def test_a_place_that_cannot_be_written_is_refused_before_anything_starts(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    require_free(tmp_path / "new" / "run")
    with pytest.raises(BadInput, match="file is not a writable folder"):
        require_free(tmp_path / "file" / "run")
    # Permissions do not bind the superuser.
    monkeypatch.setattr("photoloop.core.system.files.is_writable", lambda _: False)
    with pytest.raises(BadInput, match="not a writable folder"):
        require_free(tmp_path / "new" / "run")


def test_a_run_on_read_only_storage_opens(stored, monkeypatch):
    monkeypatch.setattr("photoloop.core.runs.reader.is_writable", lambda _: False)
    assert open_run(stored).outcome == "completed"


@posix_only("SQLite opens the run in spite of the folder that stands in for a bad log")
def test_an_unusable_log_on_read_only_storage_says_what_to_do(stored, monkeypatch):
    monkeypatch.setattr("photoloop.core.runs.reader.is_writable", lambda _: False)
    (stored / "run.sqlite-wal").mkdir()  # a log that SQLite cannot use
    with pytest.raises(BadInput, match="copy its whole folder"):
        open_run(stored)
