"""Read a PIV program's vector file, recognised by its content."""

from pathlib import Path

from .....core.errors import BadInput, Incomplete
from .....core.text import decode_text
from ..field import VectorField
from .binary import is_vc7, read_netcdf, read_vc7
from .text import read_text_field

MAX_FILE_BYTES = 200_000_000
SUFFIXES = (".txt", ".csv", ".tsv", ".vec", ".dat", ".vc7", ".nc")


def read_vectors(path: str | Path) -> VectorField:
    """Raises `Incomplete` for a file that is plainly unfinished, and otherwise `BadInput`."""
    path = Path(path)
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise BadInput(f"it is larger than the limit of {MAX_FILE_BYTES:,} bytes")
        with path.open("rb") as file:
            return _parse(path, file.read(MAX_FILE_BYTES))
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
    except BadInput as error:
        raise type(error)(f"cannot use {path}: {error}") from None


def _parse(path: Path, data: bytes) -> VectorField:
    if not data:
        raise Incomplete("it is empty")
    if data.startswith((b"CDF\1", b"CDF\2")):
        return read_netcdf(data)
    if is_vc7(data):
        return read_vc7(path, data)
    text = decode_text(data)
    if "\0" in text:
        raise BadInput("it is not a vector file of a known format")
    return read_text_field(text)
