"""Learn of new files in a folder, at a cost that does not grow with the files already there.

Linux reports the changes in a local folder. Elsewhere, and on a network share, we look for the
names that come next, and list the whole folder only now and then.
"""

import os
import threading
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import psutil

from ...core.errors import BadInput, Fault
from ...core.system.files import is_being_written
from .series import NameFilter, names_in, natural_order, successors

MAX_PENDING = 2000
POLL_S = 0.005
#: Listing a polled folder may take this share of the time.
LISTING_SHARE = 0.05
#: It is not listed for this long after a name came as expected.
TRUST_S = 0.25
_SHARES = ("nfs", "cifs", "smb", "fuse.", "9p", "vboxsf", "virtiofs", "afp", "ceph", "lustre")

#: Size and time of last change.
Version = tuple[int, int]


@dataclass
class Arrival:
    """A file that is new or has changed. Times are on the monotonic clock."""

    path: Path
    version: Version
    changed_s: float
    #: Whether a writer is known to hold it open.
    is_open: bool = False
    #: Why this version cannot be used, once that has been tried.
    problem: str = ""

    @property
    def quiet_s(self) -> float:
        return time.perf_counter() - self.changed_s

    def is_unchanged(self) -> bool:
        return _version(self.path) == self.version


class Watcher:
    """`arrivals` lists the files that came since it was made, until each is marked `done`."""

    def __init__(self, folder: Path, accepts: NameFilter, polling: bool | None = None) -> None:
        self._folder, self._accepts = folder, accepts
        #: When each file last changed, and whether its writer holds it open.
        self._reports: dict[str, tuple[float, bool]] = {}
        self._news = threading.Condition()
        self._pending: dict[str, Arrival] = {}
        self._done: dict[str, Version] = {}
        self._held: set[str] = set()
        self._closing = threading.Event()
        names = names_in(folder, accepts)
        #: The last of the files that were there before, if any.
        self.earlier = folder / max(names, key=lambda name: (len(name), name)) if names else None
        if not psutil.LINUX or (is_share(folder) if polling is None else polling):
            threading.Thread(target=self._poll, args=(set(names),), daemon=True).start()
        else:
            threading.Thread(target=self._listen, args=(_subscribe(folder),), daemon=True).start()

    def arrivals(self, timeout_s: float = 0.0) -> list[Arrival]:
        """Oldest first. Waits up to `timeout_s` for a change."""
        with self._news:
            self._news.wait_for(lambda: self._reports, timeout_s)
            reports, self._reports = self._reports, {}
        for name, (changed_s, is_open) in reports.items():
            self._note(name, changed_s, is_open)
        _trim(self._pending)
        # Windows tells who holds a file, but not when they let go, which changes nothing in it.
        self._held &= self._pending.keys()
        for name in [name for name in self._held if not is_being_written(self._folder / name)]:
            self._held.discard(name)
            self._pending[name] = replace(self._pending[name], is_open=False, problem="")
        if not reports and not self._folder.is_dir():
            raise Fault(f"the folder {self._folder} has gone")
        return list(self._pending.values())

    def done(self, arrival: Arrival) -> None:
        """Do not list this version of the file again."""
        name = arrival.path.name
        self._pending.pop(name, None)
        self._done[name] = arrival.version
        _trim(self._done)

    def close(self) -> None:
        self._closing.set()

    def _listen(self, subscription: Any) -> None:
        from inotify_simple import flags

        with subscription:
            while not self._closing.is_set():
                for event in subscription.read(timeout=100):
                    if event.name and self._accepts(event.name) and not event.mask & flags.ISDIR:
                        self._report(event.name, is_open=bool(event.mask & flags.MODIFY))

    def _report(self, name: str, is_open: bool = False) -> None:
        with self._news:
            self._reports[name] = time.perf_counter(), is_open
            _trim(self._reports)  # nobody may be asking, as while armed
            self._news.notify()

    def _note(self, name: str, changed_s: float, is_open: bool) -> None:
        path = self._folder / name
        version = _version(path)
        known = self._pending.get(name)
        if is_being_written(path):
            self._held.add(name)
            is_open = True
        if version is None or version == self._done.get(name):
            self._pending.pop(name, None)
        elif known and known.version == version:
            known.is_open = is_open
        else:
            self._pending[name] = Arrival(path, version, changed_s, is_open)

    def _poll(self, known: set[str]) -> None:
        # The newest few may still grow, or be written again under the same name.
        recent = {path.name: _version(path) for path in filter(None, [self.earlier])}
        listing_due_s = 0.0
        while not self._closing.wait(POLL_S):
            new = self._next_names(next(reversed(recent), ""), known)
            if new:
                listing_due_s = max(listing_due_s, time.perf_counter() + TRUST_S)
            elif time.perf_counter() > listing_due_s:
                started_s = time.perf_counter()
                new = self._unknown_names(known)
                listing_due_s = started_s + (time.perf_counter() - started_s) / LISTING_SHARE
            known.update(new)
            for name in [*recent, *new]:
                version = _version(self._folder / name)
                if version != recent.get(name):
                    recent[name] = version
                    self._report(name)
            recent = dict(list(recent.items())[-8:])

    def _next_names(self, name: str, known: set[str]) -> list[str]:
        guesses = filter(self._accepts, successors(name, 2))
        # The latest first, so that a file which appears meanwhile is not found before an older one.
        unknown = reversed([guess for guess in guesses if guess not in known])
        return [guess for guess in unknown if _version(self._folder / guess)][::-1]

    def _unknown_names(self, known: set[str]) -> list[str]:
        try:
            present = set(os.listdir(self._folder))
        except OSError:  # `arrivals` reports a folder that has gone
            return []
        known &= present
        return sorted(filter(self._accepts, present - known), key=natural_order)


def _subscribe(folder: Path) -> Any:
    from inotify_simple import INotify, flags

    try:
        subscription = INotify()
        wanted = flags.MODIFY | flags.CLOSE_WRITE | flags.MOVED_TO | flags.ATTRIB
        subscription.add_watch(folder, wanted)
    except OSError as error:
        raise BadInput(f"cannot watch {folder}: {error.strerror}; try piv.polling = true") from None
    return subscription


def is_share(folder: Path) -> bool:
    """Whether another computer could write here without this one being told."""
    mounts = psutil.disk_partitions(all=True)
    around = [mount for mount in mounts if folder.resolve().is_relative_to(mount.mountpoint)]
    nearest = max(around, key=lambda mount: len(mount.mountpoint), default=None)
    return nearest is not None and nearest.fstype.startswith(_SHARES)


def _trim(by_name: dict[str, Any]) -> None:
    """Forget the oldest entries, so that memory stays bounded over days."""
    while len(by_name) > MAX_PENDING:
        del by_name[next(iter(by_name))]


def _version(path: Path) -> Version | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
