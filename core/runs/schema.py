"""The run file's format, and the creation of an empty one. docs/reference/formats.md has more."""

import contextlib
import json
import platform
import shutil
import sqlite3
import uuid
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from ..config import Config
from ..errors import BadInput
from ..system.files import obstacle_to, patiently
from ..wire.messages import quality_fields
from .provenance import Provenance, copy_names, read_files, used_files, write_copies

RUN_FILE = "run.sqlite"
RUN_VERSION = 2
APPLICATION_ID = int.from_bytes(b"PhLp", "big")

# Samples are stored in blocks, so that a million of them open in a fraction of a second.
_SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {RUN_VERSION};
CREATE TABLE about (key TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE samples (first INTEGER PRIMARY KEY, block BLOB NOT NULL);
CREATE TABLE events (
    id INTEGER PRIMARY KEY, sample INTEGER, time REAL, utc TEXT, kind TEXT, message TEXT, json TEXT
);
CREATE TABLE pictures (id INTEGER PRIMARY KEY, time REAL, message BLOB);
CREATE INDEX pictures_by_time ON pictures (time);
PRAGMA journal_mode = WAL;
"""


def sample_dtype(config: Config) -> np.dtype[np.void]:
    """One sample as it is stored: packed and little-endian."""
    return np.dtype(
        [
            ("time", "<f8"),
            ("decided", "<u8"),
            ("lit", "<u8"),
            ("reflects", "<i8"),
            ("wall_s", "<f8"),
            ("latency_s", "<f4"),
            ("overruns", "<u4"),
            ("velocities", "<f8", (config.spots.count,)),
            ("probes", "<f8", (len(config.plant.probes), 2)),
            *(quality_fields(config.spots.count) if config.senses_field else ()),
        ]
    )


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def fresh_folder(parent: Path, name: str) -> Path:
    """A name for a new run, from the date and time."""
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    folder, number = parent / stem, 1
    while folder.exists():
        number += 1
        folder = parent / f"{stem}-{number}"
    return folder


def require_free(folder: Path) -> None:
    """Refuse a folder that holds anything, or cannot be written, before time is spent on a run."""
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise BadInput(f"{folder} already exists, and is not overwritten; name a new folder")
        if obstacle := obstacle_to(folder):
            raise BadInput(f"cannot use {folder}: {obstacle} is not a writable folder")
    except OSError as error:
        raise BadInput(f"cannot use {folder}: {error.strerror}") from error


def create_run(folder: Path, config: Config, provenance: Provenance | None = None) -> Path:
    """Create an empty run. It appears whole or not at all, whenever the process is killed."""
    require_free(folder)
    existed, (devices, plants_files) = folder.exists(), provenance or Provenance()
    files = read_files(paths := used_files(config))
    files |= {path: plants_files[path] for path in paths if path in plants_files}
    draft = (folder if existed else folder.parent) / f".draft-{uuid.uuid4().hex}"
    try:
        draft.mkdir(parents=True)
        write_copies(draft, files)
        _write_empty(draft / RUN_FILE, config, devices=devices, files=copy_names(files))
        if not existed:
            patiently(draft.rename, folder)  # fails if another run has filled it meanwhile
        elif list(folder.iterdir()) == [draft]:
            for path in sorted(draft.iterdir(), key=lambda path: path.name == RUN_FILE):
                patiently(path.rename, folder / path.name)
        else:
            raise BadInput(f"another run has taken {folder}; name a new folder")
    except (OSError, sqlite3.Error) as error:
        reason = getattr(error, "strerror", None) or error
        raise BadInput(f"cannot create a run in {folder}: {reason}") from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return folder / RUN_FILE


def _write_empty(path: Path, config: Config, **provenance: Any) -> None:
    libraries = ("photoloop", "numpy", "scipy", "numba")
    about: dict[str, Any] = {
        "config": config.to_dict(),
        "started": utc_now(),
        "versions": {
            "python": platform.python_version(),
            "platform": platform.platform(),
            **{name: metadata.version(name) for name in libraries},
        },
        **provenance,
    }
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.executescript(_SCHEMA)
        rows = [(key, json.dumps(value)) for key, value in about.items()]
        database.executemany("INSERT INTO about VALUES (?, ?)", rows)
