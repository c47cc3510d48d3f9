"""A process that plays a gate board on a pseudo-terminal."""

import os
import time
import tty

from ...core.system.processes import announce, exit_with_parent
from .board import Board


def main() -> None:
    exit_with_parent()
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    announce(os.ttyname(theirs))
    board = Board()
    while True:
        # The outputs can only be seen in a reply, and `receive` checks the watchdog first.
        os.write(ours, board.receive(os.read(ours, 4096), time.perf_counter()))


if __name__ == "__main__":
    main()
