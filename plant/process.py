"""The plant process that a controller starts for itself."""

import signal
import sys
from collections.abc import Callable

from ..core.config import Config
from ..core.system.processes import announce, exit_with_parent
from ..core.wire.sockets import listening_privately, remove_private
from . import open_plant
from .base import Plant
from .server import Server


def main(make: Callable[[Config, float], Plant] = open_plant) -> None:
    def last_words() -> None:
        remove_private(address)
        print(
            "photoloop: the controller process has died; the gate's watchdog darkens the spots, "
            "and the run is kept",
            file=sys.stderr,
        )

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    with listening_privately() as (socket, address):
        socket.linger = 0
        exit_with_parent(last_words)
        announce(address)
        Server(socket, make).serve()


if __name__ == "__main__":
    main()
