"""Small processes for the tests of `Child`: python -m support.family ROLE ARGUMENTS."""

import signal
import sys
import time
from pathlib import Path

from photoloop.core.system.processes import Child, announce, exit_with_parent


def echo(will):
    """Answers each line with its length and the time. Writes how it ends into `will`."""

    def on_term(*_):
        Path(will).write_text("terminated")
        sys.exit(7)

    def last_words():
        time.sleep(0.3)  # long enough to be killed in, unless it outlives its parent
        Path(will).write_text("orphaned")

    signal.signal(signal.SIGTERM, on_term)
    exit_with_parent(last_words, lambda line: announce(f"{len(line)} {time.perf_counter()}"))
    print("this is not for the parent", flush=True)
    announce("ready")
    while True:
        time.sleep(0.05)


def parent(will, outlives):
    exit_with_parent()
    child = Child("echo", "support.family", ["echo", will], outlives_parent=outlives == "True")
    child.announcement()
    announce(str(child.pid))
    time.sleep(120)


if __name__ == "__main__":
    {"echo": echo, "parent": parent}[sys.argv[1]](*sys.argv[2:])
