"""Print on a console or into a pipe whose encoding lacks some of our letters."""

import codecs
import io
import os
import sys
import unicodedata

_SPELL_OUT = "photoloop.spell_out"
_SPELLINGS = {
    **dict.fromkeys("µμ", "u"),
    **dict.fromkeys("−–—", "-"),
    "×": "x",
    "·": "*",
    "±": "+/-",
    "°": " deg",
    "≈": "~",
    "≤": "<=",
    "≥": ">=",
    "→": "->",
    "²": "^2",
    "³": "^3",
    "…": "...",
    "‘": "'",
    "’": "'",
    "“": '"',
    "”": '"',
}


def spell_out_missing_letters() -> None:
    """From now on µm is printed as um where need be, and no letter raises an error."""
    if sys.stdout is None or sys.stderr is None:  # as under pythonw.exe
        sys.stdout = sys.stderr = open(os.devnull, "w", encoding="utf-8")  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            stream.reconfigure(errors=_SPELL_OUT)


def write_error(text: str) -> None:
    """Write to standard error, but not through sys.stderr, whose lock a blocked write holds."""
    encoding = os.device_encoding(2) or getattr(sys.stderr, "encoding", None) or "utf-8"
    os.write(2, text.encode(encoding, _SPELL_OUT))


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    greek = unicodedata.name(letter, "").removeprefix("GREEK SMALL LETTER ")
    escaped = letter.encode("ascii", "backslashreplace").decode()
    is_greek = "α" <= letter <= "ω"
    return _SPELLINGS.get(letter, greek.lower() if is_greek else escaped), error.start + 1


codecs.register_error(_SPELL_OUT, _spell_out)
