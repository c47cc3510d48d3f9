"""Read a PIV program's vector file, recognised by its content."""

from pathlib import Path

from .....core.errors import BadInput, Incomplete, InUse
from .....core.text import decode_text
from .....drivers.cameras.signatures import kind_of
from ..field import VectorField
from .binary import is_vc7, read_netcdf, read_vc7
from .matlab import read_matlab
from .text import read_text_field

MAX_FILE_BYTES = 200_000_000
SUFFIXES = (".txt", ".csv", ".tsv", ".vec", ".dat", ".vc7", ".nc", ".jvc", ".mat")


def read_vectors(path: str | Path) -> VectorField:
    """Raises `Incomplete` for a file that is plainly unfinished, and otherwise `BadInput`."""
    field, *others = read_all_vectors(path)
    if others or field is None:
        raise BadInput(f"{path} holds {len(others) + 1:,} frames; set piv.path to that one file")
    return field


def read_all_vectors(path: str | Path) -> list[VectorField | None]:
    """A field for each frame that the file holds, or None for one that was not analysed."""
    path = Path(path)
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise BadInput(f"it is larger than the limit of {MAX_FILE_BYTES:,} bytes")
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES)
        fields: list[VectorField | None]
        fields = read_matlab(data) if data.startswith(b"MATLAB ") else [_parse(path, data)]
        if not any(fields):
            raise BadInput("none of its frames has been analysed")
    except OSError as error:
        failure = InUse if isinstance(error, PermissionError) else BadInput
        raise failure(f"cannot read {path}: {error.strerror}") from None
    except BadInput as error:
        raise type(error)(f"cannot use {path}: {error}") from None
    return fields


def _parse(path: Path, data: bytes) -> VectorField:
    if not data:
        raise Incomplete("it is empty")
    if data.startswith((b"CDF\1", b"CDF\2")):
        return read_netcdf(data)
    if is_vc7(data):
        return read_vc7(path, data)
    text = decode_text(data)
    if "\0" in text:
        kind = kind_of(data)
        raise BadInput(f"it is not a vector file{f' but {kind}' if kind else ' of a known format'}")
    return read_text_field(text, is_jvc=path.suffix.lower() == ".jvc")
