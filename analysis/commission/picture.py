"""What one frame tells about the picture: saturation, focus and the tracers in it."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ...core.geometry import Floats

Image = NDArray[Any]

#: Focus and tracers are judged on a central square, so that a large frame takes no longer.
CENTRE_PX = 768
#: Uneven light is what remains of the picture after a mean over so many pixels.
BACKGROUND_PX = 31
#: A tracer stands this many standard deviations above the noise,
SIGNIFICANCE = 6.0
#: and has this share of a typical one's contrast, since a real camera's noise is not white.
FAINTEST = 0.3
#: An image of this diameter, at 1/e² of its peak, gives the best velocities. Its focus score is 1.
BEST_DIAMETER_PX = 2.8


class PictureMeasures(NamedTuple):
    #: The share of pixels at the camera's limit.
    saturated: float
    #: How many the whole frame holds. Two that overlap count as one.
    tracers: int
    dark_tracers: bool
    #: Of a tracer's image, at 1/e² of its peak; NaN without tracers.
    diameter_px: float

    @property
    def focus(self) -> float:
        """Higher is sharper, whatever the brightness and noise. It is 0 without tracers."""
        return BEST_DIAMETER_PX / self.diameter_px if self.tracers else 0.0


def measure_picture(image: Image, white: float | None = None) -> PictureMeasures:
    """`white` is the camera's highest value. If that is not known, clipping itself shows it."""
    top = float(image.max())
    saturated = int(np.count_nonzero(image >= (white or top)))
    if not white and (saturated < 4 or top == image.min()):
        saturated = 0
    centre = central(image, CENTRE_PX)
    relief = _relief(centre)
    is_dark = bool(np.mean(ndimage.gaussian_filter(relief, 1.0) ** 3) < 0)
    diameter_px = _diameter_px(relief)
    found = len(find_tracers(centre, is_dark, diameter_px))
    return PictureMeasures(
        float(saturated / image.size),
        round(found * image.size / centre.size),
        is_dark and found > 0,
        diameter_px if found else math.nan,
    )


def central(image: Image, side_px: int) -> Image:
    top, left = (max(0, (size - side_px) // 2) for size in image.shape)
    return image[top : top + side_px, left : left + side_px]


def find_tracers(image: Image, is_dark: bool, diameter_px: float) -> Floats:
    """The (column, row) of each tracer, to a small part of a pixel."""
    sigma_px = max(diameter_px / 4, 0.7)
    smooth = ndimage.gaussian_filter(_relief(image) * (-1 if is_dark else 1), sigma_px)
    smooth -= np.median(smooth[::3, ::3])
    noise = _pixel_noise(image) / (2 * math.sqrt(math.pi) * sigma_px)
    edge = math.ceil(2 * sigma_px)
    inner = smooth[edge:-edge, edge:-edge]
    is_crest = inner[:, 1:-1] > np.maximum(inner[:, :-2], inner[:, 2:]).clip(SIGNIFICANCE * noise)
    rows, columns = np.add(np.nonzero(is_crest), [[edge], [edge + 1]])
    around = np.array([[smooth[rows + i, columns + j] for j in (-1, 0, 1)] for i in (-1, 0, 1)])
    is_peak = (around.reshape(9, -1).argmax(axis=0) == 4) & (around.min(axis=(0, 1)) > 0)
    if not is_peak.any():
        return np.empty((0, 2))
    heights = around[1, 1, is_peak].astype(float)
    is_peak[is_peak] = heights > FAINTEST * (heights**3).sum() / (heights**2).sum()
    # The logarithm of a Gaussian is a parabola, whose top is found exactly.
    logs = np.log(around[..., is_peak].astype(float))
    slopes = np.array([logs[1, 2] - logs[1, 0], logs[2, 1] - logs[0, 1]]) / 2
    bends = 2 * logs[1, 1] - np.array([logs[1, 2] + logs[1, 0], logs[2, 1] + logs[0, 1]])
    twist = (logs[0, 0] + logs[2, 2] - logs[0, 2] - logs[2, 0]) / 4
    is_round = bends.prod(axis=0) - twist**2 > 0.05 * bends.sum(axis=0) ** 2  # and no ridge
    places = np.array([columns[is_peak], rows[is_peak]])[:, is_round]
    return np.transpose(places + slopes[:, is_round] / bends[:, is_round])


def _relief(image: Image) -> NDArray[np.float32]:
    values = np.nan_to_num(image.astype(np.float32))
    return values - ndimage.uniform_filter(values, BACKGROUND_PX)


def _pixel_noise(image: Image) -> float:
    """From the quietest half of the picture's finest detail, which tracers leave alone."""
    a, b, c, d = (image[i:-1:2, j:-1:2].astype(np.float32) for i in (0, 1) for j in (0, 1))
    rows, columns = d.shape
    detail = np.abs(a[:rows, :columns] - b[:rows, :columns] - c[:rows, :columns] + d) / 2
    # Whole counts cannot be quieter than their rounding.
    least = 0.3 if image.dtype.kind in "iu" else 1e-6 * float(np.abs(d).max(initial=0))
    return max(float(np.nanquantile(detail, 0.4)) / 0.5244, least)


def _diameter_px(relief: NDArray[np.float32]) -> float:
    """From the width of the autocorrelation. Noise adds to it only at no shift at all."""
    steps = [
        float(np.mean((relief[lag:] - relief[:-lag]) ** 2))
        + float(np.mean((relief[:, lag:] - relief[:, :-lag]) ** 2))
        for lag in (1, 2, 3)
    ]
    if not steps[2] > steps[0]:
        return 1.0
    sigmas = np.geomspace(0.25, 8, 200)
    one, two, three = np.exp(-np.outer([1, 4, 9], 0.25 / sigmas**2))
    measured = (steps[2] - steps[1]) / (steps[2] - steps[0])
    return 4 * float(np.interp(measured, (two - three) / (one - three), sigmas))
