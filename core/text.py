"""Text as people really save it: any common encoding, any line end, decimal commas."""

import codecs
import difflib
import re
from collections.abc import Iterable
from pathlib import Path

from .errors import BadInput
from .system.paths import at_home

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def decode_text(data: bytes) -> str:
    """Decode a text file's bytes, with every line end as a newline."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 4:
        return "utf-16-be"
    return "utf-8"


def read_text(path: Path, limit_bytes: int) -> str:
    """Read a user's text file, or say why it cannot be read."""
    try:
        with open(at_home(path), "rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from error
    if len(data) > limit_bytes:
        raise BadInput(f"{path} is larger than the limit of {limit_bytes:,} bytes")
    text = decode_text(data)
    if "\0" in text:
        raise BadInput(f"{path} is not a text file")
    return text


def parse_number(text: str) -> float:
    """Read a number with a decimal point or comma. Refuses "1,500", which could be either."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        whole, fraction = text.replace(",", ""), text.replace(",", ".")
        raise BadInput(f"{text} is ambiguous: write {whole} or {fraction}")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise BadInput(f"{text!r} is not a number") from None


def suggest(name: str, known: Iterable[str]) -> str:
    """A hint to follow a wrong name: the nearest right one, or else all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(name[:100], names, n=1)
    return f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(names)}"
