"""The affine map between the interface and the pixels of a DMD or a camera.

The interface is in micrometres, so a calibration outlives a change of the reduced units.
Pixels are (column, row), with (0, 0) at the centre of the top left one.
"""

import csv
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import BadInput
from .system.files import new_file
from .text import parse_number, read_text

FORMAT = "photoloop calibration"
VERSION = 1
MAX_PAIRS = 10_000
MAX_FILE_BYTES = 4_000_000
MAX_COORDINATE = 1e9
MAX_TITLE_LINES = 20

Array = NDArray[np.float64]

_DELIMITERS = ";\t,| "
_COLUMNS = ("x", "y", "column", "row")
_MICROMETRES = {"": 1.0, "um": 1.0, "µm": 1.0, "μm": 1.0, "nm": 1e-3, "mm": 1e3, "m": 1e6}
# A spreadsheet's #N/A or #REF! is a broken value, and no remark.
_REMARK = re.compile(r'[\s"]*(#(?!N/A|[A-Z/0]+[!?])|sep=)')
# Spreadsheets that part cells with semicolons write a thousand as 1.000.
_GROUPED = re.compile(r"[1-9]\.\d{3}")
_HEADING = re.compile(r"(x|y|col|column|row)(?:[\s_/(\[]+(\w+)[)\]]?)?")


@dataclass(frozen=True, eq=False)
class Calibration:
    """pixels = matrix @ interface_um + offset_px. Make one with `fit` or `load`."""

    matrix: Array
    offset_px: Array
    #: The pairs behind the fit, one a row: x and y in µm, column, row.
    pairs: Array

    @classmethod
    def fit(cls, interface_um: ArrayLike, pixels: ArrayLike) -> "Calibration":
        """The least-squares map through three or more pairs that do not lie on a line."""
        points, targets = np.asarray(interface_um, float), np.asarray(pixels, float)
        if points.shape != targets.shape or points.shape[1:] != (2,):
            raise BadInput("a calibration needs one (column, row) for each (x, y)")
        if not 3 <= len(points) <= MAX_PAIRS:
            raise BadInput(f"a calibration needs 3 to {MAX_PAIRS:,} pairs, not {len(points):,}")
        pairs = np.hstack([points, targets])
        if not (np.abs(pairs) <= MAX_COORDINATE).all():
            raise BadInput(f"coordinates must be finite and at most {MAX_COORDINATE:g}")
        centred = pairs - pairs.mean(axis=0)
        for name, part in (("points", centred[:, :2]), ("pixels", centred[:, 2:])):
            if _is_flat(part):
                raise BadInput(f"the {name} lie on one line; spread them over the whole field")
        matrix = np.linalg.lstsq(centred[:, :2], centred[:, 2:], rcond=None)[0].T
        if _is_flat(matrix):
            raise BadInput("the pixels do not follow the points; are some pairs mixed up?")
        return cls(matrix, targets.mean(axis=0) - matrix @ points.mean(axis=0), pairs)

    @classmethod
    def load(cls, path: str | Path) -> "Calibration":
        """Read a saved calibration, or fit one to a table of x, y, column, row."""
        text = read_text(Path(path), MAX_FILE_BYTES)
        try:
            pairs = _saved_pairs(text) if text.lstrip().startswith("{") else _table_pairs(text)
            return cls.fit(pairs[:, :2], pairs[:, 2:])
        except BadInput as error:
            raise BadInput(f"{path}: {error}") from None

    def save(self, path: str | Path) -> None:
        """Write a new file. The pairs define the map; the rest is there for other readers."""
        content = {
            "format": FORMAT,
            "version": VERSION,
            "matrix_px_per_um": self.matrix.tolist(),
            "offset_px": self.offset_px.tolist(),
            "residual_px": self.residual_px,
            "pairs": self.pairs.tolist(),
        }
        lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
        with new_file(Path(path)) as draft:
            draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")

    def to_pixels(self, interface_um: ArrayLike) -> Array:
        """(column, row) for each (x, y) along the last axis."""
        return np.asarray(interface_um, float) @ self.matrix.T + self.offset_px

    def to_interface(self, pixels: ArrayLike) -> Array:
        """(x, y) in µm for each (column, row) along the last axis."""
        return self.shift_to_interface(np.asarray(pixels, float) - self.offset_px)

    def shift_to_interface(self, shifts_px: ArrayLike) -> Array:
        """Displacements in µm, which turn and scale with the map but take no offset."""
        return np.asarray(shifts_px, float) @ np.linalg.inv(self.matrix).T

    @property
    def pixels_per_um(self) -> float:
        """The geometric mean of the scales along the two axes."""
        return float(np.sqrt(abs(np.linalg.det(self.matrix))))

    @property
    def errors_px(self) -> Array:
        """How far the map misses each pair."""
        return np.linalg.norm(self.to_pixels(self.pairs[:, :2]) - self.pairs[:, 2:], axis=1)

    @property
    def residual_px(self) -> float:
        """The root mean square of `errors_px`. Three pairs always give zero."""
        return float(np.sqrt(np.mean(self.errors_px**2)))

    def describe(self) -> str:
        scale = f"{len(self.pairs)} pairs, {self.pixels_per_um:.4g} px/um"
        if len(self.pairs) == 3:
            return f"{scale}; three pairs always fit, so add more to learn the residual"
        errors = self.errors_px
        worst = f"worst {errors.max():.2f} px at pair {errors.argmax() + 1}"
        return f"{scale}, residual {self.residual_px:.2f} px rms, {worst}"


def _is_flat(rows: Array) -> bool:
    long, short = np.linalg.svd(rows, compute_uv=False)
    return bool(short <= 1e-3 * long + 1e-12)


def _saved_pairs(text: str) -> Array:
    try:
        content = json.loads(text)
        known, version = content["format"] == FORMAT, int(content["version"])
        if known and version == VERSION:
            return np.array(content["pairs"], float).reshape(len(content["pairs"]), 4)
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        known = False
    if not known:
        raise BadInput("this is not a calibration, or it is damaged")
    raise BadInput(f"its version is {version}, and this photoloop reads {VERSION}; upgrade")


def _table_pairs(text: str) -> Array:
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(' \t,;"\N{NO-BREAK SPACE}') and not _REMARK.match(line)
    ]
    if not lines:
        raise BadInput("there are no pairs; write one a line, as x, y, column, row")
    table, start = _find_table([line for _, line in lines[:MAX_TITLE_LINES]])
    pairs = []
    for number, line in lines[start:]:
        cells = _cells(line, table.delimiter)
        try:
            if not max(table.places) < len(cells) <= table.width:
                raise BadInput(f"expected {table.width} values, for x, y, column and row")
            x, y, column, row = (cells[place] for place in table.places)
            for cell in (column, row) if table.delimiter == ";" else ():
                if _GROUPED.fullmatch(cell):
                    raise BadInput(f"{cell} is ambiguous: write {cell.replace('.', '')} or {cell}0")
            if x or y:  # else a target that could not be found
                pairs.append([parse_number(cell) for cell in (x, y, column, row)])
        except BadInput as error:
            raise BadInput(f"line {number}: {error}") from None
    return np.array(pairs).reshape(-1, 4) * table.factors


class _Table(NamedTuple):
    """Where x, y, column and row stand, and the factors that bring them to µm and pixels."""

    delimiter: str
    width: int = 4
    places: tuple[int, ...] = (0, 1, 2, 3)
    factors: tuple[float, ...] = (1.0, 1.0, 1.0, 1.0)


def _find_table(lines: list[str]) -> tuple[_Table, int]:
    """The layout, from a heading below any title lines, and the line of the first pair."""
    for index, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            if table := _read_heading(_cells(line, delimiter), delimiter):
                return table, index + 1
    if any(letter.isalpha() for letter in lines[0].lower().replace("e", "")):
        raise BadInput("the heading must name x_um, y_um (or x_mm, y_mm), column and row")
    return _Table(max(_DELIMITERS, key=lambda mark: len(_cells(lines[0], mark)) == 4)), 0


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:  # spreadsheets pad their rows
        cells.pop()
    return cells


def _read_heading(cells: list[str], delimiter: str) -> _Table | None:
    found: dict[str, tuple[int, float]] = {}
    for place, cell in enumerate(cells):
        if match := _HEADING.fullmatch(cell.lower()):
            name, unit = "column" if match[1] == "col" else match[1], match[2] or ""
            units = _MICROMETRES if name in ("x", "y") else {"": 1.0, "px": 1.0}
            if unit in units:
                if name in found:
                    raise BadInput(f"the heading names {name} twice")
                found[name] = place, units[unit]
    if len(found) != 4:
        return None
    places, factors = zip(*(found[name] for name in _COLUMNS), strict=True)
    return _Table(delimiter, len(cells), places, factors)
