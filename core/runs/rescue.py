"""The end of a run that its own file would not take, saved elsewhere and read as part of it.

A rescue file is a run file with the same `about`, which also gives it its name.
"""

import contextlib
import getpass
import hashlib
import sqlite3
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

from ..system.files import user_folder, whole
from ..system.paths import sqlite_uri
from .backlog import Backlog

#: How long each place may take, since a disk that hangs is one reason to be here.
PLACE_TIMEOUT_S = 5.0

_KEYS = {"samples": "first", "events": "id", "pictures": "id"}


def save(backlog: Backlog, empty_run: bytes, folder: Path) -> Path | None:
    """The new rescue file, or None if no place takes it. `empty_run` is the run's file at birth."""
    saved: list[Path] = []

    def attempt(place: Path) -> None:
        with contextlib.suppress(OSError, sqlite3.Error):
            place.mkdir(0o700, exist_ok=True)
            saved.append(_write(backlog, empty_run, place))

    for place in _places(folder):
        thread = threading.Thread(target=attempt, args=(place,), daemon=True)
        thread.start()
        thread.join(PLACE_TIMEOUT_S)
        if saved:
            return saved[0]
    return None


def attach(database: sqlite3.Connection, file: Path) -> None:
    """If the run in `file` has a rescue file, let the names of its tables cover both."""
    files = [one for place in _places(file.parent) for one in _rescue_files(place)]
    if not files or file.name.startswith("rescue-"):
        return
    try:
        name = _name(database)
    except sqlite3.OperationalError:  # it is no run, as the reader will say
        return
    if not (found := next((one for one in files if one.name == name), None)):
        return
    database.execute("ATTACH ? AS rescue", (f"{sqlite_uri(found)}?immutable=1",))
    for table, key in _KEYS.items():
        # A write that hung may have arrived after all, so the two can overlap.
        start = f"SELECT coalesce(min({key}), 1e18) FROM rescue.{table}"
        database.execute(
            f"CREATE TEMP VIEW {table} AS SELECT * FROM main.{table} WHERE {key} < ({start}) "
            f"UNION ALL SELECT * FROM rescue.{table}"
        )


def _write(backlog: Backlog, empty_run: bytes, place: Path) -> Path:
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        # Bytes 18 and 19 ask for a write-ahead log, which memory cannot have.
        database.deserialize(empty_run[:18] + b"\x01\x01" + empty_run[20:])
        backlog.write(database)
        with whole(path := place / _name(database)) as draft:
            draft.write_bytes(database.serialize())
    return path


def _name(database: sqlite3.Connection) -> str:
    query = "SELECT json FROM about WHERE key IN ('started', 'config') ORDER BY key"
    about = "".join(text for (text,) in database.execute(query))
    return f"rescue-{hashlib.sha256(about.encode()).hexdigest()[:16]}.sqlite"


def _places(folder: Path) -> Iterator[Path]:
    yield folder
    with contextlib.suppress(OSError):
        yield user_folder() / "rescued"
    with contextlib.suppress(OSError, KeyError):  # no temporary folder, or a user without a name
        yield Path(tempfile.gettempdir(), f"photoloop-rescued-{getpass.getuser()}")


def _rescue_files(place: Path) -> list[Path]:
    with contextlib.suppress(OSError):
        return list(place.glob("rescue-*.sqlite"))
    return []
