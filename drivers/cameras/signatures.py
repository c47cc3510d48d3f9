"""What kind of file it is, by its first bytes."""

import re
from pathlib import Path

from ...core.errors import BadInput, InUse

TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
JPEG, PNG = b"\xff\xd8\xff", b"\x89PNG"
IMAGE = 'an image, for piv.source = "images"'
VIDEO = 'a video, for piv.source = "video"'

_KINDS = {
    b"|".join(map(re.escape, (*TIFF, JPEG, PNG, b"BM", b"P5"))): IMAGE,
    rb"RIFF....AVI |....(ftyp|moov|mdat|wide)|\x1aE\xdf\xa3|0&\xb2u": VIDEO,
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "a spreadsheet or an archive; save the table as CSV",
    rb"SQLite format 3": "a database, such as a run; name the run's folder",
    rb"\xda\xce\xbe\x0a|ZISRAWFILE|CI,\0|DCIMG": "in a maker's own format; export it as TIFF",
}


def signature(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(32)
    except OSError as error:
        failure = InUse if isinstance(error, PermissionError) else BadInput
        raise failure(f"cannot read {path}: {error.strerror}") from None


def kind_of(head: bytes) -> str | None:
    """Words that follow "it is", and say what to do with it."""
    return next((kind for start, kind in _KINDS.items() if re.match(start, head, re.DOTALL)), None)
