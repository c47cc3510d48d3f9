"""Frames from finished image files: a stack, a folder of frames or of stacks, or a run's own."""

import contextlib
import functools
import itertools
import re
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ...core.config import Config
from ...core.errors import BadInput
from ...core.runs.frames import FRAMES_FOLDER
from ...core.runs.schema import RUN_FILE
from .base import Frame
from .pixels import Channel, ChannelError, lossy_notice, read_picture
from .recording import Recording
from .series import PAIRS, Series, list_series, name_filter, names_in, natural_order
from .signatures import JPEG, TIFF, signature
from .tiff import TiffStack
from .timing import StoredFrame, timed

SUFFIXES = (".tif", ".tiff", ".btf", ".stk", ".png", ".bmp", ".pgm", ".jpg", ".jpeg")
TWO_FRAMES = (
    "{} holds several frames: two, like a double frame. If it is one, set piv.pair_interval; "
    "if not, set piv.path to that one file"
)

StoredFrames = Generator[StoredFrame, None, None]


def frames_in(
    path: Path, channel: Channel, in_pairs: bool, notices: list[str], is_alone: bool = True
) -> StoredFrames:
    """Those of one file, of any format; unless it `is_alone`, also of those that it names."""
    head = signature(path)
    if head.startswith(TIFF):
        stack = TiffStack(path, channel, in_pairs, notices)
        if is_alone:
            stack.leave_out_other_files()
        yield from stack.frames()
        return
    if head.startswith(JPEG):
        notices.append(lossy_notice(path.name, "JPEG"))
    yield StoredFrame(functools.partial(read_picture, path, channel), 0)


def read_image(
    path: Path, channel: Channel = None, notices: list[str] | None = None
) -> NDArray[Any]:
    """The grey values of a file's first frame at their full depth, as (rows, columns)."""
    frames = frames_in(path, channel, False, [] if notices is None else notices)
    with contextlib.closing(frames):
        if (first := next(frames, None)) is None or (image := first.read()) is None:
            raise BadInput(f"{path} holds no image")
        return image


class Images(Recording):
    """`usual_s` times the frames if nothing else does; without it they are then refused."""

    def __init__(self, config: Config, usual_s: float | None = None) -> None:
        super().__init__(config)
        self._channel = config.piv.channel
        path = Path(config.piv.path or "")
        if (path / RUN_FILE).is_file():
            path /= FRAMES_FOLDER
            if not path.is_dir():
                raise BadInput(f"the run {path.parent} holds no frames; they need record.frames")
        series = Series([path], [0]) if path.is_file() else self._list(path, config.piv.pattern)
        first, stack = series.files[0], None
        if signature(first).startswith(TIFF):
            with contextlib.suppress(*([] if len(series.files) == 1 else [BadInput])):
                stack = TiffStack(first, self._channel, bool(self.pair_s), [])
                stack.close()
        self._stored = self._from_series(series, stack)
        stated_s = stack and stack.interval_s
        if stack and stack.is_from_run:  # their times are exact, and their pairs marked
            self.info, self.zero_s = stack.camera, 0.0
            self._frames = _as_stored(self._stored)
        elif self.pair_s:  # the steps within and between pairs differ, so stamps show no loss
            usual_s = config.control.longest_period * config.scales.time_s / 2
            self.play(_as_stored(self._stored, stated_s or usual_s))
        else:
            self.play(timed(self._stored, self.interval_s, stated_s or usual_s, path, self.notices))

    def close(self) -> None:
        self._stored.close()

    def _list(self, folder: Path, pattern: str | None) -> Series:
        # A program that starts a new file every few GB names them NAME, NAME_1, NAME_2, ...
        names = sorted(names_in(folder, name_filter(pattern, SUFFIXES)), key=natural_order)
        shortest = min(names, key=len, default="")
        stem = Path(shortest).stem.removesuffix(".ome")
        sequels = re.compile(re.escape(stem) + r"(?!\d)" * stem[-1:].isdigit())
        if names and all(map(sequels.match, names)) and self._count(folder / shortest) > 2:
            names.sort(key=lambda name: name != shortest)
            return Series([folder / name for name in names], list(range(len(names))))
        series = list_series(folder, pattern, SUFFIXES, self.notices, self._channel)
        if series.is_paired and not self.pair_s:
            raise BadInput(PAIRS.format(folder, *(file.name for file in series.files[:2])))
        if series.restarts:
            self.notices.append(
                f"the count in the names starts again at {min(series.restarts).name}; "
                "frames are not compared across such a break"
            )
        self._channel = None if series.is_one_channel else self._channel
        return series

    def _count(self, path: Path) -> int:
        """How many frames a file has, up to three. A damaged one counts as a lost frame."""
        frames = frames_in(path, self._channel, bool(self.pair_s), [], is_alone=False)
        try:
            with contextlib.closing(frames):
                return len(list(itertools.islice(frames, 3)))
        except ChannelError:
            raise
        except BadInput:
            return 1

    def _from_series(self, series: Series, first: TiffStack | None) -> StoredFrames:
        files, in_pairs = series.files, bool(self.pair_s)
        if len(files) == 1 or (first and first.files - {files[0].resolve()}):
            covered = {files[0].resolve(), *(first.files if first else ())}
            if stray := next((file for file in files if file.resolve() not in covered), None):
                raise BadInput(
                    f"{files[0].name} and {stray.name} belong to different recordings; "
                    "set piv.path to one of them"
                )
            return frames_in(files[0], self._channel, in_pairs, self.notices, is_alone=False)
        count = self._count(files[0])
        if count > 2 or (first and first.is_from_run):
            return self._from_stacks(series)
        if count == 2 and not in_pairs:
            raise BadInput(TWO_FRAMES.format(files[0]))
        return self._from_files(series, max(count, 1))

    def _from_files(self, series: Series, frames_each: int) -> StoredFrames:
        notices = self.notices
        for path, number in zip(series.files, series.numbers, strict=True):
            frames = frames_in(path, self._channel, bool(self.pair_s), notices)
            found = self._unless_damaged(functools.partial(list, itertools.islice(frames, 3))) or []
            if len(found) > frames_each:
                raise BadInput(f"{path} holds several frames; set piv.path to that one file")
            for half, frame in enumerate(found):
                yield frame._replace(
                    read=functools.partial(self._unless_damaged, frame.read),
                    ordinal=frames_each * number + half,
                    starts_anew=path in series.restarts,
                )
            notices = []  # what holds for each file is said once

    def _from_stacks(self, series: Series) -> StoredFrames:
        """Only times that go on from one file to the next show that no pause lay between them."""
        last: StoredFrame | None = None
        has_warned = False
        for path in series.files:
            frames = frames_in(path, self._channel, bool(self.pair_s), [] if last else self.notices)
            with contextlib.closing(frames):
                if (first := next(frames, None)) is None:
                    continue
                shift, shift_s = (last.ordinal + 1 if last else 0) - first.ordinal, 0.0
                last_s, first_s = last and last.stamp_s, first.stamp_s
                goes_on = last_s is not None and first_s is not None and first_s > last_s
                if last and not (goes_on or first.starts_anew):
                    first = first._replace(starts_anew=True)
                    if last_s is not None and first_s is not None:
                        shift_s = last_s * (1 + 1 / max(last.ordinal, 1)) - first_s
                    if not has_warned:
                        has_warned = True
                        self.notices.append(
                            f"nothing says that {path.name} follows the file before without a "
                            "pause, so frames are not compared from one file to the next"
                        )
                for frame in itertools.chain([first], frames):
                    stamp_s = None if frame.stamp_s is None else frame.stamp_s + shift_s
                    last = frame._replace(ordinal=frame.ordinal + shift, stamp_s=stamp_s)
                    yield last

    def _unless_damaged(self, read: Callable[[], Any]) -> Any:
        try:
            return read()
        except ChannelError:
            raise
        except BadInput as error:  # it then counts as a dropped frame
            self.notices.append(f"a frame is left out: {error}")
            return None


def _as_stored(stored: Iterator[StoredFrame], usual_s: float | None = None) -> Iterator[Frame]:
    """With their own times. Given `usual_s`, by their places in the files, and that far apart."""
    for frame in stored:
        number = frame.ordinal if usual_s or frame.counter is None else frame.counter
        time_s = frame.ordinal * (usual_s or 0.0) if frame.stamp_s is None else frame.stamp_s
        if (image := frame.read()) is not None:
            yield Frame(image, time_s, number, 0.0, frame.starts_anew)
