"""The virtual rig: a filmed scene, sensed by the same code as a real camera."""

import math
from collections import deque

import numpy as np

from ....core.config import Config
from ....core.config.spots import Spots
from ....core.wire.messages import Picture
from ...base import Reading
from ...simulated import ModelledPlant
from ...simulation.threads import single_threaded
from ..images.sensor import FrameSensor, compile_kernels
from ..sensors import Reporter, delay_notice
from .hidden_scene import open_scene


class VirtualRig(ModelledPlant):
    """One frame for each sample. A frame that the camera loses gives an invalid one."""

    def __init__(self, config: Config, start_time: float = 0.0) -> None:
        self.notices = []
        self._time_s, period = config.scales.time_s, config.control.longest_period
        self._sensor = FrameSensor(config, start_time, Reporter(self.notices))
        self._sensor.zero_s = 0.0
        compile_kernels(config, (np.uint16,))
        # The camera has been running in the dark, so the first reading is a full one.
        times = start_time - period * np.arange(self._sensor.span)[::-1]
        self._scene = open_scene(config, times[0] * self._time_s, lambda: self.on_progress())
        self._sensor.camera = self.camera_info = self._scene.info
        for time in times.tolist():
            self._move_to(time)
            self._film(time)
        # As at a real rig, a hidden delay is known only as far as piv.latency states it.
        stated = round(config.piv.latency / period) if config.piv.virtual.hidden_world else 0
        #: The decision that had acted at each frame since the middle of those in use.
        self._lights = deque([-1], maxlen=math.ceil(config.piv.delay_frames + 0.5) + stated)
        self._reading = self._read()
        cause = "the virtual camera's frame gap and averaging"
        self.notices += [*self._scene.notices, delay_notice(config, period * self._time_s, cause)]
        super().__init__(config, start_time)

    @single_threaded
    def advance(self, until: float) -> Reading:
        reading = super().advance(until)
        self._sensor.hand_over(self.on_frame)
        return reading

    def picture(self) -> Picture | None:
        return self._sensor.picture()

    def relayout(self, spots: Spots) -> None:
        self._scene.relayout(spots)
        self._sensor.points.relayout(spots)

    def _shine(self, mask: int) -> None:
        self._scene.set_light(mask)

    def _move_to(self, time: float) -> None:
        self._scene.advance(time * self._time_s)

    def _sense(self, time: float, reflects: int) -> Reading:
        if time > self._filmed:
            self._film(time)
            self._lights.append(reflects)
            self._reading = self._read()
        return self._reading

    def _film(self, time: float) -> None:
        frame = self._scene.frame()
        self._is_valid = frame is not None and self._sensor.take(frame)
        self._filmed, self.frame = time, self._sensor.frame

    def _read(self) -> Reading:
        if not self._is_valid:
            return self._sensor.points.invalid(self._filmed, self._lights[0])
        return self._sensor.reading(self._lights[0])._replace(time=self._filmed)
