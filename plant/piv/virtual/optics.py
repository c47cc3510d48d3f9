"""The pictures that tracers make, with the flaws of a real microscope and camera."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from ....core.config.spots import Spots
from ....core.config.virtual import Virtual
from ....core.geometry import Floats
from ..coordinates import View
from ..flow.cells import Singles
from .kernels import count_photons, draw
from .setup import ground_photons, lamp_profile
from .tracers import UNEVEN, Tracers

#: With fewer photons in a pixel, their noise is drawn exactly, and not as a Gaussian.
FEW_PHOTONS = 20
NORMALS = 2**18
MOST_BLUR_STEPS = 32
#: The blur of the edge of a disc of light, and the narrowest glare.
EDGE_PX = 1.0

_Patch = tuple[tuple[slice, slice], Singles]


class Optics:
    """Lamp, dust and glare are fixed to the camera, and the stage shakes under it."""

    def __init__(
        self, settings: Virtual, view: View, shape: tuple[int, int], random: np.random.Generator
    ) -> None:
        self._settings, self._view, self._shape, self._random = settings, view, shape, random
        self._sigma_px = settings.image_diameter_px / 4
        self._sign = -1 if settings.dark_tracers else 1
        self._light = lamp_profile(settings, shape).astype(np.float32)
        self._ground = np.full(shape, ground_photons(settings), np.float32)
        specks = round(settings.dust * settings.seeding * self._ground.size)
        peaks = self._sign * settings.brightness * random.uniform(1 - UNEVEN, 1 + UNEVEN, specks)
        draw(self._ground, random.random((specks, 2)) * shape[::-1], peaks, self._sigma_px)
        self._scene = np.empty_like(self._ground)
        self._normals = random.standard_normal(NORMALS + shape[1], np.float32)
        self._patch = functools.lru_cache(maxsize=128)(self._glare_patch)

    def film(
        self, tracers: Tracers, travel_px: Floats, spots: Spots, lit: Floats, exposure: float
    ) -> NDArray[np.uint16]:
        """A frame, while the tracers came `travel_px` to where they are.

        `lit` has x, y and width of each lit spot. `exposure` is a factor on all the light.
        """
        settings, random, scene = self._settings, self._random, self._scene
        pixels = tracers.pixels + settings.shake_px * random.standard_normal(2)
        lamp = math.exp(settings.flicker * random.standard_normal())
        np.copyto(scene, self._ground)
        longest = np.abs(travel_px).max(initial=0.0)
        steps = min(int(longest / (self._sigma_px / 2)) + 1, MOST_BLUR_STEPS)
        for share in (np.arange(steps) + 0.5) / steps:
            peaks = self._sign / steps * tracers.peaks
            draw(scene, pixels - share * travel_px, peaks, self._sigma_px)
        for x, y, width in lit.tolist() if settings.glare else ():
            is_disc = spots.shape == "disc" and not settings.glare_width
            place, patch = self._patch(x, y, settings.glare_width or width, is_disc)
            scene[place] += patch / lamp
        return self._count(lamp * exposure)

    def _count(self, lamp: float) -> NDArray[np.uint16]:
        settings, random, white = self._settings, self._random, 2**self._settings.bits - 1
        if settings.background * settings.corner_light * lamp >= FEW_PHOTONS:
            starts = random.integers(NORMALS, size=len(self._scene))
            noise = settings.read_noise, self._normals, starts
            return count_photons(self._scene, self._light, lamp, *noise, white)
        photons = random.poisson(np.maximum(self._scene * self._light * lamp, 0))
        read = random.normal(0, settings.read_noise, self._shape) if settings.read_noise else 0
        return np.clip(np.round(photons + read), 0, white).astype(np.uint16)

    def _glare_patch(self, x: float, y: float, width: float, is_disc: bool) -> _Patch:
        """Where a spot's glare falls, and how much, as if the lamp's profile applied to it too."""
        view, edge = self._view, EDGE_PX / self._view.scale
        width = max(width, edge)
        reach_px = 6 * width * np.abs(view.matrix).sum(axis=1)
        centre = view.to_source(np.array([x, y]))
        (left, top), (right, bottom) = (
            np.clip(end, 0, self._shape[::-1]).astype(int)
            for end in (centre - reach_px, centre + reach_px + 1)
        )
        pixels = np.stack(np.meshgrid(np.arange(left, right), np.arange(top, bottom)), axis=-1)
        radii = np.linalg.norm(view.to_interface(pixels) - (x, y), axis=-1)
        if is_disc:
            profile = (1 - np.tanh((radii - 2 * width) / edge)) / 2
        else:
            profile = np.exp(-0.5 * (radii / width) ** 2)
        place = slice(top, bottom), slice(left, right)
        return place, (self._settings.glare * profile / self._light[place]).astype(np.float32)
