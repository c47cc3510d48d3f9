"""All that the virtual camera films. Only frames, and times in seconds, come out of it."""

import math
from collections.abc import Callable

import numpy as np

from ....core.config import Config
from ....core.config.spots import Spots
from ....core.config.virtual import MAX_VIRTUAL_SIDE
from ....core.geometry import from_mask
from ....drivers.cameras.base import CameraInfo, Frame
from ...simulation import Simulation
from ..coordinates import camera_view
from .optics import Optics
from .setup import frame_shape
from .tracers import Tracers

#: Tracers hardly move within a step, but after a switch the flow changes within about 0.04.
#: So a step then takes the flow at Gauss's two points in time, and later at its middle.
TRACER_STEP, SETTLING = 0.07, 0.06
GAUSS_POINTS = (0.5 - 12**-0.5, 0.5 + 12**-0.5)


class Scene:
    """The simulated interface, its tracers and the optics, dark and at rest at `start_s`."""

    def __init__(
        self, config: Config, start_s: float = 0.0, on_progress: Callable[[], None] = lambda: None
    ) -> None:
        self._settings, self._spots = config.piv.virtual, config.spots
        self._time_s = config.scales.time_s
        self._time = self._filmed = self._switched = start_s / self._time_s
        self._simulation = Simulation(config, self._time, on_progress)
        self.notices = list(self._simulation.notices)
        self.shape = frame_shape(config)
        # The frame is read from the middle of a sensor of the largest size.
        top, left = ((MAX_VIRTUAL_SIDE - side) // 2 for side in self.shape)
        region = left, top, self.shape[1], self.shape[0]
        self.info = CameraInfo("The virtual camera", bits=self._settings.bits, region=region)
        self._view = camera_view(config, self.shape, self.info)
        motion, noise, self._losses = (
            np.random.default_rng([config.plant.seed, stream]) for stream in (1, 2, 3)
        )
        self._tracers = Tracers(self._settings, self.shape, motion)
        self._optics = Optics(self._settings, self._view, self.shape, noise)
        self._drift = np.array(config.plant.drift)
        #: How fast each tracer moved last, in pixels for a unit of time.
        self._speeds_px = np.zeros_like(self._tracers.pixels)
        self._exposure = config.piv.exposure or self._settings.exposure
        self._lit, self._has_flowed = np.zeros(config.spots.count, bool), False
        self._number = -1
        self._simulation.velocity_at([0.0, 0.0])  # compiled now, and not with the light on
        corners = np.array([(0, 0), (0, 1), (1, 0), (1, 1)]) * self.shape[::-1]
        needed = 2 * np.abs(self._view.to_interface(corners)).max()
        if config.piv.method == "field" and needed > config.plant.side * 1.02:
            self.notices.append(
                "the virtual camera sees beyond the simulated square, where the spots drive no "
                f"flow; raise plant.side to {math.ceil(needed)}"
            )

    def set_light(self, mask: int) -> None:
        if not self._settings.beam_blocked:
            self._lit = from_mask(mask, self._spots.count)
        if not self._settings.inert_surfactant:
            self._simulation.set_light(self._lit)
            self._switched = self._time
            self._has_flowed |= bool(self._lit.any())

    def relayout(self, spots: Spots) -> None:
        self._simulation.relayout(spots)
        self._switched = self._time
        self._spots = spots

    def replace_spots(self, spots: Spots) -> None:
        """By any number of others, all dark."""
        self._simulation.replace_spots(spots)
        self._spots, self._lit = spots, np.zeros(spots.count, bool)

    def set_exposure(self, seconds: float) -> None:
        """It has an effect only if piv.virtual.exposure is set."""
        self._exposure = seconds / self._time_s

    def advance(self, time_s: float) -> None:
        start, end = self._time, time_s / self._time_s
        if end <= start:
            return
        steps = max(1, math.ceil((end - start) / TRACER_STEP - 1e-9))
        step = (end - start) / steps
        for begin in (start + step * np.arange(steps)).tolist():
            shares = GAUSS_POINTS if begin < self._switched + SETTLING else (0.5,)
            for share in shares:
                self._simulation.advance_to(begin + share * step)
                self._carry(step / len(shares))
        self._simulation.advance_to(end)
        self._time = end

    def frame(self) -> Frame | None:
        """The frame whose exposure ends now, or None if the camera loses it."""
        self._tracers.wander(self._time - self._filmed, self._view.matrix)
        self._filmed, self._number = self._time, self._number + 1
        if self._losses.random() < self._settings.dropped:
            return None
        usual, exposure = self._settings.exposure, self._exposure
        blur, light = (exposure, exposure / usual) if usual and exposure else (0.0, 1.0)
        lit = np.c_[self._spots.layout_at(self._time).positions, self._spots.widths][self._lit]
        image = self._optics.film(self._tracers, blur * self._speeds_px, self._spots, lit, light)
        return Frame(image, self._time * self._time_s, self._number)

    def _carry(self, duration: float) -> None:
        view, pixels = self._view, self._tracers.pixels
        flow = np.zeros_like(pixels)
        if self._has_flowed and len(pixels):
            flow = self._simulation.velocity_at(view.to_interface(pixels))
            flow[np.isnan(flow)] = 0
        self._speeds_px = (flow + self._drift) @ view.matrix.T
        pixels += duration * self._speeds_px
