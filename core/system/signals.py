"""Turn the signals that end a program into a request to stop in good order."""

import contextlib
import signal
from collections.abc import Iterator

_NAMES: dict[int, str] = {
    signal.SIGINT: "Ctrl-C (SIGINT)",
    signal.SIGTERM: "SIGTERM",
    signal.SIGHUP: "SIGHUP",
}


@contextlib.contextmanager
def stop_requests() -> Iterator[list[str]]:
    """Yields a list that gains the name of each signal that arrives."""
    received: list[str] = []
    previous = {
        number: signal.signal(number, lambda number, _: received.append(_NAMES[number]))
        for number in _NAMES
        # Under nohup a hang-up is to be ignored.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
