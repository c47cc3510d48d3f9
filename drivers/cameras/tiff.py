"""The frames of a TIFF file, and of those that continue it, read one at a time."""

import contextlib
import functools
import json
import logging
from collections.abc import Generator
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray
from tifffile import COMPRESSION, PHOTOMETRIC

from ...core.errors import BadInput
from ...core.runs.frames import SOFTWARE
from .base import CameraInfo
from .pixels import COLOURS, Channel, channel_index, explained, grey, lossy_notice, require_small
from .tiff_layouts import Plane, StackLayout, layout_of, notes_of, open_tiff
from .timing import StoredFrame

#: More channels than this, with no other axis, are frames that a program has labelled wrongly.
MAX_TRUE_CHANNELS = 4
_AXES = {"C": "channels", "Z": "slices", "R": "positions", "T": "times"}
_LOSSY = (COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.JPEG_LOSSY, COMPRESSION.WEBP)
#: For each value of the tag Orientation: whether to transpose, and then the steps down and across.
_TURNS = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}

# It logs what it finds odd, which would reach the user's terminal beside our own message.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


class TiffStack:
    """With `in_pairs`, a second axis of two images counts as the two halves of a double frame."""

    def __init__(self, path: Path, channel: Channel, in_pairs: bool, notices: list[str]) -> None:
        self._path, self._channel, self._notices = path, channel, notices
        with explained(path), contextlib.ExitStack() as on_failure:
            self._tiff = on_failure.enter_context(open_tiff(path))
            first = self._tiff.pages.first
            self._layout = layout_of(self._tiff, notices)
            self._choose_axes(self._layout, in_pairs)
            on_failure.pop_all()
        self.interval_s, self.files = self._layout.interval_s, self._layout.files
        #: Whether a run stored these frames, with their times on its own clock.
        self.is_from_run = first.software == SOFTWARE
        self.camera = CameraInfo()
        if self.is_from_run:
            with explained(path):
                stored = json.loads(first.description).get("camera") or {}
                self.camera = msgspec.convert(list(stored.values()), CameraInfo)
        if first.compression in _LOSSY:
            notices.append(lossy_notice(path.name, COMPRESSION(first.compression).name))

    def leave_out_other_files(self) -> None:
        """For a file that is named by itself, although it belongs to a larger recording."""
        own = self._path.resolve()
        if self.files - {own}:
            planes = self._layout.planes
            self._layout.planes = (p for p in planes if Path(p.page.parent.filehandle.path) == own)

    def frames(self) -> Generator[StoredFrame, None, None]:
        """They can be read even after the stack is closed, which this does at its end."""
        with contextlib.closing(self):
            while True:
                with explained(self._path):
                    frame = next(
                        map(self._frame, filter(self._is_chosen, self._layout.planes)), None
                    )
                if frame is None:
                    return
                yield frame

    def close(self) -> None:
        self._tiff.close()

    def _choose_axes(self, layout: StackLayout, in_pairs: bool) -> None:
        long = {place: axis for place, (axis, size) in enumerate(layout.axes) if size > 1}
        times = [place for wanted in "TIQ" for place, axis in long.items() if axis == wanted]
        if not times and (
            lone := [place for place, axis in long.items() if axis != "C"] or [*long]
        ):
            axis, size = layout.axes[lone[0]]
            if axis != "C" or (size > MAX_TRUE_CHANNELS and self._channel is None):
                times = lone[:1]
                self._notices.append(
                    f"{self._path.name} has no time axis; its {size:,} "
                    f"{_AXES.get(axis, 'images')} (axis {axis}) are taken for frames"
                )
        self._time_axis = times[0] if times else None
        self._pair_axis: int | None = None
        self._chosen: dict[int, int] = {}
        for place, (axis, size) in enumerate(layout.axes):
            if place == self._time_axis:
                continue
            is_inner = place > (self._time_axis or 0)
            if in_pairs and size == 2 and is_inner and not (self._channel or self._pair_axis):
                self._pair_axis = place
            elif size > 1 and axis in "CQ" and not any(map(long.get, self._chosen)):
                names = layout.channel_names if len(layout.channel_names) == size else ()
                self._chosen[place] = channel_index(self._channel, size, names)
                self._channel = self._channel if self._channel in COLOURS else None
            elif size > 1:
                raise BadInput(
                    f"besides time it has {size} {_AXES.get(axis, 'images')} (axis {axis}); "
                    "save one of them as a stack of its own"
                )
            else:
                self._chosen[place] = 0
        if str(self._channel).lower() in map(str.lower, layout.channel_names):
            self._channel = None  # it names the only one

    def _is_chosen(self, plane: Plane) -> bool:
        return all(plane.place[axis] == index for axis, index in self._chosen.items())

    def _frame(self, plane: Plane) -> StoredFrame:
        index = 0 if self._time_axis is None else plane.place[self._time_axis]
        if self._pair_axis is not None:
            index = 2 * index + plane.place[self._pair_axis]
        read = functools.partial(self._read, plane)
        if self.is_from_run:
            about = json.loads(plane.page.description)
            return StoredFrame(read, index, about["time_s"], about["number"], about["starts_anew"])
        notes = notes_of(plane.page) if plane.offset is None else {}
        elapsed_ms, count = _number(notes.get("ElapsedTime-ms")), _number(notes.get("ImageNumber"))
        stamp_s = plane.stamp_s if elapsed_ms is None else elapsed_ms / 1e3
        return StoredFrame(read, index, stamp_s, None if count is None else int(count))

    def _read(self, plane: Plane) -> NDArray[Any]:
        page = plane.page.keyframe
        with explained(self._path):
            require_small(page.size // page.samplesperpixel)
            if page.photometric == PHOTOMETRIC.CFA or page.imagedepth > 1:
                raise BadInput("it holds a volume or a colour mosaic; save grey frames")
            if plane.offset is None:
                samples = plane.page.asarray(maxworkers=1)
            else:
                dtype = page.dtype.newbyteorder(self._tiff.byteorder)
                samples = np.fromfile(self._path, dtype, page.size, offset=plane.offset)
            samples = samples.reshape(page.shape)
            samples = np.moveaxis(samples, 0, -1) if page.axes[0] == "S" else np.atleast_3d(samples)
            is_colour = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
            # ImageJ's table only colours the grey values for the eye.
            if page.photometric == PHOTOMETRIC.PALETTE and not self._tiff.is_imagej:
                table = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
                samples, is_colour = table.astype(np.uint8)[samples[..., 0]], True
            elif is_colour or any(page.extrasamples):  # without its transparency
                samples = samples[..., : 3 if is_colour else -1]
            transposed, down, across = _TURNS.get(page.tags.valueof("Orientation"), (False, 1, 1))
            samples = (samples.swapaxes(0, 1) if transposed else samples)[::down, ::across]
            return grey(samples, self._channel, is_colour)


def _number(value: Any) -> float | None:
    """Micro-Manager writes some numbers as text, with the decimal mark of its computer."""
    try:
        return float(str(value).replace(",", "."))
    except ValueError:
        return None
