"""Files that appear whole or not at all, private ones, and ones that other programs hold."""

import contextlib
import os
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from ..errors import BadInput, Fault
from . import native

T = TypeVar("T")

#: A virus scanner or an indexer opens each new file for a moment.
PATIENCE_S = 1.0

HAS_SOCKET_FILES = native.HAS_SOCKET_FILES
make_private = native.make_private
is_writable = native.is_writable
is_being_written = native.is_being_written


@contextlib.contextmanager
def whole(path: Path) -> Iterator[Path]:
    """Yields a draft with the same suffix, which takes the place of `path` if all goes well."""
    draft = path.with_name(f".draft-{uuid.uuid4().hex}{path.suffix}")
    try:
        yield draft
        patiently(os.replace, draft, path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """As `whole`, but never over another file, and with errors that a user can read."""
    require_new(path)
    failure: type[Exception] = BadInput
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with whole(path) as draft:
            draft.touch()
            failure = Fault  # the place is fine, so the user is not to blame
            yield draft
            require_new(path)
    except OSError as error:
        raise failure(f"cannot write {path}: {error.strerror or error}") from error


def user_folder() -> Path:
    """A private, lasting folder of this user's. Raises OSError if it cannot be made."""
    from platformdirs import user_state_path

    folder = Path(os.environ.get("PHOTOLOOP_STATE") or user_state_path("photoloop", False))
    if not folder.is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        make_private(folder)
    return folder


def obstacle_to(folder: Path) -> Path | None:
    """The part of its path that keeps us from making `folder` or writing in it, if any."""
    nearest = nearest_part(folder)
    return None if nearest.is_dir() and is_writable(nearest) else nearest


def nearest_part(path: Path) -> Path:
    """The longest start of `path` that exists, or else its drive or share, which is absent."""
    path = path.absolute()
    return next((part for part in (path, *path.parents) if part.exists()), Path(path.anchor))


def require_new(path: Path) -> None:
    if os.path.lexists(path):
        raise BadInput(f"{path} already exists, and is not overwritten; name a new file")


def patiently(action: Callable[..., T], *arguments: Any) -> T:
    """Rename or delete a file, which Windows refuses while another program has it open."""
    deadline_s = time.perf_counter() + PATIENCE_S
    while True:
        try:
            return action(*arguments)
        except OSError as error:
            if not native.is_in_use(error) or time.perf_counter() > deadline_s:
                raise
        time.sleep(0.02)
