"""Operate a running `photoloop daemon` from a script: start a run, change it, and read it.

Give the daemon's address as an argument, unless it is the default.
"""

import sys
import time

from photoloop.controller import Client
from photoloop.core import open_run

with Client(*sys.argv[1:2]) as daemon:
    daemon.load("lab", {"control.duration": "1 h"})
    try:
        daemon.start()
        daemon.change({"spots.strength": 30})
        daemon.note("three times the light")
        while (status := daemon.status()).state == "running" and status.samples < 100:
            time.sleep(0.1)
    finally:
        status = daemon.stop()

run = open_run(status.folder)
print(f"{run.outcome} after {len(run.time)} samples:", ", ".join(e.kind for e in run.events))
