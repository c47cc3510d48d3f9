"""What `photoloop piv` finds in a vector file or a pair of images."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from ...core.config import Config
from ...core.errors import BadInput
from ...core.geometry import Floats
from ...drivers.cameras.base import CameraInfo
from ...drivers.cameras.images import Images, read_image
from ...drivers.cameras.signatures import VIDEO, kind_of, signature
from ...drivers.cameras.video import Video
from .coordinates import View, camera_view
from .sensors import SensingPoints
from .vectors.coordinates import field_view, velocity_map
from .vectors.formats import read_all_vectors

#: Windows across the longer side of an image, for its summary and its plot.
SURVEY_ACROSS = 24

Facts = dict[str, Any]


class VectorFile:
    window = 0

    def __init__(self, path: Path) -> None:
        fields = read_all_vectors(path)
        self.field = field = next(filter(None, fields))
        self.notices = [f"this is the first of {len(fields):,} frames"] if fields[1:] else []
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
    """Two files, or the first two frames of a stack or a video."""

    def __init__(self, first: Path, second: Path | None, window: int, config: Config) -> None:
        from .images.tracker import limits_of

        piv = config.piv
        self.notices: list[str] = []
        self.window, self._limits = window, limits_of(config)
        self._apart = piv.frame_interval or config.control.longest_period
        if second:
            self.image = read_image(first, piv.channel, self.notices)
            self._later = read_image(second, piv.channel)
            self._apart = piv.pair_interval or self._apart * piv.frame_gap
        else:
            self._read_two_frames(first, config)
        self._is_repeated = np.array_equal(self.image, self._later)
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

    def _read_two_frames(self, path: Path, config: Config) -> None:
        piv = config.piv.model_copy(update={"path": str(path), "frame_gap": 1, "average": 1})
        config, time_s = config.model_copy(update={"piv": piv}), config.scales.time_s
        is_video = kind_of(signature(path)) == VIDEO
        recording = Video(config) if is_video else Images(config, self._apart * time_s)
        with contextlib.closing(recording):
            first, second = recording.read(), recording.read()
        if not (first and second):
            raise BadInput(f"{path} holds one image only; give a second one")
        self.image, self._later, self.notices = first.image, second.image, recording.notices
        self._apart = max(second.time_s - first.time_s, 0.0) / time_s or self._apart

    def at(self, points: Floats) -> list[Facts]:
        from .images.correlator import REASONS, corners_of, correlate, cut_windows

        found = []
        for point, corner in zip(points, corners_of(points, self.window), strict=True):
            pair = (cut_windows(i, corner[None], self.window) for i in (self.image, self._later))
            pixels, ratio, correlation, status = correlate(next(pair), next(pair), self._limits)
            quality = {"peak_ratio": _finite(ratio[0]), "correlation": _finite(correlation[0])}
            shift, reason = pixels[0], REASONS[status[0]]
            if self._is_repeated and np.isfinite(shift).all():
                shift, reason = np.full(2, np.nan), "repeated frame"
            found.append(_point(point, shift, reason) | quality)
        return found

    def view(self, config: Config) -> View:
        return camera_view(config, self.image.shape, CameraInfo())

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
