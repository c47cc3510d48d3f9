"""Find x, y, u, v and the marks of bad vectors among a table's columns."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .....core.config.piv import unit_name
from .....core.errors import BadInput
from .....core.geometry import Bools, Floats
from ..field import runs_along_x


class Column(NamedTuple):
    """`name` is in lower case, without spaces. `unit` is None unless it is stated and known."""

    name: str
    unit: str | None = None


MAX_TITLE = 100
NO_NAMES = "its header does not name the columns x, y, u and v"

_POSITION = "(?:pos|position|coord|coordinate)?"
_VELOCITY = "(?:vel|velocity)?{0}(?:vel|velocity|component)?"
#: Names of two columns, the best first. They count only as a pair: a lone U or V is a magnitude.
_POSITIONS = [(f"{_POSITION}x{_POSITION}", f"{_POSITION}y{_POSITION}")]
_VECTORS = [
    (_VELOCITY.format("u"), _VELOCITY.format("v")),
    *(
        (f"{word}x|x{word}", f"{word}y|y{word}")
        for word in ("(?:v|u|vel|velocity)", "(?:d|displacement)")
    ),
]
_KNOWN_NAME = re.compile("|".join(name for pair in _POSITIONS + _VECTORS for name in pair))
_TRACKING = re.compile(r"(track|spot|particle|trajectory)(id|n°|no)?|frame|slice|mass|area")
#: As in DaVis's "Velocity |V|", where the bars do not separate columns.
_MAGNITUDE = re.compile(r'(?<![^\s",;])\|(\w+)\|(?![^\s",;\[(])')

#: Which values of a column mark a good vector. One filled in from its neighbours is not good.
GOOD: dict[str, Callable[[Floats], Bools]] = {
    **dict.fromkeys(
        (
            *("flag", "flags", "mask", "masked", "status", "isnan", "invalid", "outlier", "bad"),
            *("ismasked", "isinvalid", "isoutlier", "rejected", "spurious", "interpolated"),
        ),
        lambda mark: mark == 0,
    ),
    **dict.fromkeys(("chc", "valid", "isvalid", "good", "peakheight"), lambda mark: mark > 0),
    **dict.fromkeys(
        ("vectortype", "typevector", "typevectororiginal", "typevectorfiltered"),
        lambda mark: np.isin(mark, (1, 3)),
    ),
    "imagejflag": lambda mark: np.isin(mark, (0, 21)),
    "pivviewflag": lambda mark: np.isin(mark, (3, 4)),
}


def parse_column(title: str) -> Column:
    """From a title such as "Velocity u [m/s]", "X mm", "x (pix)[pix]" or "u_mm/s"."""
    title = title.strip(" \"'#%")[:MAX_TITLE]
    bracketed = re.findall(r"[\[(]([^\[\]()]*)[\])]", title)
    name = re.split(r"[\[(]", title)[0].strip(" /")
    unit = unit_name(bracketed[-1]) if bracketed else None
    for gap in re.finditer(r"\s+in\s+|\s*[\s_/,]\s*", name):
        if suffix := unit_name(re.sub("_(?:per_)?", "/", name[gap.end() :])):
            name, unit = name[: gap.start()], unit if bracketed else suffix
            break
    return Column(re.sub(r"[\s_.-]", "", name.lower()), unit)


def find_roles(columns: list[Column]) -> list[int] | None:
    """The places of x, y, u and v. Of several, physical units beat pixels, and those beat none."""

    def rank(place: int) -> int:
        unit = columns[place].unit
        return 2 if unit is None else unit.startswith("px")

    def matches(pattern: str) -> list[int]:
        return [place for place, column in enumerate(columns) if re.fullmatch(pattern, column.name)]

    places: list[int] = []
    for names in (_POSITIONS, _VECTORS):
        found = [(matches(first), matches(second)) for first, second in names]
        pairs = [[min(each, key=rank) for each in pair] for pair in found if all(pair)]
        if not pairs:
            return None
        places += min(pairs, key=lambda pair: rank(pair[0]))
    return places


def named_columns(header: list[str]) -> list[Column] | None:
    """The columns as the header names them, if it does."""
    text = "\n".join(header)
    if found := re.search(r"VARIABLES\s*=(.*?)(?:DATASETAUXDATA|ZONE|\Z)", text, re.I | re.S):
        titles = listed_titles(found[1])
        return [parse_column(title) for title in (titles if titles[1:] else found[1].split())]
    lines = [line for line in header if line.strip(' "')]
    for index, line in reversed(list(enumerate(lines))):
        columns = [parse_column(title) for title in _titles(line)]
        if find_roles(columns):
            units = [
                unit_name(title.strip('"')) for title in _titles("".join(lines[index + 1 :][:1]))
            ]
            units += [None] * len(columns)
            return [Column(c.name, c.unit or unit) for c, unit in zip(columns, units, strict=False)]
    return None


def has_row_numbers(numbers: Floats, named: int) -> bool:
    """R and pandas start each row with its number, and leave that column out of the header."""
    if numbers.shape[1] != named + 1:
        return False
    first, second = numbers[:, :2].T
    # On a grid, x rises from each row to the next only if there is a single line of y.
    return bool((np.diff(first) > 0).all() and not (first % 1).any() and np.ptp(second) > 0)


def refuse_other_tables(header: list[str]) -> None:
    """Say what a table with positions but no vectors is, if its header tells."""
    for line in header:
        names = {parse_column(title).name for title in _titles(line)}
        if not all(any(re.fullmatch(axis, name) for name in names) for axis in _POSITIONS[0]):
            continue
        if any(_TRACKING.fullmatch(name) for name in names):
            raise BadInput(
                "it holds positions of particles, and no velocities; give the images that they "
                "were found in, or a PIV program's vectors"
            )
        if {"column", "row"} <= names:
            raise BadInput("it holds pairs of positions; fit a calibration to them with --save")


def refuse_unknown_names(header: list[str], width: int) -> None:
    """Columns under names that are not understood must not be taken for x, y, u, v in order."""
    lines = [line for line in header if line.strip(' "')]
    if any(re.search(r"\bZONE\b.*=|>>\*DATA", line) for line in lines):
        raise BadInput(NO_NAMES)
    titles = _titles(lines[-1]) if lines else []
    names = [parse_column(title).name for title in titles]
    knows_one = any(_KNOWN_NAME.fullmatch(name) for name in names)
    is_row_of_names = all(names) and len(re.findall("[,;\t|]", "".join(lines[-1:]))) == width - 1
    if len(titles) == width and (knows_one or is_row_of_names):
        raise BadInput(f"its columns are {', '.join(titles):.100}; four must be named x, y, u, v")


def unnamed_columns(numbers: Floats) -> tuple[str, list[Column]]:
    """The format and columns of a table without names, from what follows x, y, u, v."""
    names = ["x", "y", "u", "v"]
    extras = list(numbers[:, 4:6].T)
    while extras and np.isnan(extras[-1]).all():
        extras.pop()
    for place, marks in enumerate(extras):
        if _is_vector_type(marks, numbers):
            return "PIVlab", [*map(Column, [*names, *[""] * place, "vectortype"])]
    if extras and np.isin(extras[0], (-4, -3, -2, -1, 1)).all() and (extras[0] < 0).any():
        return "TSI Insight", [*map(Column, [*names, "chc"])]
    names += ["mask" if np.isin(marks, (0, 1, 2)).all() else "s2n" for marks in extras]
    if names[4:] == ["s2n"] and (extras[0] >= 0).all():
        return "OpenPIV for Matlab", [*map(Column, [*names[:4], "peakheight"])]
    if names[4:5] == ["s2n"] and set(extras[0][extras[0] < 0]) == {-1}:  # saved anew, from JPIV
        names[4] = "peakheight"
    return "OpenPIV" if "mask" in names else "table", [*map(Column, names)]


def _is_vector_type(marks: Floats, numbers: Floats) -> bool:
    """PIVlab writes 1 for a good vector, and OpenPIV for a bad one.

    PIVlab's 0 always comes with NaN, and its rows run down the columns of the grid.
    """
    zeros = marks == 0
    if not np.isin(marks, (0, 1, 2, 3)).all() or np.isfinite(numbers[zeros, 2]).any():
        return False
    return bool(zeros.any()) or not runs_along_x(numbers[:, :2])


def listed_titles(text: str) -> list[str]:
    """The titles in a list of Tecplot's or DaVis's, whose quotes a spreadsheet may have moved."""
    titles = re.split('[",;|\t\n]', _MAGNITUDE.sub(r"abs \1", text))
    return [title for title in titles if title.strip()]


def _titles(line: str) -> list[str]:
    line = _MAGNITUDE.sub(r"abs \1", line.lstrip("#% "))
    for mark in ";\t|,":
        if line.count(mark) >= 3:
            return line.split(mark)
    if line.count('"') >= 8:
        return re.findall('"([^"]*)"', line)
    if "]" in line and line.rstrip().endswith("]"):  # PIVlab's names hold spaces
        return re.findall(r"[^\]]+\]", line)
    return re.findall(r"(?i)(?:vector type|[^\s\[(]+)(?:\s*[\[(][^\])]*[\])])*", line)
