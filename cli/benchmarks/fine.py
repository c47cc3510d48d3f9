"""The hexagon on the paper's grid, against the paper's integrator with the same kernels."""

import time
from collections.abc import Iterator

from ...core import load_config
from ...plant.simulation import Simulation
from . import Figure
from ._runs import time_run

PAPER_GRID = {"plant.spacing": 0.0905, "control.period": 0.01}


def measure(quick: bool) -> Iterator[Figure]:
    duration, stretch = (5.0, 2e-4) if quick else (40.0, 1e-3)
    ours = time_run("hexagon", PAPER_GRID | {"control.duration": duration})
    explicit = Simulation(load_config("hexagon", PAPER_GRID | {"plant.method": "rkf45"}))
    explicit.set_light([True, False] * 3)
    explicit.advance(1e-4)  # until its step has settled at the limit of stability
    started_s = time.perf_counter()
    explicit.advance(stretch)
    explicit_s, ours_s = (time.perf_counter() - started_s) / stretch, ours.loop_s / duration
    yield Figure(
        "one time unit on the paper's grid, whole loop",
        ours_s,
        "s",
        explicit_s,
        "rkf45",
        "10,000 times as fast",
        explicit_s >= 1e4 * ours_s,
    )
    factor = ours.real_s / ours.loop_s
    yield Figure("that is", factor, "times real time", target="at least 1", met=factor >= 1)
