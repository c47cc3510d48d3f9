"""What follows from the virtual camera's settings, without filming anything."""

import math

import numpy as np

from ....core.config import Config
from ....core.config.virtual import MAX_VIRTUAL_SIDE, Virtual
from ....core.errors import BadInput
from ....core.geometry import Floats
from ..coordinates import camera_view
from ..sensors import SensingPoints
from .tracers import UNEVEN

#: The field method gets a frame that reaches this many times as far as the spots do.
FIELD_OF_VIEW = 2.0


def frame_shape(config: Config) -> tuple[int, int]:
    """(rows, columns) as configured, or else the multiples of 64 that the sensor needs."""
    piv = config.piv
    if piv.virtual.frame_px:
        return piv.virtual.frame_px[::-1]
    visited = [point for path in config.spots.paths for point in path.points]
    points = np.vstack([SensingPoints(config).points, *visited])
    view = camera_view(config, (1, 1))
    reach = np.abs(view.to_source(points)).max(axis=0) + piv.window / 2 + 4
    if piv.method == "field":
        around = FIELD_OF_VIEW * max(np.abs(points).max(), 8 * config.spots.width) * view.scale
        reach = np.abs(view.offset) + max(around, 64)
    is_centred = not piv.calibration and piv.origin is None
    columns, rows = (64 * math.ceil(side / 64) for side in reach * (2 if is_centred else 1))
    if max(columns, rows) > MAX_VIRTUAL_SIDE:
        raise BadInput(
            f"the virtual camera would need {columns} x {rows} pixels, and has at most "
            f"{MAX_VIRTUAL_SIDE} each way; raise piv.pixel_size"
        )
    return rows, columns


def ground_photons(settings: Virtual) -> float:
    """The light in a pixel that shows no tracer, at the centre of the lamp."""
    return settings.background + settings.dark_tracers * (1 + UNEVEN) * settings.brightness


def lamp_profile(settings: Virtual, shape: tuple[int, ...]) -> Floats:
    """The lamp's light at each pixel, relative to the centre."""
    y, x = (np.arange(side) - (side - 1) / 2 for side in shape)
    return settings.corner_light ** ((x**2 + y[:, None] ** 2) / (x[0] ** 2 + y[0] ** 2))
