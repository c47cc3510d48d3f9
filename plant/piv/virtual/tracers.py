"""Tracers in a camera's field of view, and the images that they make."""

import math
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from ....core.config.virtual import Virtual
from ....core.geometry import Floats

#: A tracer's image is drawn out to this many standard deviations.
REACH = 4.5


class Tracers:
    """`pixels` holds each tracer's (column, row). One that leaves comes back on the far side."""

    def __init__(
        self, settings: Virtual, shape: tuple[int, int], random: np.random.Generator
    ) -> None:
        self._settings, self._random = settings, random
        self._sigma_px = settings.image_diameter_px / 4
        # They live beyond the frame too, so that none appears or vanishes at its edge.
        self._margin_px = REACH * self._sigma_px + 2
        self._extent_px = np.array(shape[::-1]) + 2 * self._margin_px
        self.pixels = self._scatter(round(settings.seeding * self._extent_px.prod()))
        self._peaks = settings.brightness * random.uniform(0.7, 1.3, len(self.pixels))

    def wander(self, duration: float, to_pixels: Floats) -> None:
        """Brownian motion, and the exchange of tracers with the liquid below."""
        settings, random, count = self._settings, self._random, len(self.pixels)
        if settings.diffusivity:
            step = math.sqrt(2 * settings.diffusivity * duration)
            self.pixels += random.normal(0, step, (count, 2)) @ to_pixels.T
        replaced = random.random(count) < -math.expm1(-duration / settings.lifetime)
        self.pixels[replaced] = self._scatter(int(replaced.sum()))
        self.pixels = (self.pixels + self._margin_px) % self._extent_px - self._margin_px

    def film(
        self, corner: tuple[int, int], shape: tuple[int, int], random: np.random.Generator
    ) -> NDArray[np.float32]:
        """The part of a frame that starts at this (column, row), with shot noise."""
        photons = np.full(shape, self._settings.background)
        draw(photons, self.pixels - corner, self._peaks, self._sigma_px)
        return np.minimum(random.poisson(photons), 2**self._settings.bits - 1).astype(np.float32)

    def _scatter(self, count: int) -> Floats:
        return self._random.random((count, 2)) * self._extent_px - self._margin_px


@numba.njit(cache=True)
def draw(image: NDArray[Any], centres: Floats, peaks: Floats, sigma: float) -> None:
    """Add a Gaussian for each (column, row), as its values at the centres of the pixels."""
    rows, columns = image.shape
    reach = REACH * sigma
    across = np.empty(int(2 * reach) + 2)
    for index in range(len(centres)):
        x, y = centres[index, 0], centres[index, 1]
        left, right = max(0, math.ceil(x - reach)), min(columns, math.floor(x + reach) + 1)
        top, bottom = max(0, math.ceil(y - reach)), min(rows, math.floor(y + reach) + 1)
        if left >= right or top >= bottom:
            continue
        for column in range(left, right):
            across[column - left] = math.exp(-0.5 * ((column - x) / sigma) ** 2)
        for row in range(top, bottom):
            height = peaks[index] * math.exp(-0.5 * ((row - y) / sigma) ** 2)
            for column in range(left, right):
                image[row, column] += height * across[column - left]
