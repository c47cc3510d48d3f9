"""Frames from image files: a stack, a finished folder, or a folder that is being written."""

import contextlib
import json
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ...core.config import Config
from ...core.errors import BadInput
from .base import Camera, Frame, LiveCamera, Numbering, seconds
from .series import counter_step, frame_numbers, list_series, name_filter
from .watcher import Arrival, Watcher

SUFFIXES = (".tif", ".tiff", ".png", ".bmp", ".pgm", ".jpg", ".jpeg")
MAX_PIXELS = 80_000_000
NO_INTERVAL = 'does not say when its frames were taken; set piv.frame_interval, such as "10 ms"'

_FORMATS = ("TIFF", "PNG", "BMP", "PPM", "JPEG")
_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\x89PNG", b"BM", b"P5", b"\xff\xd8\xff")
_DESCRIPTION_TAG, _MICRO_MANAGER_TAG = 270, 51123


def is_image(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4).startswith(_SIGNATURES)
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None


def read_image(path: Path, page: int = 0) -> NDArray[Any]:
    """The grey values at their full depth, as (rows, columns)."""
    with _explained(path), path.open("rb") as file, Image.open(file, formats=_FORMATS) as picture:
        if page and not _seek(picture, page):
            raise BadInput(f"{path} holds one image only; give a second one")
        return _grey(picture)


def open_images(config: Config) -> Camera:
    if config.piv.watch:
        return WatchedImages(config)
    return Stack(config) if Path(config.piv.path or "").is_file() else ImageFolder(config)


class Stack(Camera):
    """The pages of a TIFF, timed by Micro-Manager's or ImageJ's notes unless configured."""

    def __init__(self, config: Config) -> None:
        super().__init__()
        self._path = Path(config.piv.path or "")
        self._interval_s = seconds(config, config.piv.frame_interval)
        self._numbering, self._page = Numbering(), 0
        with _explained(self._path):
            self._picture = Image.open(self._path, formats=_FORMATS)
        if self._interval_s is None and self._stamp_s() is None:
            self._interval_s = _imagej_interval_s(str(self._tag(_DESCRIPTION_TAG)))
            if self._interval_s is None:
                self.close()
                raise BadInput(f"{self._path} {NO_INTERVAL}")

    def read(self, timeout_s: float = 0.0) -> Frame | None:
        with _explained(self._path):
            if not _seek(self._picture, self._page):
                return None
            image, stamp_s = _grey(self._picture), self._stamp_s()
        self._page += 1
        number = self._numbering(stamp_s)
        time_s = number * self._interval_s if self._interval_s else stamp_s
        if time_s is None:
            raise BadInput(f"page {self._page} of {self._path} {NO_INTERVAL}")
        return Frame(image, time_s, number)

    def close(self) -> None:
        self._picture.close()

    def _tag(self, number: int) -> Any:
        return getattr(self._picture, "tag_v2", {}).get(number, "")

    def _stamp_s(self) -> float | None:
        notes = self._tag(_MICRO_MANAGER_TAG)
        try:
            notes = json.loads(notes[0] if isinstance(notes, tuple) else notes)
            return float(notes["ElapsedTime-ms"]) / 1e3
        except (ValueError, LookupError, TypeError):
            return None


class ImageFolder(Camera):
    def __init__(self, config: Config) -> None:
        super().__init__()
        folder = Path(config.piv.path or "")
        files = list_series(folder, config.piv.pattern, SUFFIXES, self.notices)
        if _is_stack(files[0]):
            raise BadInput(f"{files[0]} holds several frames; set piv.path to that one file")
        interval_s = seconds(config, config.piv.frame_interval)
        if interval_s is None:
            raise BadInput(f"{folder} {NO_INTERVAL}")
        self._interval_s = interval_s
        self._files = zip(files, frame_numbers(files), strict=True)

    def read(self, timeout_s: float = 0.0) -> Frame | None:
        for path, number in self._files:
            try:
                return Frame(read_image(path), number * self._interval_s, number)
            except BadInput as error:  # it then counts as a dropped frame
                self.notices.append(str(error))
        return None


class WatchedImages(LiveCamera):
    """A file's time of writing says little about its exposure, so frames are timed by count."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        piv = config.piv
        self._interval_s = seconds(config, piv.frame_interval) or 0.0
        self._settle_s = piv.settle_s
        self._numbering, self._counter, self._name = Numbering(), 0, ""
        accepts = name_filter(piv.pattern, SUFFIXES)
        self._watcher = Watcher(Path(piv.path or ""), accepts, piv.polling)
        self._image: NDArray[Any] = np.empty(0)
        self._is_behind = False
        self.start()

    def grab(self, timeout_s: float) -> Frame | None:
        arrivals = self._watcher.arrivals(0.0 if self._is_behind else timeout_s)
        for index in range(max(0, len(arrivals) - self.capacity), len(arrivals)):
            if (image := self._whole_image(arrivals[index])) is not None:
                for older in arrivals[: index + 1]:
                    self._watcher.done(older)
                name = arrivals[index].path.name
                if name == self._name and np.array_equal(image, self._image):
                    return None  # only its date was set, and a frame twice would read as rest
                self._counter += counter_step(self._name, name) or index + 1
                self._name, self._image, self._is_behind = name, image, True
                number = self._numbering(self._counter)
                return Frame(image, number * self._interval_s, number)
        self._is_behind = False
        return None

    def release(self) -> None:
        self._watcher.close()

    def _whole_image(self, arrival: Arrival) -> NDArray[Any] | None:
        # A writer may size its file first and fill it later, so wait until it lets go.
        if arrival.problem or (arrival.is_open and arrival.quiet_s < self._settle_s):
            return None
        try:
            image = read_image(arrival.path)
        except BadInput as error:
            arrival.problem = str(error)
            return None
        return image if arrival.is_unchanged() else None


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about odd or cut tags
            yield
    except BadInput:
        raise
    except Exception as error:  # decoders raise many unrelated types
        cause = getattr(error, "strerror", None) or "it is cut short, or not a usable image"
        raise BadInput(f"cannot read {path}: {cause}") from None


def _is_stack(path: Path) -> bool:
    """A second page of another size is only a thumbnail."""
    with contextlib.suppress(BadInput):
        return bool(read_image(path, page=1).shape == read_image(path).shape)
    return False


def _seek(picture: Image.Image, page: int) -> bool:
    try:
        picture.seek(page)
    except EOFError:
        return False
    return True


def _grey(picture: Image.Image) -> NDArray[Any]:
    if picture.width * picture.height > MAX_PIXELS:
        raise BadInput(f"an image has more than the limit of {MAX_PIXELS:,} pixels")
    # Converting a 16-bit image to Pillow's grey would clip it at 255.
    is_grey = picture.mode == "L" or picture.mode.startswith(("I", "F"))
    image = np.array(picture if is_grey else picture.convert("L"))
    return image.astype(image.dtype.newbyteorder("="), copy=False)


def _imagej_interval_s(description: str) -> float | None:
    interval = re.search(r"^finterval=(\d[\d.]*(?:[eE]-?\d+)?)$", description, re.MULTILINE)
    unit = re.search(r"^tunit=(.*)$", description, re.MULTILINE)
    factors = {"sec": 1.0, "s": 1.0, "ms": 1e-3, "msec": 1e-3, "min": 60.0}
    factor = factors.get(unit[1] if unit else "sec", 0.0)
    return (float(interval[1]) * factor or None) if interval else None
