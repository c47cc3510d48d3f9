"""The real command, with two changes that files in its working folder switch on.

Its own plant is the free one, and a file "shared-plant" names one that is running already.
While there is a file "hung-disk", the recorder's writes do not return.
"""

import sys
import time
from pathlib import Path

from photoloop.cli.main import main
from photoloop.controller.loop.plant_link import PlantLink
from photoloop.core.runs.backlog import Backlog

connect, write = PlantLink.__init__, Backlog.write


def connect_to_free_plant(self, *_):
    shared = Path("shared-plant")
    connect(self, shared.read_text() if shared.exists() else None, module="support.free_plant")


def write_or_hang(self, database):
    is_on_disk = database.execute("PRAGMA database_list").fetchone()[2].endswith("run.sqlite")
    while is_on_disk and Path("hung-disk").exists():
        time.sleep(0.05)
    write(self, database)


if __name__ == "__main__":
    PlantLink.__init__, Backlog.write = connect_to_free_plant, write_or_hang
    sys.exit(main())
