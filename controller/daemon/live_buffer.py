"""The recent past of a run, kept for viewers.

The loop only appends. Viewers ask for what they lack, from another thread, so one that
freezes simply stops asking.
"""

import logging
import math
import struct
import time
import uuid
from collections import deque
from typing import NamedTuple

import numpy as np

from ...core.config import Config
from ...core.geometry import Floats
from ...core.wire.messages import Measurement, Picture
from ...core.wire.requests import Entry, News, Watch, live_dtype, sendable
from ..loop.run_log import RunObserver

RING_SAMPLES = 16_384
#: Rows next in line to be overwritten, which are therefore not read.
GUARD_SAMPLES = 2_048
MAX_BATCH_BYTES = 250_000
KEPT_EVENTS = 200
PICTURE_INTERVAL_S = 0.1
HEALTH_INTERVAL_S = 0.25
HEALTH_SAMPLES = 1_000

_LEVELS = {"fault": logging.ERROR, "notice": logging.WARNING}
_log = logging.getLogger("photoloop.run")


class Health(NamedTuple):
    """Over the last second or so. `pace` is in time units a second."""

    rate_hz: float = 0.0
    pace: float = 0.0
    latency_s: float | None = None
    latency_p99_s: float | None = None


class LiveBuffer(RunObserver):
    def __init__(self, config: Config) -> None:
        spots = config.spots.count
        self.samples = 0
        self.sampled_s: float | None = None
        self._name = uuid.uuid4().hex
        self._row = struct.Struct(f"<dQdd{2 * spots}d")  # as live_dtype
        self._bytes = bytearray(RING_SAMPLES * self._row.size)
        self._ring = np.frombuffer(self._bytes, live_dtype(spots))
        #: Beside the ring, as quality_dtype, since older viewers fix the size of its rows.
        self._quality = np.zeros((RING_SAMPLES, spots + 3), "<f8") if config.senses_field else None
        self._no_margins = [math.nan] * spots
        self._events: deque[tuple[int, Entry]] = deque(maxlen=KEPT_EVENTS)
        self._event_count = 0
        self._time = 0.0
        self._picture: tuple[int, Picture | None] = (0, None)
        self._picture_wanted = False
        self._picture_due_s = 0.0
        self._config, self._revision = config, 1
        self._health, self._health_due_s = Health(), 0.0
        self._resumed_at = 0

    # The loop's side.

    def sample(
        self, measured: Measurement, lit: int, latency_s: float, margins: Floats | None
    ) -> None:
        self._time, self.sampled_s = measured.time, time.perf_counter()
        self._row.pack_into(
            self._bytes,
            self.samples % RING_SAMPLES * self._row.size,
            *(measured.time, lit, self.sampled_s, latency_s),
            *measured.velocities,
            *(self._no_margins if margins is None else margins.tolist()),
        )
        if self._quality is not None:
            self._quality[self.samples % RING_SAMPLES] = measured.quality
        self.samples += 1

    def picture(self, picture: Picture) -> None:
        self._picture = (self._picture[0] + 1, picture)

    def event(self, kind: str, message: str) -> None:
        if kind == "resume":  # a rate must not span the break
            self._resumed_at, self._health = self.samples, Health()
        self._event_count += 1
        self._events.append((self._event_count, Entry(self._time, kind, sendable(message))))
        # Escaped, so that a note cannot pass for a line of the log.
        line = message if message.isprintable() else repr(message)
        _log.log(_LEVELS.get(kind, logging.INFO), "%s", f"{kind}: {line}" if line else kind)

    def picture_is_due(self) -> bool:
        """Whether to ask the plant for a picture now. Never, unless a viewer wants one."""
        if not self._picture_wanted or time.perf_counter() < self._picture_due_s:
            return False
        self._picture_wanted = False
        self._picture_due_s = time.perf_counter() + PICTURE_INTERVAL_S
        return True

    # The viewers' side.

    def news(self, seen: Watch, config: Config) -> News:
        if config is not self._config:
            self._config, self._revision = config, self._revision + 1
        self._picture_wanted |= seen.wants_pictures
        wants_pictures = seen.wants_pictures
        if seen.run != self._name:
            seen = Watch()
        count = self.samples
        first = min(max(seen.samples, count - RING_SAMPLES + GUARD_SAMPLES, 0), count)
        last = min(count, first + MAX_BATCH_BYTES // self._row.size)
        events = list(self._events) if seen.events < self._event_count else []
        last_event = events[-1][0] if events else seen.events
        pictures, picture = self._picture if wants_pictures else (0, None)
        return News(
            Watch(self._name, last, last_event, self._revision, pictures, wants_pictures),
            self._rows(first, last),
            [entry for number, entry in events if number > seen.events],
            config.to_dict() if seen.revision != self._revision else None,
            picture if pictures != seen.pictures else None,
            self._quality_rows(first, last),
        )

    def health(self) -> Health:
        now_s, count, since = time.perf_counter(), self.samples, self._resumed_at
        if now_s >= self._health_due_s and count - since > 1:
            self._health_due_s = now_s + HEALTH_INTERVAL_S
            places = np.arange(max(count - HEALTH_SAMPLES, since), count) % RING_SAMPLES
            wall_s = self._ring["wall_s"][places]
            first = min(int(np.searchsorted(wall_s, wall_s[-1] - 1.0)), len(places) - 2)
            places, span_s = places[first:], max(float(wall_s[-1] - wall_s[first]), 1e-9)
            latencies_s = np.sort(self._ring["latency_s"][places])
            self._health = Health(
                (len(places) - 1) / span_s,
                float(self._ring["time"][places[-1]] - self._ring["time"][places[0]]) / span_s,
                float(latencies_s[len(places) // 2]),
                float(latencies_s[len(places) * 99 // 100]),
            )
        return self._health

    def _quality_rows(self, first: int, last: int) -> bytes:
        if self._quality is None:
            return b""
        return self._quality.take(range(first, last), axis=0, mode="wrap").tobytes()

    def _rows(self, first: int, last: int) -> bytes:
        start = first % RING_SAMPLES * self._row.size
        end = start + (last - first) * self._row.size
        return bytes(self._bytes[start:end] + self._bytes[: max(end - len(self._bytes), 0)])
