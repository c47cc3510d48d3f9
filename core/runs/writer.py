"""Writes a run from a thread of its own, so that the loop never waits for the disk."""

import contextlib
import json
import math
import sqlite3
import struct
import threading
import time
from collections import deque
from pathlib import Path
from typing import Any, TypeVar

from ..config import Config
from ..errors import Fault
from ..system.paths import sqlite_uri
from ..wire.messages import Measurement, Picture, encode
from ..wire.requests import sendable
from . import rescue
from .backlog import Backlog
from .provenance import Provenance
from .schema import create_run, utc_now

FLUSH_INTERVAL_S = 0.05
TICK_WAIT_S = 0.01
MAX_BACKLOG_SAMPLES = 200_000
MAX_BACKLOG_PICTURES = 500
#: How long another program may hold the file's lock, as a viewer or a backup does.
LOCK_PATIENCE_S = 8.0
#: At the end, how long any other failure is tried again, and how long a write may hang.
RETRY_S = 1.0
CLOSE_TIMEOUT_S = 10.0

T = TypeVar("T")


class Rescued(Fault):
    """The end of a run is not in its file, and nothing is lost."""


class Recorder:
    """Appends to a new run. What cannot be written is kept, and tried again."""

    def __init__(self, folder: Path, config: Config, provenance: Provenance | None = None) -> None:
        self.folder = folder
        self.samples = 0
        self._path = create_run(folder, config, provenance)
        values = config.spots.count + 2 * len(config.plant.probes)
        self._has_quality = config.senses_field
        values += config.spots.count + 3 if self._has_quality else 0
        self._pack = struct.Struct(f"<dQQqdfI{values}d").pack  # as schema.sample_dtype
        self._time = 0.0
        self._empty_run = self._path.read_bytes()
        self._backlog, self._gathering = Backlog(), threading.Lock()
        self._samples: deque[bytes] = deque()
        self._events: deque[tuple[Any, ...]] = deque()
        self._pictures: deque[tuple[float, bytes]] = deque()
        self._error: BaseException | None = None
        #: Why the run should not go on. It stays until it is over and has been reported.
        self._failure = ""
        self._was_reported = self._is_closed = False
        self._closing, self._ticked = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._write, name="recorder", daemon=True)
        self._thread.start()

    def sample(
        self,
        measured: Measurement,
        decided: int,
        lit: int,
        wall_s: float = 0.0,
        latency_s: float = 0.0,
        overruns: int = 0,
    ) -> None:
        """Add a measurement, with the mask decided on it and the mask the gate acknowledged."""
        head = (measured.time, decided, lit, measured.reflects, wall_s, latency_s, overruns)
        quality = measured.quality if self._has_quality else ()
        self._samples.append(self._pack(*head, *measured.velocities, *measured.probes, *quality))
        self._time = measured.time
        self.samples += 1
        if not self._ticked.is_set():
            self._ticked.set()

    def event(self, kind: str, message: str = "", **data: Any) -> None:
        """Add an event, which takes effect before the next sample."""
        message = sendable(message)  # SQLite refuses lone surrogates
        self._events.append((self.samples, self._time, utc_now(), kind, message, json.dumps(data)))

    def picture(self, picture: Picture) -> None:
        self._pictures.append((picture.time, encode(picture)))

    def check(self) -> None:
        """Raise a Fault if the run is not reaching the disk."""
        if failure := self._failure:
            self._was_reported = True
            raise Fault(failure)
        backlog = self._backlog
        if (
            len(self._samples) + len(backlog.samples) > MAX_BACKLOG_SAMPLES
            or len(self._pictures) + len(backlog.pictures) > MAX_BACKLOG_PICTURES
        ):
            raise Fault(f"the disk under {self.folder} does not keep up with the run")

    def close(self) -> None:
        """Write what is left. Safe to repeat.

        Raises Rescued if that went to a rescue file, and a plain Fault if it is lost.
        """
        if self._is_closed:
            return
        self._closing.set()
        self._thread.join(CLOSE_TIMEOUT_S)
        self._is_closed = True
        if not (backlog := self._gather()):
            return
        cause = self._describe(self._error or "its disk hangs")
        if not (path := rescue.save(backlog, self._empty_run, self.folder)):
            raise Fault(f"{cause}; {backlog} could not be saved anywhere, and are lost")
        advice = (
            "" if path.parent == self.folder else "; move it into the run's folder when you can"
        )
        raise Rescued(f"{cause}; {backlog} are in {path}, which is read as part of it{advice}")

    def _write(self) -> None:
        database, failing_s, closing_s = None, math.inf, math.inf
        while not self._is_closed:
            if self._closing.wait(FLUSH_INTERVAL_S):
                closing_s = min(closing_s, time.perf_counter())
            # Just after a tick, so that the next one does not find this thread holding the GIL.
            self._ticked.clear()
            self._ticked.wait(TICK_WAIT_S)
            try:
                database = database or self._connect()
                self._flush(database)
            except BaseException as error:  # whatever it is, the samples must stay
                self._error, now_s = error, time.perf_counter()
                failing_s = min(failing_s, now_s)
                patience_s = LOCK_PATIENCE_S if _is_lock(error) else 0.0
                if now_s >= failing_s + patience_s:
                    self._failure = self._describe(error)
                if now_s >= closing_s + (patience_s or RETRY_S):
                    break
            else:
                self._error, failing_s = None, math.inf
                if self._was_reported:
                    self._failure, self._was_reported = "", False
                if closing_s < math.inf:
                    break
        if database is not None:
            # A finished run is one plain file, which also opens on read-only storage.
            # While a reader holds it the switch fails, and it stays a valid WAL file.
            with contextlib.suppress(sqlite3.Error):
                database.execute("PRAGMA journal_mode = DELETE")
            database.close()

    def _connect(self) -> sqlite3.Connection:
        database = sqlite3.connect(f"{sqlite_uri(self._path)}?mode=rw", 0.5, uri=True)
        database.execute("PRAGMA synchronous = NORMAL")
        return database

    def _flush(self, database: sqlite3.Connection) -> None:
        backlog = self._gather()
        if not self._path.exists():
            raise FileNotFoundError("its file was moved or deleted")
        backlog.write(database)
        with self._gathering:
            if not self._is_closed:
                self._backlog = backlog.following()

    def _gather(self) -> Backlog:
        with self._gathering:
            backlog = self._backlog
            # Events first: an event in the file then always has the samples before it.
            backlog.events += _take(self._events)
            backlog.pictures += _take(self._pictures)
            backlog.samples += _take(self._samples)
            return backlog

    def _describe(self, error: BaseException | str) -> str:
        is_expected = isinstance(error, sqlite3.Error | OSError | str)
        reason = error if is_expected else f"unexpected {type(error).__name__}: {error}"
        return f"cannot write the run in {self.folder}: {reason}"


def _is_lock(error: BaseException) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (
        sqlite3.SQLITE_BUSY,
        sqlite3.SQLITE_LOCKED,
    )


def _take(queue: deque[T]) -> list[T]:
    return [queue.popleft() for _ in range(len(queue))]
