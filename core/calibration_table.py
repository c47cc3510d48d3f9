"""The table of point pairs that people type for a calibration."""

import re

import numpy as np

from .errors import BadInput
from .geometry import Floats
from .tables import find_heading
from .text import parse_number

#: A pair is a slip if it misses by this many times what the others do, or half a pixel would.
SLIP_RATIO = 20.0

_COLUMNS = ("x", "y", "column", "row")
_MICROMETRES = {"": 1.0, "um": 1.0, "µm": 1.0, "μm": 1.0, "nm": 1e-3, "mm": 1e3, "m": 1e6}
# Spreadsheets that part cells with semicolons write a thousand as 1.000.
_GROUPED = re.compile(r"[1-9]\.\d{3}")
_HEADING = re.compile(r"(x|y|col|column|row)(?:[\s_/(\[]+(\w+)[)\]]?)?")


def read_pairs(text: str) -> Floats:
    """One pair a row: x and y in µm, column, row."""
    heading, rows = find_heading(text, _read_heading)
    _, first_row = next(rows.cells(), (0, []))
    if not heading and not first_row:
        raise BadInput("there are no pairs; write one a line, as x, y, column, row")
    if not heading and any(map(str.isalpha, "".join(first_row).lower().replace("e", ""))):
        raise BadInput("the heading must name x_um, y_um (or x_mm, y_mm), column and row")
    heading = heading or list(_COLUMNS)
    places, factors = zip(*_read_heading(heading), strict=True)

    def pair(cells: list[str]) -> list[float]:
        if not max(places) < len(cells) <= len(heading):
            raise BadInput(f"expected {len(heading)} values, for x, y, column and row")
        x, y, column, row = (cells[place] for place in places)
        for cell in (column, row) if rows.separator == ";" else ():
            if _GROUPED.fullmatch(cell):
                raise BadInput(f"{cell} is ambiguous: write {cell.replace('.', '')} or {cell}0")
        # Without x and y, it is a target that could not be found.
        numbers = [parse_number(cell) for cell in (x, y, column, row)] if x or y else []
        if not np.isfinite(numbers).all():
            raise BadInput("coordinates must be finite")
        return numbers

    found = zip((line for line, _ in rows.cells()), rows.parse(pair), strict=True)
    by_line = {line: numbers for line, numbers in found if numbers}
    pairs = np.array(list(by_line.values())).reshape(-1, 4) * factors
    if (slip := _slip(pairs)) is not None:
        raise BadInput(
            f"line {list(by_line)[slip]} does not agree with the others, which agree among "
            "themselves; correct it, or remove it if it is no measurement"
        )
    return pairs


def _slip(pairs: Floats) -> int | None:
    """The one pair, such as a row of totals, without which an affine map would fit."""
    if len(pairs) < 5 or not (np.abs(pairs) < 1e100).all():
        return None
    basis = np.linalg.qr(np.column_stack([np.ones(len(pairs)), pairs[:, :2]]))[0]
    squares = ((pairs[:, 2:] - basis @ (basis.T @ pairs[:, 2:])) ** 2).sum(axis=1)
    # Leaving a pair out lowers the sum of squares by its own, over one less its leverage.
    gains = squares / np.maximum(1 - (basis**2).sum(axis=1), 1e-9)
    worst = int(gains.argmax())
    others = max((squares.sum() - gains[worst]) / (len(pairs) - 4), 0.25)
    return worst if gains[worst] > SLIP_RATIO**2 * others else None


def _read_heading(cells: list[str]) -> list[tuple[int, float]]:
    """Where x, y, column and row stand, and the factors that bring them to µm and pixels."""
    found: dict[str, tuple[int, float]] = {}
    for place, cell in enumerate([] if cells[0].startswith("#") else cells):
        if match := _HEADING.fullmatch(cell.lower()):
            name, unit = "column" if match[1] == "col" else match[1], match[2] or ""
            units = _MICROMETRES if name in ("x", "y") else {"": 1.0, "px": 1.0}
            if unit in units:
                if name in found:
                    raise BadInput(f"the heading names {name} twice")
                found[name] = place, units[unit]
    return [found[name] for name in _COLUMNS] if len(found) == 4 else []
