"""The affine map between the interface and the pixels of a DMD or a camera.

The interface is in micrometres, so a calibration outlives a change of the reduced units.
Pixels are (column, row), with (0, 0) at the centre of the top left one.
"""

import json
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import BadInput
from .system.files import new_file
from .tables import find_heading
from .text import parse_number, read_text

FORMAT = "photoloop calibration"
VERSION = 1
MAX_PAIRS = 10_000
MAX_FILE_BYTES = 4_000_000
MAX_COORDINATE = 1e9

Array = NDArray[np.float64]

_COLUMNS = ("x", "y", "column", "row")
_MICROMETRES = {"": 1.0, "um": 1.0, "µm": 1.0, "μm": 1.0, "nm": 1e-3, "mm": 1e3, "m": 1e6}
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
        return [parse_number(cell) for cell in (x, y, column, row)] if x or y else []

    return np.array([found for found in rows.parse(pair) if found]).reshape(-1, 4) * factors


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
