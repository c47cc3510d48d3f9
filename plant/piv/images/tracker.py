"""The windows method on a stream of frames."""

from collections import deque
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.config import Config
from ....core.wire.messages import Picture
from ...base import Reading
from ..coordinates import View
from ..sensors import Reporter, SensingPoints
from .correlator import (
    REASONS,
    Corners,
    Limits,
    Shifts,
    Windows,
    corners_of,
    correlate,
    cut_windows,
    inside,
)


@dataclass
class _Cuts:
    time: float
    corners: Corners
    #: None if the frame must not be believed.
    windows: Windows | None
    #: The windows where they were a gap earlier, which is elsewhere if the spots have moved.
    followed: Windows | None
    #: From the frame a gap earlier. Computed on demand, so that a backlog costs little.
    shifts: Shifts | None = None


class WindowTracker:
    """Correlates each frame with the one `frame_gap` earlier, and averages over `average` pairs."""

    def __init__(
        self,
        config: Config,
        sensors: SensingPoints,
        view: View,
        shape: tuple[int, ...],
        report: Reporter,
    ) -> None:
        piv = config.piv
        self._size, self._sensors, self._view = piv.window, sensors, view
        self._corners = corners_of(view.to_source(sensors.points), self._size)
        self._to_interface = view.inverse.T
        self._limits = limits_of(config)
        self._gap, self._report = piv.frame_gap, report
        self._history: deque[_Cuts] = deque(maxlen=piv.frame_gap + piv.average)
        for index in np.flatnonzero(~inside(self._corners, self._size, shape)):
            report(f"the window of {sensors.names[index]} is not inside the image")

    def add(self, image: NDArray[Any] | None, time: float) -> None:
        """Take in a frame; None stands for one that must not be believed."""
        self._corners = corners = corners_of(self._view.to_source(self._sensors.points), self._size)
        windows = followed = None if image is None else cut_windows(image, corners, self._size)
        if image is not None and len(self._history) >= self._gap:
            earlier = self._history[-self._gap].corners
            if (earlier != corners).any():
                followed = cut_windows(image, earlier, self._size)
        self._history.append(_Cuts(time, corners, windows, followed))

    def forget(self) -> None:
        self._history.clear()

    def reading(self, time: float, reflects: int) -> Reading:
        """NaN if the newest pair is invalid; older invalid pairs are left out."""
        history, pixels, spans = self._history, [], []
        for earlier, later in zip(history, islice(history, self._gap, None), strict=False):
            if later.shifts is None and earlier.windows is not None and later.followed is not None:
                later.shifts = correlate(earlier.windows, later.followed, self._limits)
            if later.shifts:
                pixels.append(later.shifts.pixels)
                spans.append(later.time - earlier.time)
        if history[-1].shifts is None:
            return self._sensors.invalid(time, reflects)
        status = history[-1].shifts.status
        for index in np.flatnonzero(status):
            self._report(f"{self._sensors.names[index]} is invalid: {REASONS[status[index]]}")
        shifts = np.array(pixels)
        time_seen = np.array(spans) @ np.isfinite(shifts[:, :, 0])
        time_seen[status != 0] = np.nan
        velocities = np.nansum(shifts, axis=0) / time_seen[:, None] @ self._to_interface
        return self._sensors.reading(time, velocities, reflects)

    def annotate(self, picture: Picture) -> None:
        square = self._size * np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) - 0.5
        outlines = self._view.to_interface(self._corners[:, None] + square).tolist()
        picture.windows = [[(x, y) for x, y in outline] for outline in outlines]


def limits_of(config: Config) -> Limits:
    piv = config.piv
    return Limits(piv.min_peak_ratio, piv.min_correlation, piv.max_saturated)
