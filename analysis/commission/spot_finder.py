"""Find spots of light in a picture, whatever their size and brightness."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.geometry import Floats
from .picture import Image

#: A spot stands this many standard deviations above the noise,
SIGNIFICANCE = 8.0
#: this many times as high as the deepest dip, since what tracers do goes both ways,
OVER_DIPS = 2.0
#: and has this share of the brightest one's height, which a ghost in the optics has not.
FAINTEST = 0.2


class FoundSpots(NamedTuple):
    """Brightest first."""

    #: Shape (spots, 2), as (column, row).
    centres: Floats
    #: Where each has fallen to half its height, in pixels.
    radii: Floats


def light_in(lit: Sequence[Image], dark: Sequence[Image]) -> Floats:
    """What the light adds to the picture. A lamp that flickers is allowed for."""
    after, before = (np.mean(frames, axis=0, dtype=float) for frames in (lit, dark))
    level = np.median(before)
    return after - before * (np.median(after) / level if level > 0 else 1.0)


def find_spots(light: Floats) -> FoundSpots:
    """The spots in a picture from `light_in`. One that the picture's edge cuts is left out."""
    smooth, threshold = _clearest(light)
    labels, _ = ndimage.label(smooth > threshold)
    found = []
    for number, box in enumerate(ndimage.find_objects(labels), start=1):
        inside = np.where(labels[box] == number, smooth[box], 0.0)
        core = inside > inside.max() / 2
        centre = np.add(ndimage.center_of_mass(core), [side.start for side in box])[::-1]
        found.append((inside.max(), centre, math.sqrt(core.sum() / math.pi)))
    found.sort(key=lambda spot: -spot[0])
    refined = (_refined(light, centre, radius) for _, centre, radius in found)
    spots = np.reshape([spot for spot in refined if spot], (-1, 3))
    return FoundSpots(spots[:, :2], spots[:, 2])


def _clearest(light: Floats) -> tuple[Floats, float]:
    """The picture at the finest smoothing that shows spots clearly, and their least height."""
    best, best_threshold, best_clarity = light, math.inf, 1.0
    for sigma_px in (2, 4, 8):
        smooth = ndimage.gaussian_filter(light, sigma_px)
        smooth -= np.median(smooth[::4, ::4])
        noise = 1.4826 * np.median(np.abs(smooth[::4, ::4]))
        floor = max(SIGNIFICANCE * noise, -OVER_DIPS * smooth.min(), 1e-30)
        clarity = smooth.max() / floor
        if clarity > best_clarity:
            best, best_clarity = smooth, clarity
            best_threshold = max(floor, FAINTEST * smooth.max())
        if clarity * FAINTEST > 1:
            break
    return best, best_threshold


def _refined(light: Floats, centre: Floats, radius: float) -> tuple[float, float, float] | None:
    """The centre of the spot's outline. Its top is cut off, so uneven light does not shift it."""
    low, high = np.round(centre - 1.5 * radius - 2), np.round(centre + 1.5 * radius + 2)
    if (low < 0).any() or (high >= light.shape[::-1]).any():
        return None
    (left, top), (right, bottom) = low.astype(int), high.astype(int)
    patch = ndimage.gaussian_filter(light[top : bottom + 1, left : right + 1], radius / 8 + 0.5)
    ground = np.median([*patch[0], *patch[-1], *patch[:, 0], *patch[:, -1]])
    height = np.quantile(patch, 0.97) - ground
    if not height > 0:
        return None
    weights = np.clip((patch - ground) / height * 2 - 0.5, 0, 1)
    row, column = ndimage.center_of_mass(weights)
    return left + column, top + row, math.sqrt(weights.sum() / math.pi)
