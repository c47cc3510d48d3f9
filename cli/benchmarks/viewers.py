"""What a viewer, live or frozen, costs a loop of ten spots at 500 Hz."""

import contextlib
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from ...controller import Client
from ...controller.daemon.embedded import EmbeddedDaemon
from ...core import load_config, open_run
from ...core.system.processes import Child, announce, exit_with_parent
from ...plant import PLANT_PROCESS
from . import Figure

#: Ten spots at 500 Hz, on a grid so coarse that the plant leaves the machine to the others.
LIGHT_LOOP = {
    "spots.polygon": 10,
    "spots.width": 1.0,
    "plant.side": 24,
    "plant.spacing": 1.0,
    "control.period": "2 ms",
    "control.clock": "realtime",
    "control.duration": 1e6,
    "control.timeout_s": 30,
}
SPELL_S = 0.5
#: Two medians of the same thing differ by a few per cent.
TOLERANCE = 1.1


def measure(quick: bool) -> Iterator[Figure]:
    spells: dict[str, list[slice]] = {"no": [], "live": [], "frozen": []}
    with (
        tempfile.TemporaryDirectory() as runs,
        contextlib.closing(EmbeddedDaemon(Path(runs), PLANT_PROCESS)) as daemon,
        Client(daemon.address(), timeout_s=30) as client,
    ):

        def spell(viewer: str) -> None:
            first = client.status().samples
            time.sleep(SPELL_S)
            spells[viewer].append(slice(first, client.status().samples))

        client.load(load_config(None, LIGHT_LOOP))
        client.start()
        for _ in range(2 if quick else 10):  # in turns, so that a busy moment hits all three
            spell("no")
            viewer = Child("viewer", __name__, [daemon.address()])
            try:
                viewer.announcement()
                spell("live")
                psutil.Process(viewer.pid).suspend()
                spell("frozen")
            finally:
                psutil.Process(viewer.pid).resume()
                viewer.stop()
        samples = open_run(client.stop().folder).samples
    latency_us, overruns = 1e6 * samples["latency_s"], np.diff(samples["overruns"], prepend=0)
    overruns_hz = {
        name: float(sum(overruns[part].sum() for part in parts)) / (SPELL_S * len(parts))
        for name, parts in spells.items()
    }
    median = {
        name: float(np.median(np.concatenate([latency_us[part] for part in parts])))
        for name, parts in spells.items()
    }
    work = "median latency at 500 Hz, with a {} viewer".format
    is_free = median["frozen"] <= TOLERANCE * median["no"]
    yield Figure(
        work("frozen"), median["frozen"], "us", median["no"], "none", "within 10 %", is_free
    )
    yield Figure(work("live"), median["live"], "us", median["no"], "none")
    for viewer_state in ("frozen", "live"):
        about = f"overruns at 500 Hz, with a {viewer_state} viewer"
        yield Figure(about, overruns_hz[viewer_state], "1/s", overruns_hz["no"], "none")


def _view(address: str) -> None:
    """Asks as often as the window does."""
    exit_with_parent()
    client = Client(address, timeout_s=30)
    while len(client.watch(pictures=True).samples) > 100:
        pass
    announce("watching")
    while True:
        time.sleep(0.027)
        client.watch(pictures=True)


if __name__ == "__main__":
    _view(sys.argv[1])
