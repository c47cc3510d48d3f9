"""Velocities at the sensors, from a stream of frames."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.config import Config
from ....core.geometry import Floats
from ....core.wire.messages import Layer, Picture
from ..coordinates import camera_view, pixel_picker
from ..sensors import Reporter, SensingPoints
from .correlator import REASONS, Corners, Limits, Shifts, Windows, corners_of, correlate, inside


@dataclass
class _Exposure:
    time: float
    corners: Corners
    windows: Windows
    #: The windows where they were a gap earlier, which is elsewhere if the spots have moved.
    followed: Windows
    #: From the frame a gap earlier. Computed on demand, so that a backlog costs little.
    shifts: Shifts | None = None


class Tracker:
    """Correlates each frame with the one `frame_gap` earlier, and averages over `average` pairs."""

    def __init__(
        self, config: Config, sensors: SensingPoints, shape: tuple[int, ...], report: Reporter
    ) -> None:
        piv = config.piv
        self.shape, self.size = shape, piv.window
        self.sensors, self.view = sensors, camera_view(config, shape)
        self.corners = corners_of(self.view.to_source(self.sensors.points), self.size)
        self._to_interface = self.view.inverse.T
        self._limits = limits_of(config)
        self._gap, self._report = piv.frame_gap, report
        self._history: deque[_Exposure] = deque(maxlen=piv.frame_gap + piv.average)
        self._extent, self._picker = pixel_picker(self.view, shape)
        for index in np.flatnonzero(~inside(self.corners, self.size, shape)):
            report(f"the window of {self.sensors.names[index]} is not inside the image")

    @property
    def is_ready(self) -> bool:
        return len(self._history) == self._history.maxlen

    @property
    def delay(self) -> float:
        """How long before the newest frame the middle of all frames in use lies."""
        return (self._history[-1].time - self._history[0].time) / 2

    def add(self, cut: Callable[[Corners], Windows], time: float) -> None:
        """Take in a frame, of which `cut` gives the windows at any corners."""
        self.corners = corners_of(self.view.to_source(self.sensors.points), self.size)
        windows = followed = cut(self.corners)
        if len(self._history) >= self._gap:
            earlier = self._history[-self._gap].corners
            followed = windows if (earlier == self.corners).all() else cut(earlier)
        self._history.append(_Exposure(time, self.corners, windows, followed))

    def forget(self) -> None:
        self._history.clear()

    def velocities(self) -> Floats:
        """(sensors, 2). NaN if the newest pair is invalid; older invalid pairs are left out."""
        history, pixels, spans = self._history, [], []
        for earlier, later in zip(history, islice(history, self._gap, None), strict=False):
            if later.shifts is None:
                later.shifts = correlate(earlier.windows, later.followed, self._limits)
            pixels.append(later.shifts.pixels)
            spans.append(later.time - earlier.time)
            status = later.shifts.status
        for index in np.flatnonzero(status):
            self._report(f"{self.sensors.names[index]} is invalid: {REASONS[status[index]]}")
        shifts = np.array(pixels)
        time_seen = np.array(spans) @ np.isfinite(shifts[:, :, 0])
        time_seen[status != 0] = np.nan
        return np.nansum(shifts, axis=0) / time_seen[:, None] @ self._to_interface

    def picture(self, image: NDArray[Any], time: float) -> Picture:
        upright = np.where(self._picker < 0, 0, image.ravel()[self._picker])
        square = self.size * np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) - 0.5
        outlines = self.view.to_interface(self.corners[:, None] + square).tolist()
        windows = [[(x, y) for x, y in outline] for outline in outlines]
        return Picture(time, self._extent, {"camera": Layer.of(upright)}, windows)


def limits_of(config: Config) -> Limits:
    piv = config.piv
    return Limits(piv.min_peak_ratio, piv.min_correlation, piv.max_saturated)
