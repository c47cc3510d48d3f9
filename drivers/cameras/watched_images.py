"""Frames from a folder of images that another program is writing."""

import contextlib
import itertools
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.config import Config
from ...core.errors import BadInput, Fault, InUse
from .base import Frame, LiveCamera, Numbering, seconds
from .images import SUFFIXES, TWO_FRAMES, frames_in
from .pixels import ChannelError
from .recording import pair_interval_s
from .series import PAIRS, counter_step, half_step, name_filter
from .watcher import Arrival, Watcher

#: So many new pairs in a row are no counter that has merely gone round.
PAIRS_SEEN = 2


class WatchedImages(LiveCamera):
    """A file's time of writing says little about its exposure, so frames are timed by count."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        piv = config.piv
        self._folder, self._channel = Path(piv.path or ""), piv.channel
        self._interval_s = seconds(config, piv.frame_interval) or 0.0
        self._pair_s, self._settle_s = pair_interval_s(config, self.notices), piv.settle_s
        self._numbering, self._counter, self._name = Numbering(), 0.0, ""
        self._watcher = Watcher(self._folder, name_filter(piv.pattern, SUFFIXES), piv.polling)
        self._image: NDArray[Any] = np.empty(0)
        self._ready: deque[Frame] = deque()
        self._steps: deque[int] = deque(maxlen=PAIRS_SEEN)
        self._pairs, self._is_behind = 0, False
        self.start()

    def grab(self, timeout_s: float) -> Frame | None:
        if not self._ready:
            self._take_file(self._watcher.arrivals(0.0 if self._is_behind else timeout_s))
        return self._ready.popleft() if self._ready else None

    def release(self) -> None:
        self._watcher.close()

    def _take_file(self, arrivals: list[Arrival]) -> None:
        self._is_behind = False
        for index in range(max(0, len(arrivals) - self.capacity), len(arrivals)):
            if images := self._whole_images(arrivals[index]):
                for older in arrivals[: index + 1]:
                    self._watcher.done(older)
                name = arrivals[index].path.name
                # If only its date was set, it is no new frame.
                if name != self._name or not np.array_equal(images[-1], self._image):
                    (self._add_pair if self._pair_s else self._add_single)(name, images, index)
                self._name, self._image, self._is_behind = name, images[-1], True
                return

    def _add_single(self, name: str, images: list[NDArray[Any]], passed_over: int) -> None:
        self._steps.append(half_step(self._name, name))
        if len(images) > 1:
            raise Fault(TWO_FRAMES.format(name))
        if list(self._steps) == [1, -1]:
            raise Fault(PAIRS.format(self._folder, self._name, name))
        step = counter_step(self._name, name) or self._numbering.usual_step * (passed_over + 1)
        self._counter += step
        number = self._numbering(self._counter)
        self._ready.append(Frame(images[0], number * self._interval_s, number))

    def _add_pair(self, name: str, images: list[NDArray[Any]], passed_over: int) -> None:
        if len(images) == 1:
            step = half_step(self._name, name)
            if step == 0 and self._name and not self._pairs and counter_step(self._name, name):
                raise Fault(
                    f"{self._name} and {name} do not show which images belong together; "
                    "watched double frames need names such as 001_a and 001_b"
                )
            if step != 1:
                return
            images = [self._image, *images]
        time_s, number = self._pairs * self._interval_s, 2 * self._pairs
        self._pairs += 1
        self._ready.append(Frame(images[0], time_s, number, starts_anew=True))
        self._ready.append(Frame(images[1], time_s + (self._pair_s or 0.0), number + 1))

    def _whole_images(self, arrival: Arrival) -> list[NDArray[Any]]:
        # A writer may size its file first and fill it later, so wait until it lets go.
        if arrival.problem or (arrival.is_open and arrival.quiet_s < self._settle_s):
            return []
        notices = [] if self._name else self.notices  # what holds for each file is said once
        frames = frames_in(arrival.path, self._channel, bool(self._pair_s), notices)
        try:
            with contextlib.closing(frames):
                images = [frame.read() for frame in itertools.islice(frames, 2)]
        except ChannelError:
            raise
        except InUse:  # its writer will let go without changing it again
            return []
        except BadInput as error:
            arrival.problem = str(error)
            return []
        return [image for image in images if image is not None] if arrival.is_unchanged() else []
