"""How the interface lies in a camera's pixels, or in the coordinates of a vector file."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...core.calibration import Calibration
from ...core.config import Config
from ...core.config.piv import METRES, SECONDS
from ...core.errors import BadInput
from ...core.geometry import Floats
from .vectors.field import Description, VectorField

PICTURE_SIDE = 512

Extent = tuple[float, float, float, float]


@dataclass(frozen=True, eq=False)
class View:
    """source = matrix @ interface + offset, with the interface in reduced units."""

    matrix: Floats
    offset: Floats

    def to_source(self, points: Floats) -> Floats:
        return points @ self.matrix.T + self.offset

    def to_interface(self, points: Floats) -> Floats:
        return (points - self.offset) @ self.inverse.T

    @property
    def inverse(self) -> Floats:
        return np.linalg.inv(self.matrix).astype(float)

    def raster(self, low: Floats, high: Floats, side: int) -> tuple[Extent, Floats]:
        """An upright grid over the source's rectangle: its extent, and its points in the source."""
        corners = np.array([low, high, [low[0], high[1]], [high[0], low[1]]])
        corners = self.to_interface(corners)
        start, size = corners.min(axis=0), np.ptp(corners, axis=0)
        counts = np.maximum(1, np.round(side * size / size.max()))
        x, y = (start[n] + (np.arange(counts[n]) + 0.5) * size[n] / counts[n] for n in (0, 1))
        (left, bottom), (right, top) = start.tolist(), (start + size).tolist()
        return (left, right, bottom, top), self.to_source(np.stack(np.meshgrid(x, y), axis=-1))


def camera_view(config: Config, shape: tuple[int, ...]) -> View:
    """To (column, row). Without a calibration or origin, the image is centred on the interface."""
    if config.piv.calibration:
        return _calibrated(config)
    centre = (np.array(shape[::-1]) - 1) / 2
    return _upright(config, np.array([1, -1]) / pixel_size(config), centre)


def pixel_picker(view: View, shape: tuple[int, ...]) -> tuple[Extent, NDArray[np.intp]]:
    """For each pixel of an upright picture, its place in the flattened frame; -1 outside."""
    size = np.array(shape[::-1])
    extent, points = view.raster(np.full(2, -0.5), size - 0.5, min(PICTURE_SIDE, max(shape)))
    pixels = points.round().astype(np.intp)
    inside = ((pixels >= 0) & (pixels < size)).all(axis=-1)
    return extent, np.where(inside, pixels[..., 1] * shape[1] + pixels[..., 0], -1)


def field_view(config: Config, field: VectorField) -> View:
    """To the file's own x and y."""
    piv, about = config.piv, field.about
    unit, _, y_axis = conventions(config, about)
    if not piv.calibration:
        signs = np.array([-1 if about.x_reversed else 1, 1 if y_axis == "up" else -1])
        return _upright(
            config, signs * config.scales.length_m / _metres(config, unit), field.centre
        )
    if unit != "px":
        raise BadInput(
            f"piv.calibration maps pixels, and these files are in {unit} already; "
            "place them with piv.origin and piv.rotation_deg instead"
        )
    view = _calibrated(config)
    if y_axis == "down":
        return view
    if piv.image_rows is None:
        raise BadInput("y points up in these files, so piv.calibration needs piv.image_rows too")
    flip = np.array([1, -1])
    return View(flip[:, None] * view.matrix, flip * view.offset + (0, piv.image_rows - 1))


def velocity_map(config: Config, about: Description, view: View) -> Floats:
    """The matrix that turns a file's (u, v) into reduced velocity on the interface."""
    position_unit, velocity_unit, _ = conventions(config, about)
    length_unit, time_unit = velocity_unit.split("/")
    same = length_unit == position_unit
    lengths = 1.0 if same else _metres(config, length_unit) / _metres(config, position_unit)
    factor = lengths / _seconds(config, about, time_unit) * config.scales.time_s
    return view.inverse * factor * (1, -1 if config.piv.flip_v else 1)


def conventions(config: Config, about: Description) -> tuple[str, str, str]:
    """The units of position and velocity, and the direction of y. None is ever guessed."""
    examples = {
        "length_unit": ("the unit of x and y", '"px", "um" or "mm"'),
        "velocity_unit": ("the unit of u and v", '"px/frame", "px/s" or "mm/s"'),
        "y_axis": ("which way y points in the image", '"up" or "down"'),
    }
    values, problems = [], []
    for key, (meaning, choices) in examples.items():
        stated, given = getattr(about, key), getattr(config.piv, key)
        if not stated and not given:
            problems.append(f"it does not state {meaning}: set piv.{key} to {choices}")
        elif stated and given and stated != given:
            problems.append(f'piv.{key} is "{given}", but the file states "{stated}"')
        values.append(stated or given)
    if problems:
        raise BadInput(
            "\n  ".join([f"the configuration does not fit this {about.format} file:", *problems])
        )
    return values[0], values[1], values[2]


def _seconds(config: Config, about: Description, time_unit: str) -> float:
    if time_unit != "frame" and not about.interval_in_doubt:
        return SECONDS[time_unit]
    if config.piv.pair_interval:
        return config.piv.pair_interval * config.scales.time_s
    if about.interval_in_doubt:
        raise BadInput(
            "PIVlab gives a time step of 1 s, as it does when none was entered; "
            'set piv.pair_interval to the true one, even if that is "1 s"'
        )
    if about.pair_interval_s is None:
        raise BadInput(
            "the files hold displacements, without the time between the two images; "
            'set piv.pair_interval, such as "10 ms"'
        )
    return about.pair_interval_s


def pixel_size(config: Config) -> float:
    """The side of a pixel on the interface, in reduced units."""
    if config.piv.calibration:
        return float(abs(np.linalg.det(_calibrated(config).matrix)) ** -0.5)
    if config.piv.pixel_size is None:
        raise BadInput('pixels need a scale: set piv.pixel_size ("0.4 um") or piv.calibration')
    return config.piv.pixel_size


def _metres(config: Config, unit: str) -> float:
    return pixel_size(config) * config.scales.length_m if unit == "px" else METRES[unit]


def _calibrated(config: Config) -> View:
    calibration = Calibration.load(config.piv.calibration or "")
    return View(calibration.matrix * config.scales.length_m * 1e6, calibration.offset_px)


def _upright(config: Config, scales: Floats, centre: Floats) -> View:
    piv = config.piv
    cos, sin = np.cos(np.radians(piv.rotation_deg)), np.sin(np.radians(piv.rotation_deg))
    turn = np.array([[cos, -sin], [sin, cos]]) * (1, -1 if piv.mirrored else 1)
    return View(scales[:, None] * turn, centre if piv.origin is None else np.array(piv.origin))
