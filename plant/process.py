"""The plant process that a controller starts for itself."""

import shutil
import signal
import sys
import tempfile
from collections.abc import Callable

import zmq

from ..core.config import Config
from ..core.system.processes import announce, exit_with_parent
from ..core.wire.messages import MAX_MESSAGE_BYTES
from . import open_plant
from .base import Plant
from .server import Server


def main(make: Callable[[Config, float], Plant] = open_plant) -> None:
    # A socket file in a private folder, which other users of the machine cannot reach.
    folder = tempfile.mkdtemp(prefix="photoloop-")

    def last_words() -> None:
        shutil.rmtree(folder, ignore_errors=True)
        print(
            "photoloop: the controller process has died; the gate's watchdog darkens the spots, "
            "and the run is kept",
            file=sys.stderr,
        )

    exit_with_parent(last_words)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.ROUTER)
    socket.setsockopt(zmq.LINGER, 0)
    socket.setsockopt(zmq.MAXMSGSIZE, MAX_MESSAGE_BYTES)
    try:
        try:
            socket.bind(f"ipc://{folder}/plant")
        except zmq.ZMQError:  # the path is too long for a socket
            socket.bind("tcp://127.0.0.1:*")
        announce(socket.getsockopt_string(zmq.LAST_ENDPOINT))
        Server(socket, make).serve()
    finally:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
