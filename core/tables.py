"""Tables in text, whatever their separator, decimal mark, titles and remarks.

A table that people type is found by its heading, and read row by row. One that a program writes is
found by its first row of numbers, and read as one array.
"""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from .errors import BadInput, Incomplete
from .geometry import Floats

MAX_HEADER_CHARACTERS = 20_000
MAX_TITLE_LINES = 100
MAX_COLUMNS = 200
NO_ROWS = "it has no rows of x, y, u, v"

T = TypeVar("T")

# A spreadsheet's #N/A or #REF! is a broken value, and no remark.
_REMARK = re.compile(r'[\s"]*(#(?!N/A|[A-Z/0]+[!?])|sep=)')
_NUMERIC = re.compile(r"[-+]?(?:\.?\d[\d.]*(?:e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
#: A mark where it cannot group thousands.
_DECIMAL = {
    mark: re.compile(rf"[{mark}](?!\d{{3}}(?![\deE]))\d|(?:\d{{4}}|(?<!\d)0)[{mark}]")
    for mark in ",."
}
_WORDS = {"true": 1.0, "false": 0.0}
_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "null", "none", "#num!", "#div/0!", "-nan(ind)"}
_FILLER = " \t,;|\"'\N{NO-BREAK SPACE}"
_TYPOGRAPHY = (("\N{MINUS SIGN}", "-"), ("\N{NO-BREAK SPACE}", " "), ("\ufeff", ""))


class Rows(NamedTuple):
    """The lines below a heading, of which the first is line number `first` of the text."""

    lines: list[str]
    #: None stands for any white space.
    separator: str | None
    first: int = 1

    def cells(self) -> Iterator[tuple[int, list[str]]]:
        """Each row with its line number. Blank rows and remarks are left out."""
        kept = (line if _is_content(line) else "" for line in self.lines)
        return ((self.first + n, cells) for n, cells in _split(kept, self.separator) if cells)

    def parse(self, parse_row: Callable[[list[str]], T]) -> list[T]:
        """Apply `parse_row` to each row's cells. A mistake is reported with its line."""
        parsed = []
        for number, cells in self.cells():
            try:
                parsed.append(parse_row(_trimmed(cells)))
            except BadInput as error:
                raise BadInput(f"line {number}: {error}") from None
        return parsed


def find_heading(text: str, is_heading: Callable[[list[str]], object]) -> tuple[list[str], Rows]:
    """The heading's cells, below any titles, and its rows. Without one, all lines are rows."""
    lines = text.split("\n")
    for number, line in enumerate(lines[:MAX_TITLE_LINES], start=1):
        for separator in (*";\t,|", None):
            cells = _trimmed(next(_split([line[:MAX_HEADER_CHARACTERS]], separator))[1])
            if cells and is_heading(cells):
                return cells, Rows(lines[number:], separator, number + 1)
    first_row = next(filter(_is_content, lines), "")
    return [], Rows(lines, _separator(first_row[:MAX_HEADER_CHARACTERS]))


@dataclass(frozen=True)
class Table:
    header: list[str]
    #: Shape (rows, columns), with NaN for an empty cell and for text.
    numbers: Floats
    #: For each column that holds text, the line and content of the first such cell.
    texts: dict[int, tuple[int, str]]
    #: Whether the last row has its line end.
    terminated: bool
    #: As it was written, since programs differ in how they write numbers.
    first_row: str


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
        numbers, texts = _read_cells(Rows(body.split("\n"), separator, start + 1))
    if not terminated:
        _check_last_number(body, separator)
    header = [line.rstrip(" \t,;|") for line in lines[:start]]
    return Table(header, numbers, texts, terminated, lines[start])


def _is_content(line: str) -> bool:
    return bool(line.strip(_FILLER)) and not _REMARK.match(line)


def _split(lines: Iterable[str], separator: str | None) -> Iterator[tuple[int, list[str]]]:
    if separator is None:
        lines, separator = (" ".join(line.split()) for line in lines), " "
    reader = csv.reader(lines, delimiter=separator[0], skipinitialspace=True)
    try:
        yield from ((reader.line_num - 1, cells) for cells in reader)
    except csv.Error:
        raise BadInput("it has a quotation mark that is not closed") from None


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:  # spreadsheets pad their rows
        cells.pop()
    return cells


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
    return "\n".join("\t".join(row) for _, row in _split(lines, separator))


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


def _read_cells(body: Rows) -> tuple[Floats, dict[int, tuple[int, str]]]:
    """The slow way, for tables with empty cells, labels, blank rows or a footer."""
    rows: list[list[float]] = []
    texts: dict[int, tuple[int, str]] = {}
    kept = list(body.cells())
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
