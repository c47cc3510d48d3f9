"""The plant process that a controller starts for itself."""

import contextlib
import signal
import sys
import time
from collections.abc import Callable

from ..core.config import Config
from ..core.system.processes import announce, exit_with_parent
from ..core.wire.sockets import listening_privately, remove_private
from . import open_plant
from .base import Plant
from .server import Server

#: After its controller's death, the time for closing the camera and storing the last frames.
RELEASE_TIMEOUT_S = 3.0


def main(make: Callable[[Config, float], Plant] = open_plant) -> None:
    server: Server | None = None
    is_stopped = False

    def terminate(*_: object) -> None:
        nonlocal is_stopped
        is_stopped = True
        if not (server and server.is_releasing):
            sys.exit(128 + signal.SIGTERM)

    def last_words() -> None:
        nonlocal is_stopped
        remove_private(address)
        with contextlib.suppress(OSError):  # its terminal may have gone with it
            print(
                "photoloop: the controller process has died; the gate's watchdog darkens the "
                "spots, and the run is kept",
                file=sys.stderr,
            )
        is_stopped = True
        time.sleep(RELEASE_TIMEOUT_S)  # the main thread ends the process sooner, unless it hangs

    signal.signal(signal.SIGTERM, terminate)
    with listening_privately() as (socket, address):
        socket.linger = 0
        server = Server(socket, make)
        exit_with_parent(last_words)
        announce(address)
        server.serve(lambda: is_stopped)


if __name__ == "__main__":
    main()
