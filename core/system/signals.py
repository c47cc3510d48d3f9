"""Turn the signals that end a program into a request to stop in good order."""

import contextlib
import signal
from collections.abc import Iterator

from . import native


@contextlib.contextmanager
def stop_requests() -> Iterator[list[str]]:
    """Yields a list that gains the name of each signal that arrives.

    Stop within the block: when its console closes, Windows lets a process live for 5 s more.
    """
    received: list[str] = []
    names = {signal.SIGINT: "Ctrl-C (SIGINT)", signal.SIGTERM: "SIGTERM", **native.stop_signals()}
    previous = {
        number: signal.signal(number, lambda number, _: received.append(names[number]))
        for number in names
    }
    try:
        with native.console_events(received.append):
            yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
