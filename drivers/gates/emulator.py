"""A process that plays a gate board on a virtual port."""

import time

from ...core.system.processes import announce, exit_with_parent
from ..virtual_port import VirtualPort
from .board import Board

IDLE_S = 1.0


def main() -> None:
    exit_with_parent()
    port, board = VirtualPort(), Board()
    announce(port.name)
    while True:
        # The outputs can only be seen in a reply, and `receive` checks the watchdog first.
        port.write(board.receive(port.read(IDLE_S), time.perf_counter()), IDLE_S)


if __name__ == "__main__":
    main()
