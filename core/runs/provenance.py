"""What a run used: its devices, and copies of the files that its configuration names.

A run that is opened names the copies, so it needs nothing from the computer that made it.
"""

import contextlib
import hashlib
import os
import re
import threading
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..config import Config
from ..system.files import whole
from ..system.paths import at_home

FILES_FOLDER = "files"
#: Far above any calibration or picture of light.
MAX_FILE_BYTES = 100_000_000


class Provenance(NamedTuple):
    #: For each device by name, its `model`, its `serial` number, and whatever else it tells.
    devices: Mapping[str, Mapping[str, Any]] = {}
    #: By their path, the files as a plant on another machine has them.
    files: Mapping[str, bytes] = {}


def used_files(config: Config) -> list[str]:
    """Recordings are left out, and a user's rule is among the events."""
    piv, dmd = config.piv, config.light.dmd
    paths = [dmd.calibration, dmd.path, piv.calibration, piv.mask_image]
    paths += [piv.path if piv.source == "micro-manager" else None]
    paths += [image.file for image in config.spots.images]
    for stage in config.control.stages:
        paths += _pictures(stage.changes)
    return [path for path in dict.fromkeys(paths) if path]


def read_files(paths: Iterable[str]) -> dict[str, bytes]:
    """Those that can be read here. A plant on another machine may be alone in having one."""
    contents = {}
    for name in paths:
        path = Path(at_home(name))
        with contextlib.suppress(OSError):
            if path.is_file() and path.stat().st_size <= MAX_FILE_BYTES:
                contents[name] = path.read_bytes()
    return contents


def copy_names(contents: Mapping[str, bytes]) -> dict[str, str]:
    """Names that every system accepts, and that two files share only if they are the same."""
    names = {}
    for path, data in contents.items():
        stem, suffix = os.path.splitext(re.sub(r"[^\w.-]", "_", re.split(r"[\\/]", path)[-1])[-80:])
        names[path] = f"{stem}-{hashlib.sha256(data).hexdigest()[:8]}{suffix}"
    return names


def write_copies(folder: Path, contents: Mapping[str, bytes]) -> None:
    for path, name in copy_names(contents).items():
        copy = folder / FILES_FOLDER / name
        copy.parent.mkdir(exist_ok=True)
        if not copy.exists():
            with whole(copy) as draft:
                draft.write_bytes(contents[path])


def keep_changed_files(folder: Path, data: dict[str, Any]) -> dict[str, Any]:
    """The data of a change in mid-run, with the copies of its pictures. It waits for no write."""
    if not (contents := read_files(_pictures(data["changes"]))):
        return data

    def write() -> None:
        with contextlib.suppress(OSError):  # the run's own writer reports a disk that fails
            write_copies(folder, contents)

    threading.Thread(target=write, name="copies", daemon=True).start()
    return {**data, "files": copy_names(contents)}


def relocated(value: Any, names: Mapping[str, str], folder: Path) -> Any:
    """Plain data, with the copy in the run `folder` in place of each path that has one there."""
    if isinstance(value, dict):
        return {key: relocated(item, names, folder) for key, item in value.items()}
    if isinstance(value, list):
        return [relocated(item, names, folder) for item in value]
    if isinstance(value, str) and value in names:
        copy = folder.absolute() / FILES_FOLDER / Path(names[value]).name
        return str(copy) if copy.is_file() else value
    return value


def _pictures(changes: Mapping[str, Any]) -> list[str]:
    lists = [value for key, value in changes.items() if key.strip().lower() == "spots.images"]
    images = [image for value in lists if isinstance(value, list | tuple) for image in value]
    return [str(path) for image in images for key, path in image.items() if key.lower() == "file"]
