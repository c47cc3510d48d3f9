"""Split a text into its header and its numbers, whatever the separator and decimal mark."""

import csv
import io
import re
from dataclasses import dataclass

import numpy as np

from .....core.errors import BadInput
from .....core.geometry import Floats
from ..field import Incomplete

MAX_HEADER_CHARACTERS = 20_000
MAX_COLUMNS = 200
NO_ROWS = "it has no rows of x, y, u, v"

_NUMERIC = re.compile(r"[-+]?(?:\.?\d[\d.]*(?:e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
#: A mark where it cannot group thousands.
_DECIMAL = {
    mark: re.compile(rf"[{mark}](?!\d{{3}}(?![\deE]))\d|(?:\d{{4}}|(?<!\d)0)[{mark}]")
    for mark in ",."
}
_WORDS = {"true": 1.0, "false": 0.0}
_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "null", "none", "#num!", "#div/0!", "-nan(ind)"}
_FILLER = " \t,;|\"'"
_TYPOGRAPHY = (("\N{MINUS SIGN}", "-"), ("\N{NO-BREAK SPACE}", " "), ("\ufeff", ""))


@dataclass(frozen=True)
class Table:
    header: list[str]
    #: Shape (rows, columns), with NaN for an empty cell and for text.
    numbers: Floats
    #: For each column that holds text, the line and content of the first such cell.
    texts: dict[int, tuple[int, str]]
    #: Whether the last row has its line end.
    terminated: bool


def read_table(text: str) -> Table:
    for fancy, plain in _TYPOGRAPHY:
        text = text.replace(fancy, plain)
    lines = text.split("\n")
    start = _first_row(lines)
    separator = _separator(lines[start])
    body = "\n".join(lines[start:])
    if '"' in body:
        body, separator = _unquoted(lines[start:], separator), "\t"
    elif separator == ", ":
        body, separator = re.sub(", +", "\t", body), "\t"
    if separator != ",":
        body = _with_decimal_points(body)
    terminated = not lines[-1].strip() or lines[-1].lstrip().startswith("#")
    texts: dict[int, tuple[int, str]]
    try:
        numbers, texts = np.loadtxt(io.StringIO(body), delimiter=separator, ndmin=2), {}
    except ValueError:
        numbers, texts = _read_cells(body.split("\n"), separator, start + 1)
    if not terminated:
        _check_last_number(body, separator)
    return Table([line.rstrip(" \t,;|") for line in lines[:start]], numbers, texts, terminated)


def _first_row(lines: list[str]) -> int:
    characters = 0
    for index, line in enumerate(lines):
        characters += len(line) + 1
        if characters > MAX_HEADER_CHARACTERS:
            raise BadInput(f"{NO_ROWS} in its first {MAX_HEADER_CHARACTERS:,} characters")
        cells = _words(line)
        numeric = sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells)
        # A row may have empty vectors or a label, and a header may have numbers.
        is_wide = len(cells) >= 4 or len(re.findall("[,;\t]", line)) >= 3
        if is_wide and numeric >= max(2, 0.6 * len(cells)) and not line.startswith(("#", "%")):
            if len(cells) > 2 * MAX_COLUMNS:
                raise BadInput(f"it has more than the limit of {MAX_COLUMNS} columns")
            is_row = numeric >= 4 or _NUMERIC.fullmatch(cells[0])
            if is_row and not _starts_with_names(lines[index + 1 : index + 4]):
                return index
    raise Incomplete(NO_ROWS)


def _words(line: str) -> list[str]:
    return [cell for cell in re.split(r'[\s,;|"]+', line) if cell]


def _starts_with_names(lines: list[str]) -> bool:
    """What stands above the columns' names is a title, even if it is all numbers, like a date."""
    words = next(filter(None, (_words(line[:MAX_HEADER_CHARACTERS]) for line in lines)), [])
    return len(words) >= 4 and not any(map(_NUMERIC.fullmatch, words))


def _separator(row: str) -> str | None:
    """None stands for any white space."""
    row = (re.sub('"[^"]*"', "0", row) if row.count('"') > 2 else row).strip(" ")
    for mark in ";|":
        if mark in row:
            return mark
    if re.search(r"[^,\s]\s+[^,\s]", row) and row.count(",") <= len(row.split()):
        return "\t" if row.count("\t") >= 3 else None
    if "." not in row and ", " in row and re.search(r"\d,\d", row):
        return ", "
    return ","


def _unquoted(lines: list[str], separator: str | None) -> str:
    if separator is None:
        return "\n".join("\t".join(line.replace('"', "").split()) for line in lines)
    try:
        rows = csv.reader(lines, delimiter=separator[0], skipinitialspace=True)
        return "\n".join("\t".join(row) for row in rows)
    except csv.Error:
        raise BadInput("it has a quotation mark that is not closed") from None


def _with_decimal_points(body: str) -> str:
    if "," in body and "." in body:  # one of the two may group thousands
        body = re.sub(r"\.(?=\d{3}(?:\.\d{3})*,\d)|,(?=\d{3}(?:,\d{3})*\.\d)", "", body)
        commas, points = (_DECIMAL[mark].search(body) for mark in ",.")
        if points and not commas:
            return body.replace(",", "")
        if not points and (doubtful := re.search(r"\d+\.\d+", body)):
            raise BadInput(f"{doubtful[0]} is ambiguous beside decimal commas; use one mark only")
    return body.replace(",", ".")


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        word = cell.strip().lower()
        return np.nan if word in _MISSING else _WORDS.get(word)


def _read_cells(
    lines: list[str], separator: str | None, first_line: int
) -> tuple[Floats, dict[int, tuple[int, str]]]:
    """The slow way, for tables with empty cells, labels, blank rows or a footer."""
    rows: list[list[float]] = []
    texts: dict[int, tuple[int, str]] = {}
    kept = [
        (number, line.split(separator))
        for number, line in enumerate(lines, start=first_line)
        if line.strip(_FILLER) and not line.lstrip().startswith("#")
    ]
    if not kept:
        raise Incomplete(NO_ROWS)
    width = len(kept[0][1])
    needed = width if kept[0][1][-1].strip() else width - 1
    for number, cells in kept:
        values = [_number(cell) for cell in cells[:width]]
        is_last = number == kept[-1][0]
        if (
            is_last
            and values[0] is None
            and 0 not in texts
            and not re.match(r"\s*[-+.\d]", cells[0])
        ):
            break  # a footer
        if is_last and (len(cells) < needed or (values[-1] is None and width - 1 not in texts)):
            raise Incomplete(f"it stops in the middle of line {number}")
        if len(cells) < needed or any(cell.strip() for cell in cells[width:]):
            raise BadInput(f"line {number} has {len(cells)} values, and the first row has {width}")
        for column, value in enumerate(values):
            if value is None:
                texts.setdefault(column, (number, cells[column].strip()))
        rows.append([np.nan if v is None else v for v in values] + [np.nan] * (width - len(cells)))
    return np.array(rows).reshape(-1, width), texts


def _check_last_number(body: str, separator: str | None) -> None:
    """A file without a last line end was cut if its last number is shorter than its fellows."""
    *earlier, last = (
        re.sub(r"\d", "0", re.sub(r"^[-+]?\d+", "0", line.split(separator)[-1].strip()))
        for line in body.rsplit("\n", 40)[-40:]
        if line.strip()
    )
    shapes = {shape.replace("+", "-") for shape in earlier if shape.lower() != "nan"}
    if len(shapes) == 1 and last.lower() != "nan" and len(last) < len(shapes.pop()):
        raise Incomplete("it stops in the middle of its last number")
