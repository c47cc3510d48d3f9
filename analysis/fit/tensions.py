"""Measured surface tensions of mixtures, from a CSV file as people save it."""

import csv
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.errors import BadInput
from ...core.geometry import Floats
from ...core.text import parse_number, read_text
from ...core.units import magnitude

MAX_BYTES = 10_000_000
NEEDED = ("density_a", "density_b", "tension")
COLUMNS = (*NEEDED, "tension_error", "density_error")
# A spreadsheet's #N/A or #DIV/0! is no comment.
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]?$)")
_HEADING = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]])?", re.DOTALL)


class Tensions(NamedTuple):
    """Densities as shares of saturation, tensions in mN/m; errors are standard deviations."""

    density_a: Floats
    density_b: Floats
    tension: Floats
    tension_error: Floats | None = None
    density_error: Floats | None = None


def read_tensions(path: str | Path) -> Tensions:
    path = Path(path)
    lines = read_text(path, MAX_BYTES).split("\n")
    try:
        first, delimiter, headings = _header(lines)
        places = _places(headings)
        columns: dict[str, list[float]] = {name: [] for name in places}
        reader = csv.reader(lines[first:], delimiter=delimiter, skipinitialspace=True)
        for cells in reader:
            if "".join(cells).strip() and not _COMMENT.match(cells[0]):
                try:
                    for name, value in _row(cells, len(headings), places).items():
                        columns[name].append(value)
                except BadInput as error:
                    raise BadInput(f"line {first + reader.line_num}: {error}") from None
    except (BadInput, csv.Error) as error:
        raise BadInput(f"{path}: {error}") from None
    return Tensions(**{name: np.array(values) for name, values in columns.items()})


def _heading(cell: str) -> tuple[str, str | None]:
    """A column's name and unit, from a text such as "Tension (mN/m)"."""
    match = _HEADING.fullmatch(cell.strip("# \t\N{NO-BREAK SPACE}")[:100])
    assert match is not None
    name = re.sub(r"[\s_-]+", "_", match[1].lower())
    return name.removeprefix("surface_").replace("uncertainty", "error"), match[2]


def _header(lines: list[str]) -> tuple[int, str, list[str]]:
    """The header's line number, delimiter and cells. A title may stand above it."""
    for number, line in enumerate(lines[:100], start=1):
        for delimiter in ",;\t| ":
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            if set(NEEDED) <= {_heading(cell)[0] for cell in cells}:
                return number, delimiter, cells
    raise BadInput(f"found no header that names the columns {', '.join(NEEDED)}")


def _places(headings: list[str]) -> dict[str, tuple[int, float]]:
    """For each known column, its place and the factor to mN/m or to a share."""
    places: dict[str, tuple[int, float]] = {}
    for place, (name, unit) in enumerate(map(_heading, headings)):
        if name in places:
            raise BadInput(f"there are two columns named {name}")
        if name.startswith("tension") and name in COLUMNS:
            places[name] = place, magnitude(f"1 {unit or 'mN/m'}", "mN/m", "mN/m")
        elif name in COLUMNS:
            if unit not in (None, "%"):
                raise BadInput(f"{name} is a share of saturation, so its unit cannot be {unit}")
            places[name] = place, 0.01 if unit else 1.0
        elif re.search("err|sigma|std", name):  # to ignore it would change the result in silence
            raise BadInput(f"name the column {name} either tension_error or density_error")
    return places


def _row(cells: list[str], width: int, places: dict[str, tuple[int, float]]) -> dict[str, float]:
    if "".join(cells[width:]).strip():
        raise BadInput("more cells than columns; with decimal commas, separate them by semicolons")
    row = {}
    for name, (place, factor) in places.items():
        if place >= len(cells) or not cells[place].strip():
            raise BadInput(f"{name} is missing")
        row[name] = factor * parse_number(cells[place])
        if not 0 <= row[name] < math.inf:
            raise BadInput(f"{name} must be finite and not negative")
    if row["density_a"] + row["density_b"] > 1 + 1e-9:
        raise BadInput("the densities are shares of saturation, so their sum is at most 1")
    return row
