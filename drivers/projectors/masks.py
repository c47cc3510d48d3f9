"""Which mirrors make a spot."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ...core.calibration import Calibration
from ...core.geometry import Bools, Floats
from ..gates.protocol import Disc

#: The map from mirrors to a picture is taken as bilinear over squares of this side.
MESH_PX = 32
DITHER_SIDE = 16
#: For discs that are given in pixels.
IDENTITY = Calibration.fit([[0, 0], [1, 0], [0, 1]], [[0, 0], [1, 0], [0, 1]])

_ANGLES = np.linspace(0, 2 * np.pi, 128, endpoint=False)
# Its corners stand out so far that its sides enclose the unit circle.
_RIM = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) / np.cos(_ANGLES[1] / 2)
_FRAME = _RIM / np.abs(_RIM).max(axis=1, keepdims=True)

Box = tuple[slice, slice]


class Shape(NamedTuple):
    """The rows and columns around a spot, and which of the mirrors in them are on."""

    box: Box
    on: Bools


def disc_shape(
    disc: Disc, level: float, calibration: Calibration, size: tuple[int, int]
) -> Shape | None:
    """The mirrors whose centres lie in the disc, or else the nearest one, thinned to `level`.

    None if the disc leaves a display of `size`, which is (columns, rows).
    """
    centre_um = np.array(disc[:2])
    if not (box := _box_around(centre_um + disc.radius_um * _RIM, calibration, size)):
        return None
    pixels = np.moveaxis(np.mgrid[box][::-1], 0, -1)
    squares = ((calibration.to_interface(pixels) - centre_um) ** 2).sum(axis=-1)
    # The margin keeps a mirror exactly on the rim from hanging on the fit's rounding errors.
    inside = squares <= max(disc.radius_um**2 + 1e-6, squares.min())
    return _dithered(box, inside * level)


def picture_shape(
    disc: Disc, level: float, picture: Image.Image, calibration: Calibration, size: tuple[int, int]
) -> Shape | None:
    """The same for an upright picture of bytes, which is as wide as the disc."""
    centre_um = np.array(disc[:2])
    half_um = max(disc.radius_um, 1e-3) * np.array([1, picture.height / picture.width])
    if not (box := _box_around(centre_um + half_um * _FRAME, calibration, size)):
        return None
    height, width = (side.stop - side.start for side in box)
    # Averaged down to the mirrors' own pitch, so that fine lines keep their share of the light.
    if (shrink := max(picture.size) / max(width, height)) > 1:
        smaller = [max(1, round(side / shrink)) for side in picture.size]
        picture = picture.resize((smaller[0], smaller[1]), Image.Resampling.BOX)
    xs, ys = ([*range(0, length, MESH_PX), length] for length in (width, height))
    nodes = np.stack(np.meshgrid(xs, ys), axis=-1) + np.array([box[1].start, box[0].start]) - 0.5
    shares = (calibration.to_interface(nodes) - centre_um) / half_um * (1, -1)
    corners = (shares + 1) / 2 * picture.size
    mesh = [
        (
            (xs[i], ys[j], xs[i + 1], ys[j + 1]),
            corners[[j, j + 1, j + 1, j], [i, i, i + 1, i + 1]].ravel().tolist(),
        )
        for j, i in itertools.product(range(len(ys) - 1), range(len(xs) - 1))
    ]
    warped = picture.transform(
        (width, height), Image.Transform.MESH, mesh, Image.Resampling.BILINEAR
    )
    return _dithered(box, np.asarray(warped) * (level / 255))


def _box_around(outline_um: Floats, calibration: Calibration, size: tuple[int, int]) -> Box | None:
    outline = calibration.to_pixels(outline_um)
    if not ((outline >= -0.5) & (outline < np.array(size) - 0.5)).all():
        return None
    # Far outside the measured field, a distorted map may fold back onto the display.
    if not np.abs(calibration.to_interface(outline[0]) - outline_um[0]).max() < 1.0:
        return None
    first, last = np.floor(np.array([outline.min(axis=0), outline.max(axis=0)]) + 0.5).astype(int)
    return slice(int(first[1]), int(last[1]) + 1), slice(int(first[0]), int(last[0]) + 1)


def _dithered(box: Box, wanted: Floats) -> Shape:
    """A mirror is on or off, so grey is a share of them, evenly spread. The sum is kept."""
    on = wanted > 0
    count = max(round(float(wanted.sum())), 1)
    if count < on.sum():
        rows, columns = (np.arange(side.start, side.stop) % DITHER_SIDE for side in box)
        ranks = _thresholds()[np.ix_(rows, columns)][on] / wanted[on]
        chosen = np.zeros(len(ranks), bool)
        chosen[np.argpartition(ranks, count)[:count]] = True
        on[on.copy()] = chosen
    return Shape(box, on)


@functools.cache
def _thresholds() -> NDArray[np.float64]:
    """Bayer's order, in which each next mirror is far from those before it."""
    order = np.zeros((1, 1))
    while len(order) < DITHER_SIDE:
        order = np.block([[4 * order, 4 * order + 2], [4 * order + 3, 4 * order + 1]])
    return order + 0.5
