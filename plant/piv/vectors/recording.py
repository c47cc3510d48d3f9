"""The fields of a finished recording: a folder of files, or one file with many frames."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ....core.config.piv import Piv
from ....core.errors import BadInput
from ....drivers.cameras.series import list_series
from .field import VectorField
from .formats import SUFFIXES, read_all_vectors, read_vectors


class StoredField(NamedTuple):
    """`number` counts from 0, and skips the fields that are missing."""

    path: Path
    number: int
    read: Callable[[], VectorField]


def stored_fields(piv: Piv, notices: list[str]) -> list[StoredField]:
    path = Path(piv.path or "")
    if not path.is_file():
        series = list_series(path, piv.pattern, SUFFIXES, notices, piv.channel)
        if len(series.files) > 1 and series.is_paired:
            raise BadInput(
                f"{path} holds more than one series, as in {series.files[0].name} and "
                f"{series.files[1].name}; choose with piv.pattern"
            )
        if len(series.files) > 1:
            numbered = zip(series.files, series.numbers, strict=True)
            return [StoredField(f, n, functools.partial(read_vectors, f)) for f, n in numbered]
        path = series.files[0]
    fields = enumerate(read_all_vectors(path))
    return [StoredField(path, n, functools.partial(_held, field)) for n, field in fields if field]


def _held(field: VectorField) -> VectorField:
    return field
