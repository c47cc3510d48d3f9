"""The virtual rig: a camera that films tracers carried by the simulated flow."""

import math
from collections import deque

import numpy as np

from ....core.config import Config
from ....core.config.spots import Spots
from ....core.config.virtual import MAX_VIRTUAL_SIDE
from ....core.errors import BadInput
from ....core.wire.messages import Picture
from ...base import Reading
from ...simulated import SimulatedPlant
from ..coordinates import camera_view
from ..images.correlator import Corners, Windows, inside
from ..images.tracker import Tracker
from ..sensors import Reporter, SensingPoints, delay_notice
from .tracers import Tracers

#: Tracers hardly move within a step, but after a switch the flow changes within about 0.04.
#: So each step integrates the flow at Gauss's two points in time.
TRACER_STEP = 0.07
GAUSS_POINTS = 0.5 + np.array([-1, 1]) / math.sqrt(12)


class VirtualRig(SimulatedPlant):
    """The simulated plant, with its ideal sensors replaced by one frame for each sample."""

    def __init__(self, config: Config, start_time: float = 0.0) -> None:
        notices: list[str] = []
        self._sensors = SensingPoints(config)
        self._shape = _frame_shape(config)
        self._tracker = Tracker(config, self._sensors, self._shape, Reporter(notices))
        # Pictures have their own noise, so that looking never changes a run.
        motion, self._shot_noise, self._picture_noise = (
            np.random.default_rng([config.plant.seed, stream]) for stream in (1, 2, 3)
        )
        self._tracers = Tracers(config.piv.virtual, self._shape, motion)
        #: The decision that had acted at each frame since the middle of those in use.
        self._lights = deque([-1], maxlen=math.ceil(config.piv.delay_frames + 0.5))
        # The camera has been running in the dark, so the first reading is a full one.
        period = config.control.longest_period
        self._filmed = start_time - (config.piv.frame_gap + config.piv.average) * period
        while not self._tracker.is_ready:
            self._film(self._filmed + period)
        super().__init__(config, start_time)
        interval_s = period * config.scales.time_s
        cause = "the virtual camera's frame gap and averaging"
        notices += [*self.notices, delay_notice(config, interval_s, cause)]
        self.notices = notices

    def picture(self) -> Picture:
        image = self._tracers.film((0, 0), self._shape, self._picture_noise)
        return self._tracker.picture(image, self._simulation.time)

    def relayout(self, spots: Spots) -> None:
        super().relayout(spots)
        self._sensors.relayout(spots)

    def _run_to(self, time: float) -> None:
        start, view = self._simulation.time, self._tracker.view
        steps = math.ceil((time - start) / TRACER_STEP - 1e-9)
        for share in (np.arange(steps)[:, None] + GAUSS_POINTS).ravel() / steps:
            super()._run_to(start + share * (time - start))
            flow = self._simulation.velocity_at(view.to_interface(self._tracers.pixels))
            self._tracers.pixels += np.nan_to_num(flow) @ view.matrix.T * (time - start) / steps / 2
        super()._run_to(time)

    def _sense(self) -> Reading:
        time = self._simulation.time
        if time > self._filmed + self._round_off:
            self._sensors.follow(time)
            self._film(time)
            self._lights.append(self._reflects)
        return self._sensors.reading(time, self._tracker.velocities(), self._lights[0])

    def _film(self, time: float) -> None:
        self._tracers.wander(time - self._filmed, self._tracker.view.matrix)
        self._tracker.add(self._windows, time)
        self._filmed = time

    def _windows(self, corners: Corners) -> Windows:
        """Only the windows are drawn, as by a camera that reads out regions of interest."""
        size = self._tracker.size
        windows = np.full((len(corners), size, size), np.nan, np.float32)
        for index in np.flatnonzero(inside(corners, size, self._shape)):
            column, row = corners[index]
            windows[index] = self._tracers.film((column, row), (size, size), self._shot_noise)
        return windows


def _frame_shape(config: Config) -> tuple[int, int]:
    """(rows, columns) as configured, or else the multiples of 64 that hold all the windows."""
    piv = config.piv
    if piv.virtual.frame_px:
        return piv.virtual.frame_px[::-1]
    visited = [point for path in config.spots.paths for point in path.points]
    points = np.vstack([SensingPoints(config).points, *visited])
    reach = np.abs(camera_view(config, (1, 1)).to_source(points)).max(axis=0) + piv.window / 2 + 4
    is_centred = not piv.calibration and piv.origin is None
    columns, rows = (64 * math.ceil(side / 64) for side in reach * (2 if is_centred else 1))
    if max(columns, rows) > MAX_VIRTUAL_SIDE:
        raise BadInput(
            f"the virtual camera would need {columns} x {rows} pixels, and has at most "
            f"{MAX_VIRTUAL_SIDE} each way; raise piv.pixel_size"
        )
    return rows, columns
