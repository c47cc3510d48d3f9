"""The map between the interface and the pixels of a projector or a camera.

The interface is in micrometres, so a calibration outlives a change of the reduced units.
Pixels are (column, row), with (0, 0) at the centre of the top left one.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from .calibration_table import read_pairs
from .errors import BadInput
from .geometry import Floats
from .system.files import new_file
from .text import read_text

FORMAT = "photoloop calibration"
VERSION = 2
MAX_PAIRS = 10_000
MAX_FILE_BYTES = 4_000_000
MAX_COORDINATE = 1e9
MAX_DEGREE = 5
#: A polynomial soon runs wild beyond its points, so it grows only to this multiple of their reach.
#: A projector's dots keep clear of the picture's edge, and may span only 70 % of it.
EXTRAPOLATION = 1.5

_Count = Annotated[int, msgspec.Meta(ge=1)]


class Readout(NamedTuple):
    """Which of its sensor's pixels a camera reads."""

    #: Of the frames, as (columns, rows).
    size: tuple[_Count, _Count]
    #: (left, top, width, height) in unbinned pixels, if the camera tells.
    region: tuple[int, int, int, int] | None = None
    binning: tuple[_Count, _Count] = (1, 1)

    def describe(self) -> str:
        corner = " from ({}, {})".format(*self.region) if self.region else ""
        return "{} x {} pixels{}, binned {} x {}".format(*self.size, corner, *self.binning)


@dataclass(frozen=True, eq=False)
class Calibration:
    """pixels = matrix @ interface_um + offset_px + distortion. From `fit` or `load`."""

    matrix: Floats
    offset_px: Floats
    #: The pairs behind the fit, one a row: x and y in µm, column, row.
    pairs: Floats
    #: Of the polynomial: 1 is affine, 2 adds a keystone, 3 a lens's barrel, and more refine it.
    degree: int = 1
    #: In pixels, for each of the terms above the first degree.
    distortion: Floats | None = None
    #: How the camera was read out, if the pixels are a camera's and that is known.
    readout: Readout | None = None

    @classmethod
    def fit(
        cls,
        interface_um: ArrayLike,
        pixels: ArrayLike,
        degree: int = 1,
        readout: Readout | None = None,
    ) -> "Calibration":
        """The least-squares map through three or more pairs that do not lie on a line."""
        points, targets = np.asarray(interface_um, float), np.asarray(pixels, float)
        if points.shape != targets.shape or points.shape[1:] != (2,):
            raise BadInput("a calibration needs one (column, row) for each (x, y)")
        if not 3 <= len(points) <= MAX_PAIRS:
            raise BadInput(f"a calibration needs 3 to {MAX_PAIRS:,} pairs, not {len(points):,}")
        if not 1 <= degree <= MAX_DEGREE:
            raise BadInput(f"the degree of a calibration is 1 to {MAX_DEGREE}, not {degree}")
        pairs = np.hstack([points, targets])
        if not (np.abs(pairs) <= MAX_COORDINATE).all():
            raise BadInput(f"coordinates must be finite and at most {MAX_COORDINATE:g}")
        centred = pairs - pairs.mean(axis=0)
        for name, part in (("points", centred[:, :2]), ("pixels", centred[:, 2:])):
            if _is_flat(part):
                raise BadInput(f"the {name} lie on one line; spread them over the whole field")
        higher = _higher_terms(points, points, degree)
        terms = np.hstack([centred[:, :2], higher - higher.mean(axis=0)])
        solution, _, rank, _ = np.linalg.lstsq(terms, centred[:, 2:], rcond=None)
        if rank < terms.shape[1]:
            raise BadInput(f"these pairs are too few for a distortion of degree {degree}")
        matrix, distortion = solution[:2].T, solution[2:]
        if _is_flat(matrix):
            raise BadInput("the pixels do not follow the points; are some pairs mixed up?")
        offset = targets.mean(axis=0) - matrix @ points.mean(axis=0)
        offset -= higher.mean(axis=0) @ distortion
        return cls(matrix, offset, pairs, degree, distortion if degree > 1 else None, readout)

    @classmethod
    def load(cls, path: str | Path) -> "Calibration":
        """Read a saved calibration, or fit one to a table of x, y, column, row."""
        text = read_text(Path(path), MAX_FILE_BYTES)
        try:
            is_saved = text.lstrip().startswith("{")
            pairs, degree, readout = _saved(text) if is_saved else (read_pairs(text), 1, None)
            return cls.fit(pairs[:, :2], pairs[:, 2:], degree, readout)
        except BadInput as error:
            raise BadInput(f"{path}: {error}") from None

    def save(self, path: str | Path) -> None:
        """Write a new file. Pairs and degree define the map; the rest is for other readers."""
        newer: dict[str, Any] = {}
        if self.degree > 1 or self.readout:  # version 1 cannot hold these
            newer = {"degree": self.degree, "camera": self.readout and self.readout._asdict()}
        content = {
            "format": FORMAT,
            "version": VERSION if newer else 1,
            "matrix_px_per_um": self.matrix.tolist(),
            "offset_px": self.offset_px.tolist(),
            "residual_px": self.residual_px,
            **newer,
            "pairs": self.pairs.tolist(),
        }
        lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
        with new_file(Path(path)) as draft:
            draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")

    def following(self, now: Readout) -> "Calibration":
        """This camera's map for another region or binning, or BadInput if that cannot be known."""
        then = self.readout
        if then is None or then == now:
            return self
        if then.region is None or now.region is None:
            if then.size == now.size:
                return self
            raise BadInput(
                f"it was made for {then.describe()}, and the camera now gives {now.describe()}, "
                "without saying where they lie on its sensor; set it back, or commission again"
            )
        # Counted from the sensor's corner, and not from the centre of its first pixel.
        on_sensor = (self.pairs[:, 2:] + 0.5) * then.binning + then.region[:2]
        pixels = (on_sensor - now.region[:2]) / now.binning - 0.5
        return self.fit(self.pairs[:, :2], pixels, self.degree, now)

    def to_pixels(self, interface_um: ArrayLike) -> Floats:
        """(column, row) for each (x, y) along the last axis."""
        points = np.asarray(interface_um, float)
        pixels = points @ self.matrix.T + self.offset_px
        if self.distortion is None:
            return pixels
        return pixels + _higher_terms(points, self.pairs[:, :2], self.degree) @ self.distortion

    def to_interface(self, pixels: ArrayLike) -> Floats:
        """(x, y) in µm for each (column, row) along the last axis."""
        targets = np.asarray(pixels, float)
        points = self.shift_to_interface(targets - self.offset_px)
        for _ in range(0 if self.distortion is None else 100):
            miss_px = targets - self.to_pixels(points)
            points = points + self.shift_to_interface(miss_px)
            if not (np.abs(miss_px) > 1e-6).any():
                break
        return points

    def shift_to_interface(self, shifts_px: ArrayLike) -> Floats:
        """Displacements in µm, which turn and scale with the map but take no offset."""
        return np.asarray(shifts_px, float) @ np.linalg.inv(self.matrix).T

    @property
    def pixels_per_um(self) -> float:
        """The geometric mean of the scales along the two axes."""
        return float(np.sqrt(abs(np.linalg.det(self.matrix))))

    @property
    def is_mirrored(self) -> bool:
        """Rows count downward and y upward, so an upright picture has a negative determinant."""
        return bool(np.linalg.det(self.matrix) > 0)

    @property
    def errors_px(self) -> Floats:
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
        scale += f", distortion of degree {self.degree}" if self.degree > 1 else ""
        errors = self.errors_px
        worst = f"worst {errors.max():.2f} px at pair {errors.argmax() + 1}"
        return f"{scale}, residual {self.residual_px:.2f} px rms, {worst}"


def _higher_terms(points: Floats, fitted: Floats, degree: int) -> Floats:
    """x², xy, y², x³, ... in coordinates that span -1 to 1 over the fitted points."""
    low, high = fitted.min(axis=0), fitted.max(axis=0)
    scaled = np.clip((2 * points - low - high) / (high - low), -EXTRAPOLATION, EXTRAPOLATION)
    powers = [(n - m, m) for n in range(2, degree + 1) for m in range(n + 1)]
    return np.prod(scaled[..., None, :] ** np.reshape(powers, (-1, 2)), axis=-1)


def _is_flat(rows: Floats) -> bool:
    long, short = np.linalg.svd(rows, compute_uv=False)
    return bool(short <= 1e-3 * long + 1e-12)


def _saved(text: str) -> tuple[Floats, int, Readout | None]:
    try:
        content = json.loads(text)
        known, version = content["format"] == FORMAT, int(content["version"])
        if known and 1 <= version <= VERSION:
            pairs = np.array(content["pairs"], float).reshape(len(content["pairs"]), 4)
            if version == 1:
                return pairs, 1, None
            camera = content["camera"]
            readout = camera and msgspec.convert([camera[key] for key in Readout._fields], Readout)
            return pairs, int(content["degree"]), readout or None
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        known = False
    if not known:
        raise BadInput("this is not a calibration, or it is damaged")
    raise BadInput(f"its version is {version}, and this photoloop reads up to {VERSION}; upgrade")
