"""Read a run, finished or still growing."""

import contextlib
import json
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..config import Config
from ..errors import BadInput
from ..geometry import Bools, Floats, from_mask
from ..system.files import is_writable
from ..system.paths import at_home, sqlite_uri
from ..wire.messages import BadMessage, Decoder, Picture
from . import rescue
from .provenance import relocated
from .schema import APPLICATION_ID, RUN_FILE, RUN_VERSION, sample_dtype


class Event(NamedTuple):
    """Something that happened just before sample number `sample`, counted from 0."""

    sample: int
    time: float
    utc: str
    kind: str
    message: str
    data: dict[str, Any]


@dataclass(frozen=True)
class Run:
    """A run as it stood when it was opened. Arrays have a row for each sample; reduced units."""

    config: Config
    #: Everything stored for each sample, as a structured array; see docs/reference/formats.md.
    samples: NDArray[np.void] = field(repr=False)
    #: What happened, each with its `sample`, `time`, `kind`, `message` and `data`.
    events: list[Event] = field(default_factory=list, repr=False)
    #: When the run was made, in UTC.
    started: str = ""
    versions: dict[str, str] = field(default_factory=dict, repr=False)
    #: The run file, or None for a run that exists only in memory.
    path: Path | None = None
    #: For each device by name, its `model` and `serial` number, as far as it told them.
    devices: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False)

    @property
    def time(self) -> Floats:
        return self.samples["time"]

    @cached_property
    def on(self) -> Bools:
        """The light that the gate acknowledged at each time, shape (samples, spots)."""
        return from_mask(self.samples["lit"], self.config.spots.count)

    @property
    def velocities(self) -> Floats:
        """Sensed velocities, positive outward and NaN where invalid, shape (samples, spots)."""
        return self.samples["velocities"]

    @property
    def probes(self) -> Floats:
        """Velocities at the probes, shape (samples, probes, 2)."""
        return self.samples["probes"]

    @property
    def uncertainties(self) -> Floats:
        """The standard deviation of each of `velocities`. NaN unless piv.method is "field"."""
        return self._if_stored("uncertainties", self.config.spots.count)

    @property
    def drift(self) -> Floats:
        """The uniform drift (x, y) that the field method took out, shape (samples, 2); else NaN."""
        return self._if_stored("drift", 2)

    @property
    def misfit(self) -> Floats:
        """The field method's reduced χ², near 1 if its model explains the flow; else NaN."""
        return self._if_stored("misfit")

    def _if_stored(self, name: str, *shape: int) -> Floats:
        if name in (self.samples.dtype.names or ()):
            return self.samples[name]
        return np.broadcast_to(np.nan, (len(self.samples), *shape))

    @property
    def outcome(self) -> str:
        """One of completed, stopped and failed, or unfinished if it still runs or was killed."""
        ends = [event for event in self.events if event.kind == "end"]
        return str(ends[-1].data["outcome"]) if ends else "unfinished"

    def picture(self, time: float) -> Picture | None:
        """The last stored picture up to `time`, if there is one."""
        if self.path is None:
            return None
        query = "SELECT message FROM pictures WHERE time <= ? ORDER BY time DESC LIMIT 1"
        with _reading(self.path) as database:
            row = database.execute(query, (float(time),)).fetchone()
            return Decoder[Picture](Picture)(row[0]) if row else None

    def pictures(self) -> Iterator[Picture]:
        """All stored pictures in order, read one at a time."""
        if self.path is None:
            return
        decode = Decoder[Picture](Picture)
        with _reading(self.path) as database:
            for (message,) in database.execute("SELECT message FROM pictures ORDER BY time, id"):
                yield decode(message)


def open_run(path: str | Path) -> Run:
    """Open a run folder, or the file in it."""
    path = Path(at_home(path))
    file = path / RUN_FILE if path.is_dir() else path
    if not file.is_file():
        raise BadInput(f"{path} is not a run: there is no {file}")
    with _reading(file) as database:
        database.execute("BEGIN")  # one snapshot of a growing run
        if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise BadInput(f"{file} is not a photoloop run")
        version = database.execute("PRAGMA user_version").fetchone()[0]
        if version > RUN_VERSION:
            raise BadInput(f"{file} has format {version}, from a newer photoloop; upgrade it")
        about = {key: json.loads(text) for key, text in database.execute("SELECT * FROM about")}
        # Not checked again: the files and devices that it names may be long gone.
        about["config"].pop("version")
        copies = about.get("files", {})
        config = Config.model_validate(relocated(about["config"], copies, file.parent))
        data = bytearray()
        for (block,) in database.execute("SELECT block FROM samples ORDER BY first"):
            data += block
        rows = database.execute("SELECT * FROM events ORDER BY id")
        events = [Event._make([*row[1:-1], json.loads(row[-1])]) for row in rows]
        for event in events:
            if event.kind in ("change", "stage"):
                names = copies | event.data.pop("files", {})
                event.data.update(relocated(event.data, names, file.parent))
        samples = np.frombuffer(data, sample_dtype(config))
        devices = about.get("devices", {})
        return Run(config, samples, events, about["started"], about["versions"], file, devices)


@contextlib.contextmanager
def _reading(file: Path) -> Iterator[sqlite3.Connection]:
    # Without a log there is nothing to recover, so read-only storage needs no lock files.
    read_only = not is_writable(file.parent)
    frozen = read_only and not Path(f"{file}-wal").exists()
    address = f"{sqlite_uri(file)}?{'immutable=1' if frozen else 'mode=ro'}"
    try:
        with contextlib.closing(sqlite3.connect(address, timeout=5.0, uri=True)) as database:
            rescue.attach(database, file)
            yield database
    except BadInput:
        raise
    except (sqlite3.Error, ValueError, KeyError, BadMessage) as error:
        hint = "; copy its whole folder to where you can write" if read_only and not frozen else ""
        raise BadInput(f"cannot read {file} as a run: {error}{hint}") from error
