"""A run's raw frames, as TIFF stacks in a folder of the run. docs/reference/formats.md has more."""

import contextlib
import json
import math
import os
import queue
import shutil
import struct
import threading
import time
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from numpy.typing import NDArray

from ..errors import BadInput
from ..system.files import nearest_part, patiently

FRAMES_FOLDER, TIMES_FILE = "frames", "times.csv"
#: In the tag Software. It marks the version of the pages' descriptions too.
SOFTWARE = "photoloop frames 1"
#: ImageJ opens only classic TIFF, and loads a whole stack unless told otherwise.
MAX_FILE_BYTES = 1_000_000_000
#: So much may wait for a disk that stalls.
MAX_BACKLOG_BYTES = 500_000_000
#: Frames leave this much of the disk to the run file and the system.
RESERVE_BYTES = 500_000_000
ROOM_CHECK_S = 0.5
CLOSE_TIMEOUT_S = 5.0


class _Waiting(NamedTuple):
    image: NDArray[Any]
    about: dict[str, Any]


def free_bytes(folder: Path) -> int:
    """The room for frames in a folder that need not exist yet."""
    return shutil.disk_usage(nearest_part(folder)).free - RESERVE_BYTES


def require_room(folder: Path, frame_bytes: int, frames: float) -> None:
    needed, free = frame_bytes * frames, max(free_bytes(folder), 0)
    if needed > free:
        raise BadInput(
            f"record.frames needs {needed / 1e9:.3g} GB for this run, and the disk under {folder} "
            f"can spare {free / 1e9:.3g} GB; shorten control.duration, or choose another disk"
        )


class FrameRecorder:
    """Writes from a thread of its own. What the disk does not take is dropped, and counted."""

    def __init__(self, folder: Path, camera: dict[str, Any] | None = None) -> None:
        self.folder, self._camera = folder, camera
        self.stored = 0
        #: Why the last frame was dropped.
        self.problem = ""
        # Each count has one thread that raises it, so none needs a lock.
        self._added = self._refused = self._failed = 0
        self._bytes_added = self._bytes_taken = 0
        self._waiting: queue.SimpleQueue[_Waiting | None] = queue.SimpleQueue()
        self._stack: _Stack | None = None
        self._room_checked_s, self._has_room = -math.inf, True
        self._thread = threading.Thread(target=self._write, name="frames", daemon=True)
        self._thread.start()

    @property
    def dropped(self) -> int:
        return self._refused + self._failed

    @property
    def backlog(self) -> int:
        return self._added - self.stored - self.dropped

    def add(self, image: NDArray[Any], time_s: float, number: int, starts_anew: bool) -> None:
        """Returns at once. The array must stay as it is."""
        # A resumed run adds to the frames before, which its first must not be compared with.
        is_first = starts_anew or not self._added
        about = {"time_s": float(time_s), "number": int(number), "starts_anew": is_first}
        self._added += 1
        if self._bytes_added - self._bytes_taken > MAX_BACKLOG_BYTES:
            self._refused, self.problem = self._refused + 1, "the disk does not keep up"
            return
        self._bytes_added += image.nbytes
        self._waiting.put(_Waiting(image, about))

    def close(self) -> None:
        """Write what is left, for at most CLOSE_TIMEOUT_S. Safe to repeat."""
        self._waiting.put(None)
        self._thread.join(CLOSE_TIMEOUT_S)

    def _write(self) -> None:
        while waiting := self._waiting.get():
            try:
                self._store(*waiting)
                self.stored += 1
            except Exception as error:  # whatever it is, the next frame gets its chance
                self.problem = getattr(error, "strerror", None) or str(error)
                self._failed += 1
                self._end_stack()
            self._bytes_taken += waiting.image.nbytes
        self._end_stack()

    def _store(self, image: NDArray[Any], about: dict[str, Any]) -> None:
        if time.perf_counter() - self._room_checked_s > ROOM_CHECK_S:
            self._room_checked_s, self._has_room = time.perf_counter(), free_bytes(self.folder) > 0
        if not self._has_room:
            raise OSError("the disk is nearly full")
        if self._stack and self._stack.size + image.nbytes > MAX_FILE_BYTES:
            self._end_stack()
        if self._stack is None:
            self._stack = _Stack(self.folder, image, {**about, "camera": self._camera})
        else:
            self._stack.append(image, about)

    def _end_stack(self) -> None:
        stack, self._stack = self._stack, None
        if stack:
            stack.close()


class _Stack:
    """A TIFF file that is valid at every moment: a page is linked in only once it is whole.

    tifffile links a page before it writes it, so a kill could leave a stack that fails to open.
    """

    def __init__(self, folder: Path, image: NDArray[Any], about: dict[str, Any]) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        numbers = (path.stem.rpartition("-")[2] for path in folder.glob("frames-*.tif"))
        number = 1 + max((int(text) for text in numbers if text.isdecimal()), default=0)
        path, draft = folder / f"frames-{number:05}.tif", folder / ".draft"
        self._name, self._pages, self.size, self._link_at = path.name, 0, 8, 4
        with draft.open("wb") as file:
            file.write(b"II*\0\0\0\0\0")
            self._write_page(file, image, about)
        patiently(os.rename, draft, path)
        with contextlib.ExitStack() as files:
            self._file = files.enter_context(path.open("r+b"))
            self._times = files.enter_context((folder / TIMES_FILE).open("ab"))
            if not self._times.tell():
                self._times.write(b"file,page,number,time_s\n")
            self._note_time(about)
            self._files = files.pop_all()

    def append(self, image: NDArray[Any], about: dict[str, Any]) -> None:
        self._write_page(self._file, image, about)
        self._note_time(about)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._files.close()

    def _note_time(self, about: dict[str, Any]) -> None:
        """For ImageJ, which shows the description of the first page only."""
        self._times.write(
            f"{self._name},{self._pages},{about['number']},{about['time_s']!r}\n".encode()
        )
        self._times.flush()

    def _write_page(self, file: BinaryIO, image: NDArray[Any], about: dict[str, Any]) -> None:
        image = image.astype(image.dtype.newbyteorder("<"), order="C", copy=False)
        description, software = (f"{text}\0".encode() for text in (json.dumps(about), SOFTWARE))
        texts_at = self.size + image.nbytes
        padding = bytes(-(texts_at + len(description) + len(software)) % 4 + 2)
        tags_at = texts_at + len(description) + len(software) + len(padding)
        short, long, text = 3, 4, 2
        tags = [
            (256, long, 1, image.shape[1]),
            (257, long, 1, image.shape[0]),
            (258, short, 1, 8 * image.itemsize),
            (259, short, 1, 1),  # not compressed
            (262, short, 1, 1),  # 0 is black
            (270, text, len(description), texts_at),
            (273, long, 1, self.size),
            (277, short, 1, 1),
            (278, long, 1, image.shape[0]),
            (279, long, 1, image.nbytes),
            (305, text, len(software), texts_at + len(description)),
            (339, short, 1, 1 + "uif".index(image.dtype.kind)),
        ]
        entries = b"".join(struct.pack("<HHII", *tag) for tag in tags)
        file.seek(self.size)
        file.write(image.data)
        file.write(
            description + software + padding + struct.pack("<H", len(tags)) + entries + bytes(4)
        )
        file.seek(self._link_at)  # which writes out all of the above first
        file.write(struct.pack("<I", tags_at))
        file.flush()
        # The padding has aligned the link, so that no kill can tear it.
        self._link_at = tags_at + 2 + len(entries)
        self.size, self._pages = self._link_at + 4, self._pages + 1
