"""Tracers in a camera's field of view."""

import math

import numpy as np

from ....core.config.virtual import Virtual
from ....core.geometry import Floats

#: Tracers differ in brightness by up to this share.
UNEVEN = 0.3


class Tracers:
    """`pixels` holds each tracer's (column, row). One that leaves comes back on the far side."""

    def __init__(
        self, settings: Virtual, shape: tuple[int, int], random: np.random.Generator
    ) -> None:
        self._settings, self._random = settings, random
        # They live beyond the frame too, so that none appears or vanishes at its edge.
        self._margin_px = 1.125 * settings.image_diameter_px + 2 + 4 * settings.shake_px
        self._extent_px = np.array(shape[::-1]) + 2 * self._margin_px
        pixels = self._scatter(round(settings.seeding * self._extent_px.prod()))
        self.pixels = pixels[pixels[:, 1].argsort()]  # drawn row by row, they stay in the cache
        self.peaks = settings.brightness * random.uniform(1 - UNEVEN, 1 + UNEVEN, len(pixels))

    def wander(self, duration: float, to_pixels: Floats) -> None:
        """Brownian motion, and the exchange of tracers with the liquid below."""
        settings, random, count = self._settings, self._random, len(self.pixels)
        if settings.diffusivity:
            step = math.sqrt(2 * settings.diffusivity * duration)
            self.pixels += random.standard_normal((count, 2)) @ (step * to_pixels.T)
        replaced = np.flatnonzero(random.random(count) < -math.expm1(-duration / settings.lifetime))
        self.pixels[replaced] = self._scatter(len(replaced))
        for places, extent in zip(self.pixels.T, self._extent_px, strict=True):
            places -= extent * np.floor((places + self._margin_px) / extent)

    def _scatter(self, count: int) -> Floats:
        return self._random.random((count, 2)) * self._extent_px - self._margin_px
