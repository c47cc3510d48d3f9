"""A daemon that belongs to one process, such as a window, and stops dark when that ends."""

import signal
import sys
import threading
from pathlib import Path

from ...core.errors import Fault
from ...core.runs.schema import fresh_folder
from ...core.system.processes import Child, announce, exit_with_parent
from ..loop.plant_link import PlantLink
from .service import listen_privately, serve
from .state_machine import StateMachine

#: Enough for a device that does not confirm, and then a disk that hangs.
STOP_TIMEOUT_S = 45.0


class EmbeddedDaemon:
    """Its runs go in `runs`, except that the first goes in `first` if that is given."""

    def __init__(self, runs: Path, plant_module: str, first: Path | None = None) -> None:
        arguments = [str(runs), plant_module, *([str(first)] if first else [])]
        self._child = Child("controller", __name__, arguments, outlives_parent=True)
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
        self._child.stop(grace_s=STOP_TIMEOUT_S)


def main(runs: str, plant_module: str, first: str = "") -> None:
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
    try:
        with listen_privately() as (socket, address):
            announce(address)
            machine = StateMachine(
                place,
                lambda: PlantLink(module=plant_module),
                quitting=lambda: reasons[0] if reasons else "",
                runs=Path(runs),
            )
            serve(socket, machine, None)
    except Fault as fault:  # no window is left to show it
        print(f"photoloop: {fault}", file=sys.stderr, flush=True)
        sys.exit(1)
    finally:
        finished.set()


if __name__ == "__main__":
    import logging

    logging.disable()  # the window shows the events
    main(*sys.argv[1:])
