"""A folder that another program is writing."""

import contextlib
import os
import shutil
import time
from pathlib import Path

import numpy as np
import pytest

from photoloop.core import BadInput, Fault
from photoloop.drivers.cameras import watcher
from support.command import wait_for
from support.piv import grid_rows, next_reading, piv_plant, plain, save_frames, table, tracer_images
from support.system import WINDOWS

#: So long that a test would time out if a file had to rest.
NEVER = 600


def field(u, **grid):
    return plain(grid_rows(velocity=lambda x, y: (u, 0.125), **grid))


def sized_field(u):
    header = 'VARIABLES="x mm", "y mm", "u mm/s", "v mm/s" ZONE I=5, J=3, F=POINT'
    return table([header], grid_rows(velocity=lambda x, y: (u, 0.125)))


@pytest.fixture(params=["events", "polling"])
def watch(request, tmp_path):
    piv = {"path": str(tmp_path), "watch": True, "y_axis": "up"}
    piv["polling"] = request.param == "polling"
    return lambda start_time=0.0, **keys: piv_plant(piv | keys, start_time)


def assert_refused(plant, name):
    """Polls until the plant has looked at the file and said that it is of no use."""

    def has_complained():
        assert plant.poll(0.01) is None
        return any(name in notice for notice in plant.notices)

    wait_for(has_complained)


def test_a_finished_file_is_used_at_once_and_once_only(watch, tmp_path):
    (tmp_path / "a_0.txt").write_text(field(9))
    with watch(start_time=3.0, settle_s=NEVER) as plant:
        times = [3.0]
        for number, text in enumerate([field(1), sized_field(2), field(3)], start=1):
            assert plant.poll(0.02) is None
            (tmp_path / f"a_{number}.txt").write_text(text)
            reading = next_reading(plant)
            assert reading.velocities == pytest.approx([number, -number])
            assert reading.time > times[-1]
            times.append(reading.time)


def test_a_first_file_of_unknown_size_needs_no_successor(watch, tmp_path):
    with watch(settle_s=0.05) as plant:
        (tmp_path / "a_1.txt").write_text(field(1))
        assert next_reading(plant).velocities[0] == 1


@pytest.mark.parametrize("bring", [shutil.copy, shutil.copy2, shutil.move])
def test_a_first_file_that_is_copied_or_moved_in(watch, tmp_path, tmp_path_factory, bring):
    source = tmp_path_factory.mktemp("elsewhere") / "a_1.txt"
    source.write_text(field(1))
    with watch(settle_s=0) as plant:
        bring(source, tmp_path)
        assert wait_for(lambda: plant.poll(0.01), 25).velocities[0] == 1


@pytest.mark.parametrize("stop", ["header", "mid-number", "mid-line", "grid line", "last digits"])
def test_a_writer_that_stops_is_waited_for(watch, tmp_path, stop):
    (tmp_path / "a_0.txt").write_text(field(9))
    text = field(1.25)
    ends = np.cumsum([len(line) for line in text.splitlines(keepends=True)])
    cut = {"header": ends[0], "mid-number": ends[8] - 3, "mid-line": ends[12]}
    cut = (cut | {"grid line": ends[10], "last digits": len(text) - 5})[stop]
    with watch(settle_s=0) as plant:
        (tmp_path / "a_1.txt").write_text(text[:cut])
        assert_refused(plant, "a_1.txt")
        with (tmp_path / "a_1.txt").open("a") as file:
            file.write(text[cut:])
        assert next_reading(plant).velocities == pytest.approx([1.25, -1.25])


def test_a_last_number_that_may_be_cut_is_not_used(watch, tmp_path):
    text = "x mm,y mm,u mm/s,v mm/s\n-1,-1,1,0\n1,-1,1,0.5\n-1,1,1,0.25\n1,1,1,0.1"
    with watch(settle_s=0) as plant:
        (tmp_path / "a_1.txt").write_text(text)
        assert np.isnan(next_reading(plant).velocities).tolist() == [True, False]


def test_a_first_file_is_left_alone_while_its_writer_holds_it(tmp_path):
    piv = {"path": str(tmp_path), "watch": True, "y_axis": "up", "settle_s": 0, "polling": False}
    lines = field(1).splitlines(keepends=True)
    with piv_plant(piv) as plant:
        with (tmp_path / "a_1.txt").open("w") as file:
            file.writelines(lines[:6])
            file.flush()
            assert not any(plant.poll(0.02) for _ in range(15))
            file.writelines(lines[6:])
        assert next_reading(plant).velocities[0] == 1


def test_a_dead_file_does_not_block_later_ones_and_the_newest_wins(watch, tmp_path):
    with watch() as plant:
        (tmp_path / "a_1.txt").write_text(sized_field(1)[:200])
        (tmp_path / "a_1.png").write_text(sized_field(7))
        for number in (2, 3, 4):
            (tmp_path / f"a_{number}.txt").write_text(sized_field(number))
        seen = []
        while 4 not in seen:
            seen.append(next_reading(plant).velocities[0])
        assert seen == sorted(set(seen) & {2, 3, 4})


def test_files_that_are_renamed_into_place_or_written_again(watch, tmp_path):
    with watch() as plant:
        for number in (1, 20):  # sizes differ, since the file system's clock may not have ticked
            (tmp_path / "part.tmp").write_text(sized_field(number))
            os.replace(tmp_path / "part.tmp", tmp_path / "latest.txt")
            assert next_reading(plant).velocities[0] == number
        (tmp_path / "latest.txt").write_text(sized_field(300))
        assert next_reading(plant).velocities[0] == 300


def test_a_crowded_folder_is_not_listed_for_each_file(watch, tmp_path, monkeypatch):
    for number in range(300):
        (tmp_path / f"a_{number:04}.txt").touch()
    monkeypatch.setattr(watcher.Watcher, "_unknown_names", lambda *_: [])
    with watch() as plant:
        monkeypatch.setattr(os, "scandir", None)
        for number in (300, 301, 303):
            (tmp_path / f"a_{number:04}.txt").write_text(sized_field(number))
            assert next_reading(plant).velocities[0] == number
        monkeypatch.undo()


def test_a_reading_reflects_only_the_light_before_its_exposure(watch, tmp_path):
    for number, (latency, reflects) in enumerate([("0 s", 4), ("1 h", -1)]):
        with watch(latency=latency) as plant:
            plant.set_light(1, 4)
            time.sleep(0.001)
            (tmp_path / f"a_{number}.txt").write_text(sized_field(1))
            assert next_reading(plant).reflects == reflects


def test_missing_keys_show_before_the_run_if_a_file_is_there(watch, tmp_path):
    (tmp_path / "old.txt").write_text(table([], grid_rows()))
    with pytest.raises(BadInput, match=r"piv\.length_unit"):
        watch()


def test_a_folder_that_goes_is_a_fault(watch, tmp_path):
    with watch() as plant, pytest.raises(Fault, match="has gone"):
        shutil.rmtree(tmp_path)
        next_reading(plant)
    with pytest.raises(BadInput, match=r"piv\.path"):
        watch()


@contextlib.contextmanager
def held(path, data, is_shared, monkeypatch):
    """Written, and still open in its writer. Elsewhere than on Windows, that is imitated."""
    if WINDOWS:
        import _winapi

        handle = _winapi.CreateFile(str(path), _winapi.GENERIC_WRITE, int(is_shared), 0, 2, 0, 0)
        try:
            _winapi.WriteFile(handle, data)
            yield
        finally:
            _winapi.CloseHandle(handle)
        return

    def guarded_open(self, mode="r", *arguments, **options):
        if self == path and "r" in mode and not is_shared:
            raise PermissionError(13, "Permission denied")
        return open(self, mode, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(watcher, "is_being_written", lambda one: one == path)
        patch.setattr(Path, "open", guarded_open)
        path.write_bytes(data)
        yield


@pytest.mark.parametrize("is_shared", [False, True])
def test_a_file_that_its_writer_holds_is_used_once_it_lets_go(tmp_path, monkeypatch, is_shared):
    piv = {"path": str(tmp_path), "watch": True, "y_axis": "up", "polling": True, "settle_s": 0}
    with piv_plant(piv) as plant:
        with held(tmp_path / "a_1.txt", field(1).encode(), is_shared, monkeypatch):
            assert not any(plant.poll(0.05) for _ in range(8))
        assert next_reading(plant).velocities == pytest.approx([1, -1])
        assert not any("not used" in notice for notice in plant.notices)


def test_an_image_that_its_writer_holds_is_not_lost(tmp_path, monkeypatch):
    first, second = save_frames(tmp_path / "source", tracer_images([(0, 0), (0.2, 0)]))
    piv = {"source": "images", "path": str(tmp_path), "watch": True, "polling": True}
    piv |= {"pixel_size": "0.025 mm", "frame_interval": "10 ms", "settle_s": 0}
    with piv_plant(piv) as plant:
        shutil.copy(first, tmp_path)
        wait_for(lambda: plant.poll(0.01) or plant.picture())
        with held(tmp_path / second.name, second.read_bytes(), False, monkeypatch):
            assert not any(plant.poll(0.05) for _ in range(4))
        assert next_reading(plant).velocities == pytest.approx([0.5, -0.5], rel=0.05)
