"""The record of finished work in a folder, from which an interrupted job resumes."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

import filelock

from ...core.errors import BadInput
from ...core.runs.schema import require_free

JOURNAL_VERSION = 1


class Journal:
    """A file of JSON lines: a header, then an entry for each key. It locks its folder."""

    def __init__(self, folder: Path, kind: str, about: dict[str, Any]) -> None:
        self._path = folder / f"{kind}.jsonl"
        self._folder_lock = filelock.FileLock(folder / f".{kind}.lock", 0, thread_local=False)
        try:
            if not self._path.exists():
                require_free(folder)
                folder.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("a+b")
        except OSError as error:
            raise BadInput(f"cannot use {folder}: {error.strerror}") from error
        try:
            self._lock()
            self.header = {"version": JOURNAL_VERSION, **about}
            self.entries: dict[str, dict[str, Any]] = {}
            self._read()
        except BaseException:
            self.close()
            raise

    def add(self, key: str, entry: dict[str, Any]) -> None:
        self._append({"key": key, **entry})
        self.entries[key] = entry

    def close(self) -> None:
        self._file.close()
        self._folder_lock.release()

    def _lock(self) -> None:
        # Some cluster file systems have no locks.
        with contextlib.suppress(OSError, NotImplementedError):
            try:
                self._folder_lock.acquire()
            except filelock.Timeout:
                raise BadInput(f"another photoloop is at work in {self._path.parent}") from None

    def _read(self) -> None:
        self._file.seek(0)
        data = self._file.read()
        complete = data[: data.rfind(b"\n") + 1]  # a kill may have cut the last line short
        if complete:
            try:
                self.header, *lines = map(json.loads, complete.splitlines())
                is_newer = self.header["version"] > JOURNAL_VERSION
                self.entries = {} if is_newer else {line.pop("key"): line for line in lines}
            except (ValueError, LookupError, TypeError, AttributeError) as error:
                raise BadInput(f"{self._path} is damaged; name a new folder") from error
            if is_newer:
                raise BadInput(f"{self._path} is from a newer photoloop; upgrade it")
        self._file.truncate(len(complete))
        if not complete:
            self._append(self.header)

    def _append(self, line: dict[str, Any]) -> None:
        self._file.write(json.dumps(line, default=str).encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())
