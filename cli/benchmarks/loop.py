"""The hexagon on the default grid, through processes and serial, with recording on."""

import statistics
import time
from collections.abc import Iterator

from ...analysis import simulate
from ...core import load_config
from . import Figure
from ._runs import median_run


def measure(quick: bool) -> Iterator[Figure]:
    repeats = 1 if quick else 5
    sampled = median_run("hexagon", {"control.period": 0.01}, repeats)
    factor = sampled.real_s / sampled.loop_s
    yield Figure(
        "hexagon at period 0.01, 40 time units",
        sampled.loop_s,
        "s",
        sampled.real_s,
        "the real interface",
        "10 times as fast",
        factor >= 10,
    )
    yield Figure("that is", factor, "times real time", target="at least 1.5", met=factor >= 1.5)
    solver_s = statistics.median(_in_one_process_s() for _ in range(repeats))
    yield Figure("the same without links", solver_s, "s", sampled.real_s, "the real interface")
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


def _in_one_process_s() -> float:
    stamps_s = []
    config = load_config("hexagon", {"control.period": 0.01})
    simulate(config, lambda _: stamps_s.append(time.perf_counter()))
    return stamps_s[-1] - stamps_s[0]
