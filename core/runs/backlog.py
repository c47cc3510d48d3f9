"""What a run has produced, and its file does not hold yet."""

import sqlite3
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Backlog:
    """Each row has its place in the run, so writing one twice does no harm."""

    #: How many samples, events and pictures come before these.
    first_sample: int = 0
    first_event: int = 0
    first_picture: int = 0
    samples: list[bytes] = field(default_factory=list)
    events: list[tuple[Any, ...]] = field(default_factory=list)
    pictures: list[tuple[float, bytes]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.samples or self.events or self.pictures)

    def __str__(self) -> str:
        counts = {name: len(getattr(self, name)) for name in ("samples", "events", "pictures")}
        parts = [f"{count:,} {name}" for name, count in counts.items() if count]
        return f"its last {' and '.join(parts)}"

    def write(self, database: sqlite3.Connection) -> None:
        """All of it or none."""
        events = [(n, *row) for n, row in enumerate(self.events, self.first_event + 1)]
        pictures = [(n, *row) for n, row in enumerate(self.pictures, self.first_picture + 1)]
        with database:
            if self.samples:
                block = (self.first_sample, b"".join(self.samples))
                database.execute("REPLACE INTO samples VALUES (?, ?)", block)
            if events:
                database.executemany("REPLACE INTO events VALUES (?,?,?,?,?,?,?)", events)
            if pictures:
                database.executemany("REPLACE INTO pictures VALUES (?, ?, ?)", pictures)

    def following(self) -> "Backlog":
        """An empty one that begins where this ends."""
        return Backlog(
            self.first_sample + len(self.samples),
            self.first_event + len(self.events),
            self.first_picture + len(self.pictures),
        )
