"""The hexagon on the default grid, through processes and serial, with recording on."""

from collections.abc import Iterator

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
