"""Measured surface tensions of mixtures, from a CSV file as people save it."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.errors import BadInput
from ...core.geometry import Floats
from ...core.tables import find_heading
from ...core.text import parse_number, read_text
from ...core.units import magnitude

MAX_BYTES = 10_000_000
NEEDED = ("density_a", "density_b", "tension")
COLUMNS = (*NEEDED, "tension_error", "density_error")
_HEADING = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]])?", re.DOTALL)


class Tensions(NamedTuple):
    """Densities as shares of saturation, tensions in mN/m; errors are standard deviations."""

    density_a: Floats
    density_b: Floats
    tension: Floats
    tension_error: Floats | None = None
    density_error: Floats | None = None


def read_tensions(path: str | Path) -> Tensions:
    text = read_text(Path(path), MAX_BYTES)
    try:
        heading, rows = find_heading(text, _names_all_columns)
        if not heading:
            raise BadInput(f"found no header that names the columns {', '.join(NEEDED)}")
        places = _places(heading)
        values = rows.parse(lambda cells: _row(cells, len(heading), places))
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    return Tensions(**{name: np.array([row[name] for row in values]) for name in places})


def _heading(cell: str) -> tuple[str, str | None]:
    """A column's name and unit, from a text such as "Tension (mN/m)"."""
    match = _HEADING.fullmatch(cell.strip("# \t\N{NO-BREAK SPACE}")[:100])
    assert match is not None
    name = re.sub(r"[\s_-]+", "_", match[1].lower())
    return name.removeprefix("surface_").replace("uncertainty", "error"), match[2]


def _names_all_columns(cells: list[str]) -> bool:
    return set(NEEDED) <= {_heading(cell)[0] for cell in cells}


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
    if len(cells) > width:
        raise BadInput("more cells than columns; with decimal commas, separate them by semicolons")
    row = {}
    for name, (place, factor) in places.items():
        if place >= len(cells) or not cells[place]:
            raise BadInput(f"{name} is missing")
        row[name] = factor * parse_number(cells[place])
        if not 0 <= row[name] < math.inf:
            raise BadInput(f"{name} must be finite and not negative")
    if row["density_a"] + row["density_b"] > 1 + 1e-9:
        raise BadInput("the densities are shares of saturation, so their sum is at most 1")
    return row
