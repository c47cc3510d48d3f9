"""No sample is lost in silence, whatever happens to the recorder's thread or its disk."""

import contextlib
import shutil
import sqlite3
import threading

import numpy as np
import pytest

from photoloop.core import Fault, load_config, open_run
from photoloop.core.runs import rescue, writer
from photoloop.core.runs.backlog import Backlog
from photoloop.core.runs.writer import Recorder, Rescued
from photoloop.core.wire.messages import Measurement, Picture
from support.command import wait_for


@pytest.fixture
def recorder(tmp_path):
    """With ten samples on the disk."""
    recorder = Recorder(tmp_path / "run", load_config("pair"))
    record(recorder, 10)
    wait_for(lambda: len(open_run(recorder.folder).time) == 10)
    yield recorder
    recorder.close()


def record(recorder, count):
    for _ in range(count):
        recorder.sample(Measurement(0, float(recorder.samples), [1.0, 2.0], [], 0), 1, 1)
    recorder.picture(Picture(float(recorder.samples), (0, 1, 0, 1), {}))
    recorder.event("end", outcome=f"after {recorder.samples}")


def assert_whole(folder):
    run = open_run(folder)
    assert np.array_equal(run.time, np.arange(30)) and run.outcome == "after 30"
    assert [event.sample for event in run.events] == [10, 30]
    assert [picture.time for picture in run.pictures()] == [10, 30]


@contextlib.contextmanager
def locked(folder):
    file = folder / "run.sqlite"
    with contextlib.closing(sqlite3.connect(file, 10, check_same_thread=False)) as database:
        database.execute("BEGIN IMMEDIATE")
        yield database


def test_a_defect_in_its_thread_is_reported_and_loses_nothing(recorder, monkeypatch):
    def fail_once(*_):
        monkeypatch.undo()
        raise RuntimeError("a defect")

    monkeypatch.setattr(Backlog, "write", fail_once)
    record(recorder, 20)
    wait_for(lambda: len(open_run(recorder.folder).time) == 30)
    with pytest.raises(Fault, match="unexpected RuntimeError: a defect"):
        recorder.check()
    recorder.close()
    assert_whole(recorder.folder)


def test_a_lock_around_the_end_is_waited_out(recorder, monkeypatch):
    monkeypatch.setattr(writer, "LOCK_PATIENCE_S", 60)
    monkeypatch.setattr(writer, "CLOSE_TIMEOUT_S", 60)
    with locked(recorder.folder) as database:
        record(recorder, 20)
        threading.Timer(2.5, database.rollback).start()
        recorder.close()
    assert_whole(recorder.folder)
    assert not list(recorder.folder.glob("rescue*"))


def test_after_a_longer_lock_the_run_opens_whole_wherever_it_is_copied(
    recorder, monkeypatch, tmp_path
):
    monkeypatch.setattr(writer, "LOCK_PATIENCE_S", 0.1)
    with locked(recorder.folder):
        record(recorder, 20)
        with pytest.raises(Rescued, match=r"locked; its last 20 samples .* are in .*rescue-"):
            recorder.close()
    assert_whole(shutil.copytree(recorder.folder, tmp_path / "copy"))


def test_a_hung_write_is_rescued_to_another_disk_and_may_still_arrive(recorder, monkeypatch):
    flush, is_free, places = Recorder._flush, threading.Event(), rescue._places
    is_hung = threading.Event()

    def hang(*arguments):
        is_hung.set()
        is_free.wait(120)
        flush(*arguments)

    monkeypatch.setattr(Recorder, "_flush", hang)
    wait_for(is_hung.is_set)
    monkeypatch.setattr(writer, "CLOSE_TIMEOUT_S", 0.3)
    monkeypatch.setattr(rescue, "_places", lambda folder: list(places(folder))[1:])
    record(recorder, 20)
    with pytest.raises(Rescued, match=r"hangs; .*rescued.*move it into the run's folder"):
        recorder.close()
    assert_whole(recorder.folder)
    is_free.set()
    recorder._thread.join()
    assert_whole(recorder.folder)
