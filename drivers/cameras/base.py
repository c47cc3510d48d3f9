"""What every source of frames offers, and the thread that keeps up with a live one."""

import contextlib
import statistics
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ...core.config import Config
from ...core.errors import BadInput, Fault, PhotoloopError

MAX_BUFFER_BYTES = 256_000_000
GRAB_TIMEOUT_S = 0.05
CLOSE_TIMEOUT_S = 2.0


class Frame(NamedTuple):
    """Grey values as (rows, columns), top row first. `number` skips the frames that were lost.

    `time_s` is on the source's own clock, and `arrived_s` on this computer's monotonic one.
    """

    image: NDArray[Any]
    time_s: float
    number: int
    arrived_s: float = 0.0
    #: It must not be compared with the frame before, although none was lost between them.
    starts_anew: bool = False


class CameraInfo(NamedTuple):
    """What a source knows of its camera. `region` is (left, top, width, height), unbinned."""

    model: str = ""
    serial: str = ""
    bits: int | None = None
    region: tuple[int, int, int, int] | None = None
    binning: tuple[int, int] = (1, 1)


class Camera(ABC):
    """Made from a Config. Raises BadInput or Fault, nothing else."""

    info = CameraInfo()
    exposure_s: float | None = None
    #: For frames that a run recorded, the time on their clock at which that run began.
    zero_s: float | None = None

    def __init__(self) -> None:
        self.notices: list[str] = []

    @abstractmethod
    def read(self, timeout_s: float = 0.0) -> Frame | None:
        """The oldest unread frame. None if a recording has ended, or if none comes in time."""

    def begin(self) -> None:  # noqa: B027 (most cameras control no light)
        """The user has read the notices, and started. Safe to repeat."""

    def set_exposure(self, exposure_s: float) -> float:
        """Change the exposure while it runs. Returns the one that the camera took."""
        raise BadInput("this source of frames has no exposure to set")

    def close(self) -> None:  # noqa: B027 (a folder holds nothing)
        """Never raises, and is safe to repeat."""


class LiveCamera(Camera):
    """Grabs in a thread, so frames get their true arrival time and are fresh after any pause."""

    def __init__(self, config: Config) -> None:
        super().__init__()
        #: The buffer holds enough frames for a reading, if memory allows.
        self.capacity = config.piv.frame_gap + config.piv.average + 16
        self._frames: deque[Frame] = deque()
        self._news = threading.Condition()
        self._failure: PhotoloopError | None = None
        self._closing = False
        self._thread = threading.Thread(target=self._keep_grabbing, daemon=True)

    @abstractmethod
    def grab(self, timeout_s: float) -> Frame | None:
        """The next frame from the device. Runs in the thread."""

    @abstractmethod
    def release(self) -> None:
        """Let go of the device."""

    def start(self) -> None:
        self._thread.start()

    def read(self, timeout_s: float = 0.0) -> Frame | None:
        with self._news:
            self._news.wait_for(lambda: self._frames or self._failure, timeout_s)
            if self._failure:
                raise self._failure
            return self._frames.popleft() if self._frames else None

    def close(self) -> None:
        self._closing = True
        if self._thread.is_alive():
            self._thread.join(CLOSE_TIMEOUT_S)
        with contextlib.suppress(Exception):  # a camera that was unplugged
            self.release()

    def _keep_grabbing(self) -> None:
        try:
            while not self._closing:
                if frame := self.grab(GRAB_TIMEOUT_S):
                    self._store(frame._replace(arrived_s=time.perf_counter()))
        except Exception as error:  # vendors' libraries raise their own types
            with self._news:
                ours = isinstance(error, PhotoloopError)
                self._failure = Fault(str(error) if ours else f"the camera failed: {error}")
                self._news.notify()

    def _store(self, frame: Frame) -> None:
        room = min(self.capacity, max(2, MAX_BUFFER_BYTES // frame.image.nbytes))
        with self._news:
            self._frames.append(frame)
            while len(self._frames) > room:
                self._frames.popleft()
            self._news.notify()


class Numbering:
    """Frame numbers from rising stamps, such as times: a double step means one lost frame."""

    def __init__(self, usual_step: float | None = None) -> None:
        self._steps = deque([usual_step] * 15 if usual_step else [], maxlen=15)
        self._stamp: float | None = None
        self._number = -1

    @property
    def usual_step(self) -> float:
        return statistics.median_low(self._steps) if self._steps else 1.0

    def __call__(self, stamp: float | None) -> int:
        frames = 1
        if stamp is not None and self._stamp is not None and stamp > self._stamp:
            self._steps.append(stamp - self._stamp)
            frames = max(1, round(self._steps[-1] / self.usual_step))
        self._stamp = stamp
        self._number += frames
        return self._number


def seconds(config: Config, reduced_time: float | None) -> float | None:
    return None if reduced_time is None else reduced_time * config.scales.time_s
