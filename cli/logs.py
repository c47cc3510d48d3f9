"""Logging to standard error from a thread of its own, since a pipe or a terminal can block."""

import contextlib
import logging
import os
import queue
import threading
from collections.abc import Iterator
from logging.handlers import QueueHandler

from ..core.system.console import write_error

BACKLOG_LINES = 1000


class _Dropping(QueueHandler):
    def enqueue(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(queue.Full):
            super().enqueue(record)


@contextlib.contextmanager
def logging_to_stderr(level: str) -> Iterator[logging.Logger]:
    records: queue.Queue[logging.LogRecord | None] = queue.Queue(BACKLOG_LINES)
    # systemd's journal adds the time itself.
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    formatter = logging.Formatter(f"{stamp}%(levelname)s %(message)s\n")

    def write() -> None:
        while record := records.get():
            with contextlib.suppress(OSError):
                write_error(formatter.format(record))

    thread = threading.Thread(target=write, name="log", daemon=True)
    thread.start()
    log, handler = logging.getLogger("photoloop"), _Dropping(records)
    log.setLevel(level.upper())
    log.addHandler(handler)
    try:
        yield log
    finally:
        log.removeHandler(handler)
        with contextlib.suppress(queue.Full):
            records.put_nowait(None)
        thread.join(1.0)
