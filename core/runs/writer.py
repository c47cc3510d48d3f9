"""Writes a run from a thread of its own, so that the loop never waits for the disk."""

import contextlib
import json
import sqlite3
import struct
import threading
from collections import deque
from pathlib import Path
from typing import Any, TypeVar

from ..config import Config
from ..errors import Fault
from ..wire.messages import Measurement, Picture, encode
from .provenance import Provenance
from .schema import create_run, utc_now

FLUSH_INTERVAL_S = 0.05
TICK_WAIT_S = 0.01
MAX_BACKLOG_SAMPLES = 200_000
MAX_BACKLOG_PICTURES = 500
CLOSE_TIMEOUT_S = 15.0

T = TypeVar("T")


class Recorder:
    """Appends to a new run. What cannot be written is kept, and tried again."""

    def __init__(self, folder: Path, config: Config, provenance: Provenance | None = None) -> None:
        self.folder = folder
        self.samples = 0
        self._path = create_run(folder, config, provenance)
        values = config.spots.count + 2 * len(config.plant.probes)
        self._has_quality = config.senses_field
        values += config.spots.count + 3 if self._has_quality else 0
        self._pack = struct.Struct(f"<dQQqdfI{values}d").pack  # as runfile.sample_dtype
        self._time = 0.0
        self._written = 0
        self._samples: deque[bytes] = deque()
        self._events: deque[tuple[Any, ...]] = deque()
        self._pictures: deque[tuple[float, bytes]] = deque()
        self._error: Exception | None = None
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
        message = message.encode(errors="replace").decode()  # SQLite refuses lone surrogates
        self._events.append((self.samples, self._time, utc_now(), kind, message, json.dumps(data)))

    def picture(self, picture: Picture) -> None:
        self._pictures.append((picture.time, encode(picture)))

    def check(self) -> None:
        """Raise a Fault if the run is not reaching the disk."""
        if self._error is not None:
            raise Fault(f"cannot write the run in {self.folder}: {self._error}")
        if len(self._samples) > MAX_BACKLOG_SAMPLES or len(self._pictures) > MAX_BACKLOG_PICTURES:
            raise Fault(f"the disk under {self.folder} does not keep up with the run")

    def close(self) -> None:
        """Write what is left, or raise a Fault. Safe to repeat."""
        self._closing.set()
        self._thread.join(CLOSE_TIMEOUT_S)
        if self._thread.is_alive():
            raise Fault(f"the disk under {self.folder} does not answer; the run's end is missing")
        self.check()

    def _write(self) -> None:
        database = None
        last_round = False
        while not last_round:
            last_round = self._closing.wait(FLUSH_INTERVAL_S)
            # Just after a tick, so that the next one does not find this thread holding the GIL.
            self._ticked.clear()
            self._ticked.wait(TICK_WAIT_S)
            try:
                database = database or self._connect()
                self._flush(database)
                self._error = None
            except (sqlite3.Error, OSError) as error:
                self._error = error
        if database is not None:
            # A finished run is one plain file, which also opens on read-only storage.
            # While a reader holds it the switch fails, and it stays a valid WAL file.
            with contextlib.suppress(sqlite3.Error):
                database.execute("PRAGMA journal_mode = DELETE")
            database.close()

    def _connect(self) -> sqlite3.Connection:
        database = sqlite3.connect(f"{self._path.absolute().as_uri()}?mode=rw", 0.5, uri=True)
        database.execute("PRAGMA synchronous = NORMAL")
        return database

    def _flush(self, database: sqlite3.Connection) -> None:
        # Events first: an event in the file then always has the samples before it.
        events, pictures = _take(self._events), _take(self._pictures)
        samples = _take(self._samples)
        try:
            if not self._path.exists():
                raise FileNotFoundError("its file was moved or deleted")
            with database:
                if samples:
                    block = (self._written, b"".join(samples))
                    database.execute("INSERT INTO samples VALUES (?, ?)", block)
                if events:
                    database.executemany("INSERT INTO events VALUES (NULL,?,?,?,?,?,?)", events)
                if pictures:
                    database.executemany("INSERT INTO pictures VALUES (NULL, ?, ?)", pictures)
        except (sqlite3.Error, OSError):
            self._samples.extendleft(reversed(samples))
            self._events.extendleft(reversed(events))
            self._pictures.extendleft(reversed(pictures))
            raise
        self._written += len(samples)


def _take(queue: deque[T]) -> list[T]:
    return [queue.popleft() for _ in range(len(queue))]
