"""The hexagon on the default grid, through processes and serial, with recording on."""

import statistics
import time
from collections.abc import Iterator

from ...analysis import simulate
from ...core import load_config
from . import Figure
from ._runs import median_run
from .latency import bare_tick_s

TICKS = 4000


def measure(quick: bool) -> Iterator[Figure]:
    repeats = 1 if quick else 5
    sampled = median_run("hexagon", {"control.period": 0.01}, repeats)
    factor = sampled.real_s / sampled.loop_s
    work = "hexagon at period 0.01, 40 time units"
    yield Figure(work, sampled.loop_s, "s", sampled.real_s, "the real interface")
    yield Figure("that is", factor, "times real time", target="at least 3", met=factor >= 3)
    solver_s, double_s = (
        statistics.median(_in_one_process_s(precision) for _ in range(repeats))
        for precision in ("single", "double")
    )
    yield Figure("the same without links", solver_s, "s", sampled.real_s, "the real interface")
    met = double_s <= 2 * solver_s
    yield Figure("and in double precision", double_s, "s", solver_s, "single", "at most twice", met)
    tick_us, bare_us = 1e6 * (sampled.loop_s - solver_s) / TICKS, 1e6 * bare_tick_s(TICKS)
    yield Figure("a tick beyond the solver", tick_us, "us", bare_us, "bare ZeroMQ and port")
    fine = median_run("hexagon", {}, repeats)
    yield Figure(
        "hexagon with continuous feedback",
        fine.loop_s,
        "s",
        sampled.loop_s,
        "at period 0.01",
        "at most 3 times",
        fine.loop_s <= 3 * sampled.loop_s,
    )
    took_s, memory_mb = fine.command_s, max(sampled.memory_mb, fine.memory_mb)
    yield Figure("all of `photoloop run hexagon`", took_s, "s", target="under 30", met=took_s < 30)
    yield Figure("largest process", memory_mb, "MB", target="under 500", met=memory_mb < 500)


def _in_one_process_s(precision: str) -> float:
    stamps_s = []
    config = load_config("hexagon", {"control.period": 0.01, "plant.precision": precision})
    simulate(config, lambda _: stamps_s.append(time.perf_counter()))
    return stamps_s[-1] - stamps_s[0]
