"""Files that others hold open, private files, and names and text that cross between systems."""

import os
import threading
from pathlib import Path, PureWindowsPath

import pytest

from photoloop.core import BadInput, load_config
from photoloop.core.system import files
from photoloop.core.system.paths import sqlite_uri
from photoloop.core.wire.keys import make_keys
from support.command import photoloop
from support.system import WINDOWS, is_private, windows_only

pytestmark = pytest.mark.wine


def test_a_file_is_replaced_once_its_reader_lets_go(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "PATIENCE_S", 60)
    path = tmp_path / "table.csv"
    path.write_text("old")
    with path.open() as reader, files.whole(path) as draft:
        draft.write_text("new")
        threading.Timer(0.1, reader.close).start()
    assert path.read_text() == "new" and os.listdir(tmp_path) == [path.name]


@windows_only("elsewhere an open file can be replaced")
def test_a_file_that_stays_open_is_kept_and_no_draft_is_left(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "PATIENCE_S", 0.1)
    path = tmp_path / "table.csv"
    path.write_text("old")
    with path.open(), pytest.raises(PermissionError), files.whole(path) as draft:
        draft.write_text("new")
    assert path.read_text() == "old" and os.listdir(tmp_path) == [path.name]


@windows_only("elsewhere nobody can tell")
def test_a_writer_is_told_from_a_reader(tmp_path):
    path = tmp_path / "Δ field.txt"
    assert not files.is_being_written(path)
    with path.open("w"):
        assert files.is_being_written(path)
    with path.open():
        assert not files.is_being_written(path)


def test_keys_are_closed_to_other_users(tmp_path):
    folder, plain = tmp_path / "keys", tmp_path / "plain"
    plain.touch()
    plain.chmod(0o644)
    make_keys(folder, ["anna"])
    make_keys(folder, ["ben"])
    assert len(os.listdir(folder)) == 4 and all(map(is_private, [folder, *folder.iterdir()]))
    assert not is_private(plain) or WINDOWS  # where it inherits the user's own folder's rules


@pytest.mark.parametrize(
    "line",
    [
        r'piv.path = "C:\Users\anna"',
        r'piv.path = "D:\new\tracers"',
        r'piv.path = "D:\runs\"',
        r'piv.path = "\\nas\raw"',
        r'control.rule = "C:\rules\ring.py:Mine"',
        r'light.port = "\\.\COM10"',
    ],
)
def test_a_backslash_in_double_quotes_is_explained(tmp_path, line):
    (tmp_path / "rig.toml").write_text(f"{line}\n")
    with pytest.raises(BadInput, match="in single quotes"):
        load_config(tmp_path / "rig.toml")


@pytest.mark.parametrize("file", [r"D:\new\ring.py", r"\\nas\lab\ring.py", "/home/anna/ring.py"])
def test_an_absolute_path_of_either_system_stays_as_it_is(tmp_path, file):
    text = f"control.rule = '{file}:Mine'\nlight.gate = 'dmd'\nlight.dmd.calibration = '{file}'"
    (tmp_path / "rig.toml").write_text(text)
    config = load_config(tmp_path / "rig.toml")
    assert (config.control.rule, config.light.dmd.calibration) == (f"{file}:Mine", file)


@windows_only("elsewhere these are names of files")
@pytest.mark.parametrize("name", ["com10", r"\\.\COM10", "COM10:"])
def test_a_com_port_has_one_name(name):
    assert load_config({"light": {"gate": "serial", "port": name}}).light.port == "COM10"


def test_sqlite_is_given_no_host(monkeypatch):
    monkeypatch.setattr(PureWindowsPath, "absolute", lambda path: path, raising=False)
    assert sqlite_uri(PureWindowsPath(r"\\nas\lab\run.sqlite")) == "file:////nas/lab/run.sqlite"
    assert sqlite_uri(Path("run.sqlite")) == Path("run.sqlite").absolute().as_uri()


@pytest.mark.parametrize(("encoding", "unit"), [("ascii", "um"), ("cp932", "um"), ("cp437", "µm")])
def test_a_console_gets_the_letters_that_it_has(encoding, unit):
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    refusal = photoloop("run", "5 µm ✓.toml", status=2, env=environment, encoding=encoding)
    assert f"5 {unit} \\u2713.toml" in refusal.stderr


@windows_only("elsewhere every path has a part that exists")
def test_an_absent_drive_is_named():
    drive = next(f"{letter}:\\" for letter in "QRSTUVW" if not os.path.exists(f"{letter}:\\"))
    refusal = photoloop("run", "pair", "--out", f"{drive}runs\\one", status=2).stderr
    assert f"{drive} is not a writable folder" in refusal
