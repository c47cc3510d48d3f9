"""Velocities from a live camera, a watched folder of images, or a recording."""

import time

import numpy as np

from ....core.config import Config
from ....core.config.spots import Spots
from ....core.errors import BadInput, Fault
from ....core.wire.messages import Picture
from ....drivers.cameras import open_camera
from ....drivers.cameras.base import Frame
from ...base import EndOfSeries, Plant, Reading
from ..coordinates import camera_view
from ..sensors import (
    LightLog,
    Reporter,
    SensingPoints,
    delay_notice,
    ignored_flaws,
    recording_notice,
)
from .correlator import correlate, cut_windows
from .tracker import Tracker

FIRST_FRAME_TIMEOUT_S = 10.0
#: After a loss of this many frames more than a reading spans, the older ones are of no use.
LONG_LOSS = 10


class CameraPlant(Plant):
    def __init__(self, config: Config, start_time: float = 0.0) -> None:
        self._config, self._start_time = config, start_time
        self.self_paced = config.piv.is_live
        self.notices = ignored_flaws(config)
        self._report = Reporter(self.notices)
        self._sensors = SensingPoints(config)
        self._span = config.piv.frame_gap + config.piv.average
        self._lights, self._decision = LightLog(), -1
        self._tracker: Tracker | None = None
        self._frame: Frame | None = None
        #: The time on the camera's clock that is 0 on the run's. A live run sets it as it starts.
        self._zero_s: float | None = None
        self._is_unread = False
        camera_view(config, (1, 1))  # a bad calibration shows now, and not at the first frame
        _compile()
        self._camera = open_camera(config)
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
        while not (self._is_unread and self._time >= self._start_time - 1e-9):
            if not self._take(0.0):
                raise EndOfSeries
            self.on_progress()
        return self._reading(self._decision)

    def poll(self, timeout_s: float) -> Reading | None:
        if self._take(timeout_s):
            for _ in range(self._span + 100):  # the newest frame wins
                if not self._take(0.0):
                    break
        if not (self._is_unread and self._frame and self._tracker):
            return None
        time_s = self._config.scales.time_s
        if self._zero_s is None:
            self._zero_s = self._frame.time_s - self._start_time * time_s
        delay_s = (self._tracker.delay + self._config.piv.latency) * time_s
        return self._reading(self._lights.before(self._frame.arrived_s - delay_s))

    def picture(self) -> Picture | None:
        if not (self._frame and self._tracker):
            return None
        return self._tracker.picture(self._frame.image, self._time)

    def relayout(self, spots: Spots) -> None:
        self._sensors.relayout(spots)

    def close(self) -> None:
        self._camera.close()

    @property
    def _time(self) -> float:
        if self._frame is None or self._zero_s is None:
            return self._start_time
        return (self._frame.time_s - self._zero_s) / self._config.scales.time_s

    def _reading(self, reflects: int) -> Reading:
        assert self._tracker
        self._is_unread = False
        return self._sensors.reading(self._time, self._tracker.velocities(), reflects)

    def _warm_up(self) -> None:
        """Collect the frames of a first reading, so that the loop does not start with silence."""
        config, piv = self._config, self._config.piv
        interval_s = (piv.frame_interval or config.control.longest_period) * config.scales.time_s
        if not piv.watch:  # whose writer may start later
            patience_s = FIRST_FRAME_TIMEOUT_S + interval_s
            while not (self._is_unread and self._tracker):
                if self._take(patience_s):
                    continue
                if self.self_paced:
                    raise Fault(f"the camera sent no frame for {patience_s:.0f} s")
                raise BadInput(
                    f"{piv.path} has fewer than the {self._span} frames that a reading needs "
                    "(piv.frame_gap + piv.average)"
                )
            interval_s = self._tracker.delay / config.piv.delay_frames * config.scales.time_s
            self._is_unread = not self.self_paced
        cause = "the frame gap and averaging"
        self.notices.append(delay_notice(config, interval_s, cause))
        if not self.self_paced:
            self.notices.append(recording_notice(config, "images"))

    def _take(self, timeout_s: float) -> bool:
        """Cut the windows from the next frame. Returns whether there was one."""
        frame, previous = self._camera.read(timeout_s), self._frame
        while self._camera.notices:
            notice = self._camera.notices.pop(0)
            self._report(*(("a frame is left out", notice) if previous else (notice,)))
        if frame is None:
            return False
        if self._tracker is None:
            self._tracker = Tracker(self._config, self._sensors, frame.image.shape, self._report)
        tracker = self._tracker
        if frame.image.shape != tracker.shape:
            before, now = (f"{s[1]} x {s[0]}" for s in (tracker.shape, frame.image.shape))
            raise Fault(f"the size of the frames changed from {before} to {now} pixels")
        if previous is None and not self.self_paced:
            self._zero_s = frame.time_s
        if previous and frame.time_s <= previous.time_s:
            self._report("a frame is left out", "its timestamp is not after the one before")
            return True
        lost = frame.number - previous.number - 1 if previous else 0
        if lost > 0 and self._zero_s is not None:  # those before the start are not missed
            self._report("frames were dropped", f"{lost:,} at t = {self._time:.4g}", lost)
        if lost > self._span + LONG_LOSS:
            tracker.forget()
        self._frame, taken = frame, frame.time_s / self._config.scales.time_s
        self._sensors.follow(self._time)
        tracker.add(lambda corners: cut_windows(frame.image, corners, tracker.size), taken)
        self._is_unread = tracker.is_ready
        return True


def _compile() -> None:
    """Before the light goes on, for each kind of pixel that a source may give."""
    for dtype in (np.uint8, np.uint16, np.int32, np.float32):
        windows = cut_windows(np.zeros((8, 8), dtype), np.zeros((1, 2), np.int64), 8)
    correlate(windows, windows)
