"""A daemon that belongs to one process, such as a window, and stops dark when that ends."""

import os
import shutil
import signal
import sys
import tempfile
import threading
from pathlib import Path

from ...core.errors import Fault
from ...core.runs.schema import fresh_folder
from ...core.system.processes import Child, announce, exit_with_parent
from ...core.wire.sockets import bound_address
from .service import listen, serve
from .state_machine import StateMachine

STOP_TIMEOUT_S = 30.0


class EmbeddedDaemon:
    """Its runs go in `runs`, except that the first goes in `first` if that is given."""

    def __init__(self, runs: Path, first: Path | None = None) -> None:
        folders = [str(runs), *([str(first)] if first else [])]
        self._child = Child("controller", "photoloop.controller.daemon.embedded", folders)
        self._address = ""

    @property
    def pid(self) -> int:
        return self._child.pid

    def address(self) -> str:
        """Where it listens. The first call waits for it to start."""
        self._address = self._address or self._child.announcement()
        return self._address

    def death(self) -> str | None:
        return self._child.death()

    def close(self) -> None:
        """Stop the run, dark, and wait until it is written. Safe to repeat."""
        if self._child.death() is None:
            os.kill(self._child.pid, signal.SIGTERM)
            self._child.death(wait_s=STOP_TIMEOUT_S)
        self._child.stop()


def main(runs: str, first: str = "") -> None:
    reasons: list[str] = []
    finished = threading.Event()

    def last_words() -> None:
        reasons.append("stopped, because its window died")
        finished.wait(STOP_TIMEOUT_S)

    def place(name: str) -> Path:
        is_free = first and not any(Path(first).glob("*"))
        return Path(first) if is_free else fresh_folder(Path(runs), name)

    signal.signal(signal.SIGTERM, lambda *_: reasons.append("stopped, because its window closed"))
    exit_with_parent(last_words)
    # Only this user can reach the socket, so the rule files they name are their own.
    folder = tempfile.mkdtemp(prefix="photoloop-", dir=_short_temporary_folder())
    try:
        with listen(f"ipc://{folder}/daemon") as socket:
            announce(bound_address(socket))
            machine = StateMachine(place, quitting=lambda: reasons[0] if reasons else "")
            serve(socket, machine, None)
    except Fault as fault:  # no window is left to show it
        print(f"photoloop: {fault}", file=sys.stderr, flush=True)
        sys.exit(1)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        finished.set()


def _short_temporary_folder() -> str:
    """A socket's path may have about 100 bytes."""
    usual = tempfile.gettempdir()
    return usual if len(os.fsencode(usual)) < 70 else "/tmp"


if __name__ == "__main__":
    import logging

    logging.disable()  # the window shows the events
    main(*sys.argv[1:])
