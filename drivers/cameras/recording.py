"""What finished recordings share: frames in order, single or in pairs."""

from collections.abc import Iterator

from ...core.config import Config
from ...core.errors import BadInput
from .base import Camera, Frame, seconds
from .timing import paired


class Recording(Camera):
    """A subclass opens its files, and then hands their frames to `play`."""

    def __init__(self, config: Config) -> None:
        super().__init__()
        self._frames: Iterator[Frame] = iter(())
        #: The user's time between frames, or between double frames.
        self.interval_s = seconds(config, config.piv.frame_interval)
        self.pair_s = pair_interval_s(config, self.notices)

    def play(self, frames: Iterator[Frame]) -> None:
        self._frames = paired(frames, self.pair_s, self.interval_s) if self.pair_s else frames

    def read(self, timeout_s: float = 0.0) -> Frame | None:
        return next(self._frames, None)


def pair_interval_s(config: Config, notices: list[str]) -> float | None:
    """The time within a double frame, if that is what the images are."""
    piv = config.piv
    if not (pair_s := seconds(config, piv.pair_interval)):
        return None
    what = "piv.pair_interval makes the images double frames"
    if piv.frame_gap > 1 or piv.average > 1:
        raise BadInput(
            f"{what}, which are compared only within a pair; leave it out for an even series, "
            "or use control.smoothing in place of piv.frame_gap and piv.average"
        )
    if piv.frame_interval and (piv.pair_interval or 0) > piv.frame_interval * (1 + 1e-9):
        raise BadInput(f"{what}, so it cannot exceed piv.frame_interval, the time between pairs")
    notices.append(f"{what}: each two are compared, as {pair_s * 1e3:.4g} ms apart")
    return pair_s
