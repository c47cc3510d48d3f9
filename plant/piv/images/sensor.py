"""Readings from whole frames. A real camera and the virtual rig both go through this."""

from collections import deque
from collections.abc import Callable

import numpy as np

from ....core.config import Config
from ....core.errors import Fault
from ....core.wire.messages import Layer, Picture
from ....drivers.cameras.base import CameraInfo, Frame
from ...base import Reading
from ..coordinates import camera_view, pixel_picker
from ..sensors import Reporter, SensingPoints
from .correlator import correlate, cut_windows
from .field import FieldTracker
from .flaws import FlawFinder
from .motion import Motion
from .tracker import WindowTracker

#: After a loss of this many frames more than a reading spans, the older ones are of no use.
LONG_LOSS = 10
#: How many frames from before a run's start are kept for whoever records it.
KEPT_FRAMES = 16


class FrameSensor:
    """It is given frames and their times, and nothing about the light."""

    def __init__(self, config: Config, start_time: float, report: Reporter) -> None:
        self._config, self._start_time, self._report = config, start_time, report
        self.points = SensingPoints(config)
        #: How many frames a reading needs.
        self.span = config.piv.frame_gap + config.piv.average
        self.frame: Frame | None = None
        #: The time on the camera's clock that is 0 on the run's, once the plant knows it.
        self.zero_s: float | None = None
        #: The plant sets this before the first frame, so that a calibration can follow it.
        self.camera = CameraInfo()
        self._tracker: WindowTracker | FieldTracker | None = None
        self._flaw_of = FlawFinder()
        self._times_s: deque[float] = deque(maxlen=self.span)
        self._unreported: deque[Frame] = deque(maxlen=min(self.span, KEPT_FRAMES) + 1)

    @property
    def time(self) -> float:
        """That of the newest frame, on the run's clock."""
        if self.frame is None or self.zero_s is None:
            return self._start_time
        return (self.frame.time_s - self.zero_s) / self._config.scales.time_s

    @property
    def is_ready(self) -> bool:
        return len(self._times_s) == self.span

    @property
    def delay_s(self) -> float:
        """How long before the newest frame the middle of all frames in use lies."""
        return (self._times_s[-1] - self._times_s[0]) / 2

    def take(self, frame: Frame) -> bool:
        """Returns whether the frame brings a new reading."""
        previous, tracker = self.frame, self._tracker or self._open(frame.image.shape)
        if previous and frame.image.shape != previous.image.shape:
            before, now = (f"{f.image.shape[1]} x {f.image.shape[0]}" for f in (previous, frame))
            raise Fault(f"the size of the frames changed from {before} to {now} pixels")
        previous = None if frame.starts_anew else previous
        if previous and frame.time_s <= previous.time_s:
            self._report("a frame is left out", "its timestamp is not after the one before")
            return False
        lost = frame.number - previous.number - 1 if previous else 0
        if lost > 0 and self.zero_s is not None:  # those before the start are not missed
            self._report("frames were dropped", f"{lost:,} at t = {self.time:.4g}", lost)
        if frame.starts_anew or lost > self.span + LONG_LOSS:
            tracker.forget()
            self._times_s.clear()
        self.frame = frame
        self._unreported.append(frame)
        self._times_s.append(frame.time_s)
        self.points.follow(self.time)
        if flaw := self._flaw_of(frame.image):
            self._report(flaw)
        tracker.add(None if flaw else frame.image, frame.time_s / self._config.scales.time_s)
        return self.is_ready

    def hand_over(self, on_frame: Callable[[Frame], None]) -> None:
        """Pass on the frames taken since the last call, once their time in the run is known."""
        while self._unreported and self.zero_s is not None:
            frame = self._unreported.popleft()
            on_frame(frame._replace(time_s=frame.time_s - self.zero_s))

    def reading(self, reflects: int) -> Reading:
        assert self._tracker
        return self._tracker.reading(self.time, reflects)

    def picture(self) -> Picture | None:
        if not (self.frame and self._tracker):
            return None
        upright = np.where(self._picker < 0, 0, self.frame.image.ravel()[self._picker])
        picture = Picture(self.time, self._extent, {"camera": Layer.of(upright)})
        self._tracker.annotate(picture)
        return picture

    def _open(self, shape: tuple[int, ...]) -> WindowTracker | FieldTracker:
        view = camera_view(self._config, shape, self.camera)
        kind = FieldTracker if self._config.piv.method == "field" else WindowTracker
        self._tracker = kind(self._config, self.points, view, shape, self._report)
        self._extent, self._picker = pixel_picker(view, shape)
        return self._tracker


def compile_kernels(config: Config, dtypes: tuple[type, ...]) -> None:
    """Before the light goes on, for each kind of pixel that a source may give."""
    for dtype in dtypes:
        image: np.ndarray = np.zeros((32, 32), dtype)
        if config.piv.method == "field":
            Motion(image.shape).between(Motion.prepare(image), Motion.prepare(image))
        else:
            windows = cut_windows(image, np.zeros((1, 2), np.int64), 8)
            correlate(windows, windows)
