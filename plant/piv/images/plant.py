"""Velocities from a live camera, a watched folder of images, or a recording."""

import time

import numpy as np

from ....core.config import Config
from ....core.config.spots import Spots
from ....core.errors import BadInput, Fault
from ....core.wire.messages import Picture
from ....drivers.cameras import open_camera
from ...base import EndOfSeries, Plant, Reading
from ..coordinates import camera_view
from ..sensors import LightLog, Reporter, delay_notice, ignored_flaws, recording_notice
from .sensor import FrameSensor, compile_kernels

FIRST_FRAME_TIMEOUT_S = 10.0


class CameraPlant(Plant):
    def __init__(self, config: Config, start_time: float = 0.0) -> None:
        self._config, self._start_time = config, start_time
        self.self_paced = config.piv.is_live
        self.notices = ignored_flaws(config)
        self._report = Reporter(self.notices)
        self._sensor = FrameSensor(config, start_time, self._report)
        self._lights, self._decision = LightLog(), -1
        self._is_unread = False
        camera_view(config, (1, 1))  # a bad calibration shows now, and not at the first frame
        compile_kernels(config, (np.uint8, np.uint16, np.int32, np.float32))
        self._camera = open_camera(config)
        self.camera_info = self._camera.info
        try:
            self._warm_up()
        except BaseException:
            self.close()
            raise

    def set_light(self, mask: int, decision: int) -> None:
        self._lights.add(time.perf_counter(), decision)
        self._decision = decision

    def advance(self, until: float) -> Reading:
        """The next frame of a recording; a resumed run goes on where it was."""
        while not (self._is_unread and self._sensor.time >= self._start_time - 1e-9):
            if not self._take(0.0):
                raise EndOfSeries
            self.on_progress()
        return self._reading(self._decision)

    def poll(self, timeout_s: float) -> Reading | None:
        sensor = self._sensor
        self._camera.begin()
        for count in range(sensor.span + 100):  # the newest frame wins
            if not self._take(0.0 if count else timeout_s):
                break
            sensor.hand_over(self.on_frame)
        if not (self._is_unread and self.frame):
            return None
        time_s = self._config.scales.time_s
        if sensor.zero_s is None:
            sensor.zero_s = self.frame.time_s - self._start_time * time_s
        delay_s = sensor.delay_s + self._config.piv.latency * time_s
        return self._reading(self._lights.before(self.frame.arrived_s - delay_s))

    def picture(self) -> Picture | None:
        return self._sensor.picture()

    def relayout(self, spots: Spots) -> None:
        self._sensor.points.relayout(spots)

    def close(self) -> None:
        self._camera.close()

    def _reading(self, reflects: int) -> Reading:
        self._is_unread = False
        self._sensor.hand_over(self.on_frame)
        return self._sensor.reading(reflects)

    def _warm_up(self) -> None:
        """Collect the frames of a first reading, so that the loop does not start with silence."""
        config, piv = self._config, self._config.piv
        interval_s = (piv.frame_interval or config.control.longest_period) * config.scales.time_s
        if not piv.watch:  # whose writer may start later
            patience_s = FIRST_FRAME_TIMEOUT_S + interval_s
            while not self._is_unread:
                if self._take(patience_s):
                    continue
                if self.self_paced:
                    raise Fault(f"the camera sent no frame for {patience_s:.0f} s")
                raise BadInput(
                    f"{piv.path} has fewer than the {self._sensor.span} frames that a reading "
                    "needs (piv.frame_gap + piv.average)"
                )
            interval_s = self._sensor.delay_s / piv.delay_frames
            self._is_unread = not self.self_paced
        cause = "the frame gap and averaging"
        self.notices.append(delay_notice(config, interval_s, cause))
        if not self.self_paced:
            self.notices.append(recording_notice(config, "images"))

    def _take(self, timeout_s: float) -> bool:
        """Give the sensor the next frame. Returns whether there was one."""
        frame, sensor = self._camera.read(timeout_s), self._sensor
        while self._camera.notices:
            topic, _, detail = self._camera.notices.pop(0).partition(": ")
            self._report(topic, detail)
        if frame is None:
            return False
        if sensor.zero_s is None and not self.self_paced:
            sensor.zero_s = frame.time_s if self._camera.zero_s is None else self._camera.zero_s
        sensor.camera = self._camera.info  # which a folder knows only from its first frame
        self._is_unread = (sensor.take(frame) or self._is_unread) and sensor.is_ready
        self.frame = sensor.frame
        return True
