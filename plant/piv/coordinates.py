"""How the interface lies in a camera's pixels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...core.calibration import Calibration, Readout
from ...core.config import Config
from ...core.errors import BadInput
from ...core.geometry import Floats
from ...drivers.cameras.base import CameraInfo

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

    @cached_property
    def inverse(self) -> Floats:
        return np.linalg.inv(self.matrix).astype(float)

    @property
    def scale(self) -> float:
        """The length in the source of one unit on the interface."""
        return float(abs(np.linalg.det(self.matrix)) ** 0.5)

    def raster(self, low: Floats, high: Floats, side: int) -> tuple[Extent, Floats]:
        """An upright grid over the source's rectangle: its extent, and its points in the source."""
        corners = np.array([low, high, [low[0], high[1]], [high[0], low[1]]])
        corners = self.to_interface(corners)
        start, size = corners.min(axis=0), np.ptp(corners, axis=0)
        counts = np.maximum(1, np.round(side * size / size.max()))
        x, y = (start[n] + (np.arange(counts[n]) + 0.5) * size[n] / counts[n] for n in (0, 1))
        (left, bottom), (right, top) = start.tolist(), (start + size).tolist()
        return (left, right, bottom, top), self.to_source(np.stack(np.meshgrid(x, y), axis=-1))


def camera_view(config: Config, shape: tuple[int, ...], info: CameraInfo | None = None) -> View:
    """To (column, row). Without a calibration or origin, the image is centred on the interface.

    Given the camera's `info`, a calibration follows its region and binning, or is refused.
    """
    if config.piv.calibration:
        readout = info and Readout((shape[1], shape[0]), info.region, info.binning)
        return calibrated_view(config, readout)
    centre = (np.array(shape[::-1]) - 1) / 2
    return upright_view(config, np.array([1, -1]) / pixel_size(config), centre)


def pixel_picker(view: View, shape: tuple[int, ...]) -> tuple[Extent, NDArray[np.intp]]:
    """For each pixel of an upright picture, its place in the flattened frame; -1 outside."""
    size = np.array(shape[::-1])
    extent, points = view.raster(np.full(2, -0.5), size - 0.5, min(PICTURE_SIDE, max(shape)))
    pixels = points.round().astype(np.intp)
    inside = ((pixels >= 0) & (pixels < size)).all(axis=-1)
    return extent, np.where(inside, pixels[..., 1] * shape[1] + pixels[..., 0], -1)


def pixel_size(config: Config) -> float:
    """The side of a pixel on the interface, in reduced units."""
    if config.piv.calibration:
        return 1 / calibrated_view(config).scale
    if config.piv.pixel_size is None:
        raise BadInput('pixels need a scale: set piv.pixel_size ("0.4 um") or piv.calibration')
    return config.piv.pixel_size


def calibrated_view(config: Config, readout: Readout | None = None) -> View:
    calibration = Calibration.load(config.piv.calibration or "")
    try:
        if calibration.degree > 1:
            raise BadInput("it has a distortion, as a projector's does; a camera's must be affine")
        calibration = calibration.following(readout) if readout else calibration
    except BadInput as error:
        raise BadInput(f"piv.calibration: {config.piv.calibration}: {error}") from None
    return View(calibration.matrix * config.scales.length_m * 1e6, calibration.offset_px)


def upright_view(config: Config, scales: Floats, centre: Floats) -> View:
    piv = config.piv
    cos, sin = np.cos(np.radians(piv.rotation_deg)), np.sin(np.radians(piv.rotation_deg))
    turn = np.array([[cos, -sin], [sin, cos]]) * (1, -1 if piv.mirrored else 1)
    return View(scales[:, None] * turn, centre if piv.origin is None else np.array(piv.origin))
