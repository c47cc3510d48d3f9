"""Write a new file whole or not at all, and never over another."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

from ..errors import BadInput, Fault


def require_new(path: Path) -> None:
    if os.path.lexists(path):
        raise BadInput(f"{path} already exists, and is not overwritten; name a new file")


@contextlib.contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Yields a draft with the same suffix to write to, which becomes `path` if all goes well."""
    require_new(path)
    draft = path.with_name(f".draft-{uuid.uuid4().hex}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}") from error
    try:
        yield draft
        require_new(path)
        draft.rename(path)
    except OSError as error:
        raise Fault(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        draft.unlink(missing_ok=True)
