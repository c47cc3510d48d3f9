"""Raw frames, sensing them again, and runs that need nothing from the computer that made them."""

import contextlib
import csv
import json
import shutil
import sqlite3
import subprocess
import threading

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image

from photoloop.analysis.retrace import relayouts, retrace
from photoloop.analysis.sense_again import sense_again
from photoloop.cli.main import main
from photoloop.controller.loop.experiment import Experiment
from photoloop.controller.loop.plant_link import PlantLink
from photoloop.controller.replay import replay
from photoloop.core import BadInput, load_config, open_run
from photoloop.core.calibration import Calibration
from photoloop.core.config.model import changed
from photoloop.core.runs import frames
from photoloop.core.runs.frames import FrameRecorder
from photoloop.core.runs.provenance import write_copies
from photoloop.core.wire.sockets import bound_address, listening
from photoloop.plant.server import Server
from support.command import PYTHON, SAMPLES, SMALL, wait_for
from support.recordings import RIG, film, sensed

FILM = film(range(8))
RULE = """
from photoloop.controller.rules import Rule
class Mine(Rule):
    def decide(self, time, velocities):
        return velocities >= velocities.max()
"""


@contextlib.contextmanager
def plant_server(frames_root=None):
    """In this process, where the kernels are loaded already."""
    stop = threading.Event()
    with listening("127.0.0.1:0", None) as socket:
        address, server = bound_address(socket), Server(socket, frames_root=frames_root)
        thread = threading.Thread(target=server.serve, args=(stop.is_set,))
        thread.start()
        try:
            yield lambda: PlantLink(address)
        finally:
            stop.set()
            thread.join()


def carry_out(config, folder, frames_root=None, midway=lambda experiment: None):
    with plant_server(frames_root) as connect:
        experiment = Experiment(config, folder, connect=connect)
        try:
            experiment.start()
            while experiment.state == "running":
                experiment.step()
                midway(experiment)
        finally:
            experiment.finish()
    assert not experiment.cause
    return open_run(folder)


def filmed(tmp_path, **changes):
    tifffile.imwrite(tmp_path / "film.tif", FILM)
    keys = {"piv.path": tmp_path / "film.tif", "piv.frame_interval": "10 ms", "record.frames": True}
    return load_config(RIG, keys | changes)


def test_frames_come_back_the_same_in_other_readers_and_in_ours(tmp_path, monkeypatch):
    monkeypatch.setattr(frames, "MAX_FILE_BYTES", 5.5 * FILM[0].nbytes)
    run = carry_out(filmed(tmp_path), tmp_path / "run")
    (event,) = (event for event in run.events if event.kind == "frames")
    assert (event.data["stored"], event.data["dropped"]) == (8, 0)
    first, second = sorted((tmp_path / "run/frames").glob("*.tif"))
    assert (np.concatenate([tifffile.imread(first), tifffile.imread(second)]) == FILM).all()
    with Image.open(second) as stack:
        stack.seek(2)
        assert (np.array(stack) == FILM[7]).all()
    with (tmp_path / "run/frames/times.csv").open() as file:
        assert [float(row["time_s"]) for row in csv.DictReader(file)] == pytest.approx(
            np.arange(8) / 100
        )
    assert sensed(tmp_path / "run")[:2] == sensed(tmp_path / "film.tif", frame_interval="10 ms")[:2]


@pytest.mark.parametrize("dtype", ["u1", "i4", "f4"])
def test_every_type_of_frame_is_kept_exactly(tmp_path, dtype):
    images, recorder = (FILM[:2, :39, :47] - 100.5).clip(0).astype(dtype), FrameRecorder(tmp_path)
    for number, image in enumerate(images):
        recorder.add(image, number, number, False)
    recorder.close()
    stored = tifffile.imread(tmp_path / "frames-00001.tif")
    assert stored.dtype == dtype and (stored == images).all()


def test_the_virtual_rig_is_sensed_again_to_the_same_and_to_other_velocities(tmp_path, capsys):
    changes = {"record.frames": True, "control.duration": "100 ms", "spots.polygon": 2}
    run = carry_out(load_config("virtual-rig", changes), tmp_path / "run")
    assert main(["sense", str(tmp_path / "run"), "--out", str(tmp_path / "same")]) == 0
    same = open_run(tmp_path / "same")
    assert same.time == pytest.approx(run.time) and (same.on == run.on).all()
    assert same.velocities == pytest.approx(run.velocities, rel=1e-6)
    assert (same.samples["reflects"] == run.samples["reflects"]).all()
    assert same.outcome == "completed" and "100.0% valid" in capsys.readouterr().out

    sense_again(run, {"piv.average": run.config.piv.average + 2}, tmp_path / "other")
    other = open_run(tmp_path / "other")
    assert other.time == pytest.approx(run.time[2:]) and (other.on == run.on[2:]).all()
    assert not np.allclose(other.velocities, run.velocities[2:])
    with pytest.raises(BadInput, match="cannot change"):
        sense_again(run, {"control.dwell": 1}, tmp_path / "refused")
    with pytest.raises(BadInput, match=r"holds no frames.*record\.frames"):
        sense_again(same, {}, tmp_path / "refused")


def test_a_plant_on_another_machine_keeps_the_frames_and_sends_its_calibration(
    tmp_path, monkeypatch
):
    Calibration.fit([(0, 0), (9, 0), (0, 9)], [(24, 20), (33, 20), (24, 11)]).save(
        tmp_path / "c.json"
    )
    monkeypatch.setattr("photoloop.core.runs.schema.read_files", lambda paths: {})  # it is not here
    config = filmed(tmp_path, **{"piv.pixel_size": None, "piv.calibration": tmp_path / "c.json"})
    run = carry_out(config, tmp_path / "run", frames_root=tmp_path / "there")
    (tmp_path / "c.json").unlink()
    with pytest.raises(BadInput, match=r"holds no frames; copy .*there"):
        sense_again(run, {}, tmp_path / "again")
    shutil.move(tmp_path / "there/run/frames", tmp_path / "run")
    sense_again(run, {}, tmp_path / "again")
    assert open_run(tmp_path / "again").velocities == pytest.approx(run.velocities)


def test_a_disk_without_room_is_refused_before_the_run(tmp_path):
    with pytest.raises(BadInput, match=r"record\.frames needs .* GB"):
        carry_out(filmed(tmp_path, **{"control.duration": 1e9}), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_disk_that_hangs_or_fills_costs_counted_frames_and_no_wait(tmp_path, monkeypatch):
    answers, room = threading.Event(), [1]
    monkeypatch.setattr(frames, "free_bytes", lambda folder: answers.wait(30) and room[0])
    monkeypatch.setattr(frames, "MAX_BACKLOG_BYTES", 2.5 * FILM[0].nbytes)
    monkeypatch.setattr(frames, "ROOM_CHECK_S", -1)
    recorder = FrameRecorder(tmp_path)
    for number, image in enumerate(FILM):
        recorder.add(image, number, number, False)
    assert (recorder.stored, recorder.dropped) == (0, 5) and "keep up" in recorder.problem
    answers.set()
    wait_for(lambda: not recorder.backlog)
    room[0] = 0
    recorder.add(FILM[0], 8, 8, False)
    recorder.close()
    assert (recorder.stored, recorder.dropped) == (3, 6) and "full" in recorder.problem


def test_a_killed_recorder_leaves_whole_frames_and_a_resumed_one_goes_on(tmp_path):
    script = (
        "import sys, time, pathlib, numpy as np\n"
        "from photoloop.core.runs.frames import FrameRecorder\n"
        "recorder = FrameRecorder(pathlib.Path(sys.argv[1]))\n"
        "for n in range(200):\n"
        "    recorder.add(np.full((512, 512), n, 'u2'), n / 100, n, False)\n"
        "    if recorder.stored > 3: print(flush=True)\n"
        "    while recorder.backlog > 2: time.sleep(0)\n"
    )
    with subprocess.Popen([PYTHON, "-c", script, tmp_path], stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        child.kill()
    path = tmp_path / "frames-00001.tif"
    with path.open("ab") as file:  # whenever the kill came, let half a frame follow
        file.write(bytes(1000))
    stored = tifffile.imread(path)
    assert len(stored) > 3 and (stored == np.arange(len(stored))[:, None, None]).all()
    recorder = FrameRecorder(tmp_path)
    recorder.add(stored[0], 9.0, 0, False)
    recorder.close()
    with tifffile.TiffFile(tmp_path / "frames-00002.tif") as resumed:
        assert json.loads(resumed.pages[0].description)["starts_anew"]


def test_a_run_opens_replays_and_is_retraced_without_the_files_that_it_used(tmp_path, monkeypatch):
    (lab := tmp_path / "lab").mkdir()
    monkeypatch.chdir(lab)
    for name, row in (("first", 0), ("staged", 1), ("changed", 2)):
        Image.fromarray(np.eye(4, k=row, dtype=np.uint8) * 255).save(f"{name}.png")
    (lab / "rule.py").write_text(RULE)
    stage = {"at": 0.05, "spots": {"images": [{"file": "staged.png", "width": 2}]}}
    changes = {"control.rule": "rule.py:Mine", "control.duration": 0.2, "control.stages": [stage]}
    config = load_config(
        None, SMALL | changes | {"spots.images": [{"file": "first.png", "width": 2}]}
    )
    pending = [{"spots.images": [{"file": "changed.png", "width": 2}]}]

    def midway(experiment):
        if experiment.time > 0.1 and pending:
            experiment.change(pending[0], changed(experiment.config, pending.pop()))

    at_home = carry_out(config, lab / "run", midway=midway)
    (expected,) = (each.picture().layers["density_b"] for each in retrace(at_home, [0.19]))
    monkeypatch.chdir(tmp_path)
    shutil.move(lab / "run", tmp_path / "elsewhere")
    shutil.rmtree(lab)
    run = open_run("elsewhere")
    pictures = [
        spots.images[0].file for spots in (run.config.spots, *dict(relayouts(run)).values())
    ]
    assert [np.array(Image.open(file))[0].argmax() for file in pictures] == [0, 1, 2]
    assert next(retrace(run, [0.19])).picture().layers["density_b"] == expected
    assert replay(run, trust=True).first_difference is None
    assert run.devices["gate"]["model"]

    # As if it had been made on another system, whose paths are not absolute here.
    with contextlib.closing(sqlite3.connect("elsewhere/run.sqlite")) as database, database:
        for table in ("about", "events"):
            here = json.dumps(str(lab / "rule.py"))[1:-1]
            database.execute(
                f"UPDATE {table} SET json = replace(json, ?, ?)", (here, r"D:\\lab\\rule.py")
            )
    assert replay(open_run("elsewhere"), trust=True).first_difference is None


def test_a_copy_that_fails_halfway_is_not_left_to_stand_for_its_file(tmp_path, monkeypatch):
    def fill_the_disk(path, data):
        path.touch()
        raise OSError("the disk is full")

    monkeypatch.setattr("pathlib.Path.write_bytes", fill_the_disk)
    with pytest.raises(OSError, match="full"):
        write_copies(tmp_path, {"light.png": b"a picture"})
    assert not list((tmp_path / "files").iterdir())


def test_a_part_of_a_run_is_exported(tmp_path, capsys):
    run = str(shutil.copytree(SAMPLES / "run-v1", tmp_path / "run"))
    files = ["--csv", str(tmp_path / "a.csv"), "--hdf5", str(tmp_path / "a.h5")]
    assert main(["export", run, *files, "--from", "0.4", "--to", "0.2"]) == 2
    assert "no sample lies" in capsys.readouterr().err
    assert main(["export", run, *files, "--from", "0,14", "--to", "60.5 ms"]) == 0
    header, *rows = (SAMPLES / "run-v1.csv").read_text().splitlines()
    wanted = [row for row in rows if 0.14 <= float(row.partition(",")[0]) <= 0.4]
    assert (tmp_path / "a.csv").read_text().splitlines() == [header, *wanted]
    with h5py.File(tmp_path / "a.h5") as file:
        assert len(file["t"]) == len(wanted) > 5 and file.attrs["outcome"] == "completed"
        assert [group.attrs["t"] for group in file["pictures"].values()] == [0.3]
