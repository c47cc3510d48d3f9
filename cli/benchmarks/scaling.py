"""Ten times the cells, the spots or the duration, through the whole loop."""

from collections.abc import Iterator
from typing import Any

from ...core import load_config
from ...plant.simulation.domain import BYTES_PER_CELL
from . import Figure
from ._runs import Timing, median_run

#: Less than the run itself would take, were its samples kept in memory.
FLAT_MB = 3.0
LARGE = {"plant.side": 30 * 10**0.5}
EVERY_CELL = {"plant.margin": 1000}


def measure(quick: bool) -> Iterator[Figure]:
    duration, repeats = (4.0, 1) if quick else (40.0, 3)

    def timed(changes: dict[str, Any]) -> Timing:
        usual = {"control.period": 0.01, "control.duration": duration}
        return median_run("hexagon", usual | changes, repeats)

    base = timed({})
    yield from _compared("cells", timed(LARGE), base)
    yield from _compared("spots", timed({"spots.polygon": 60}), base)
    yield from _compared("duration", timed({"control.duration": 10 * duration}), base)
    small, large = timed(EVERY_CELL), timed(EVERY_CELL | LARGE)
    yield from _compared("cells, none of them skipped", large, small)
    cells = load_config(None, LARGE).plant.cells - load_config().plant.cells
    size, most = (
        1e6 * (large.memory_mb - small.memory_mb) / cells,
        BYTES_PER_CELL["semi-implicit", "single"],
    )
    yield Figure("memory", size, "bytes a cell", most, "what is kept free", "less", size < most)


def _compared(name: str, large: Timing, base: Timing) -> Iterator[Figure]:
    work, versus = f"ten times the {name}", "the usual size"
    met = large.loop_s <= 13 * base.loop_s
    yield Figure(work, large.loop_s, "s", base.loop_s, versus, "at most 13 times", met)
    target, most_mb = "at most linear", 10 * base.memory_mb
    if name == "duration":
        target, most_mb = "flat", base.memory_mb + FLAT_MB
    met = large.memory_mb <= most_mb
    yield Figure("its largest process", large.memory_mb, "MB", base.memory_mb, versus, target, met)
