"""What `photoloop piv` finds in a vector file or a pair of images."""

from pathlib import Path
from typing import Any

import numpy as np

from ...core.config import Config
from ...core.errors import BadInput
from ...core.geometry import Floats
from ...drivers.cameras.images import read_image
from .coordinates import View, camera_view
from .sensors import SensingPoints
from .vectors.coordinates import field_view, velocity_map
from .vectors.formats import read_vectors

#: Windows across the longer side of an image, for its summary and its plot.
SURVEY_ACROSS = 24

Facts = dict[str, Any]


class VectorFile:
    window = 0

    def __init__(self, path: Path) -> None:
        self.field = field = read_vectors(path)
        self.points, self.vectors = np.stack(np.meshgrid(field.x, field.y), -1), field.vectors
        self.image = None
        about = field.about
        self.facts: Facts = {
            "format": about.format,
            "columns": len(field.x),
            "rows": len(field.y),
            "invalid": int((~field.valid).sum()),
            "x_range": field.x[[0, -1]].tolist(),
            "y_range": field.y[[0, -1]].tolist(),
            "length_unit": about.length_unit,
            "velocity_unit": about.velocity_unit,
            "y_axis": about.y_axis,
            "pair_interval_s": about.pair_interval_s,
        }

    def at(self, points: Floats) -> list[Facts]:
        inside = self.field.contains(points)
        reasons = np.where(inside, "masked, rejected or missing", "outside the field")
        return list(map(_point, points, self.field.sample(points), reasons))

    def view(self, config: Config) -> View:
        return field_view(config, self.field)

    def to_reduced(self, config: Config) -> Floats:
        return velocity_map(config, self.field.about, self.view(config))


class ImagePair:
    """Two files, or the first two pages of one."""

    def __init__(self, first: Path, second: Path | None, window: int, config: Config) -> None:
        from .images.tracker import limits_of

        self.image = read_image(first)
        self._later = read_image(second) if second else read_image(first, page=1)
        self.window, self._limits = window, limits_of(config)
        piv = config.piv
        interval = piv.frame_interval or config.control.longest_period
        self._apart = piv.pair_interval or interval * (piv.frame_gap if second else 1)
        rows, columns = self.image.shape
        if self._later.shape != self.image.shape:
            other = f"{self._later.shape[1]} x {self._later.shape[0]}"
            raise BadInput(f"the images differ in size: {columns} x {rows} and {other} pixels")
        step = max(window / 2, max(rows, columns) / SURVEY_ACROSS)
        x, y = (
            np.arange(window / 2, max(n, window) - window / 2 + 1e-9, step) for n in (columns, rows)
        )
        self.points = np.stack(np.meshgrid(x, y), -1)
        survey = [[(p["u"], p["v"]) for p in self.at(line)] for line in self.points]
        self.vectors = np.array(survey, float)
        self.facts: Facts = {
            "format": "image pair",
            "columns": columns,
            "rows": rows,
            "grey_range": [float(f(np.nan_to_num(self.image))) for f in (np.min, np.max)],
            "window": window,
            "valid_share": round(float(np.isfinite(self.vectors).mean()), 3),
            "length_unit": "px",
            "velocity_unit": "px/frame",
            "y_axis": "down",
        }

    def at(self, points: Floats) -> list[Facts]:
        from .images.correlator import REASONS, corners_of, correlate, cut_windows

        found = []
        for point, corner in zip(points, corners_of(points, self.window), strict=True):
            pair = (cut_windows(i, corner[None], self.window) for i in (self.image, self._later))
            pixels, ratio, correlation, status = correlate(next(pair), next(pair), self._limits)
            quality = {"peak_ratio": _finite(ratio[0]), "correlation": _finite(correlation[0])}
            found.append(_point(point, pixels[0], REASONS[status[0]]) | quality)
        return found

    def view(self, config: Config) -> View:
        return camera_view(config, self.image.shape)

    def to_reduced(self, config: Config) -> Floats:
        return self.view(config).inverse / self._apart


def at_spots(source: VectorFile | ImagePair, config: Config) -> list[Facts]:
    """What each spot's sensor finds, and the velocity that the rule would get from it."""
    sensors = SensingPoints(config)
    found = source.at(source.view(config).to_source(sensors.points))
    vectors = np.array([(point["u"], point["v"]) for point in found], float)
    sensed = sensors.reading(0.0, vectors @ source.to_reduced(config).T, -1).velocities
    um_s = config.scales.speed_m_s * 1e6
    return [
        {"spot": n + 1, **found[n], "sensed": _finite(value), "sensed_um_s": _finite(value * um_s)}
        for n, value in enumerate(sensed)
    ]


def _point(point: Floats, vector: Floats, reason: str) -> Facts:
    (x, y), (u, v) = point.tolist(), map(_finite, vector)
    found = {"x": x, "y": y, "u": u, "v": v, "valid": u is not None}
    return found if found["valid"] else found | {"reason": str(reason)}


def _finite(value: float) -> float | None:
    """JSON has no NaN."""
    return float(value) if np.isfinite(value) else None
