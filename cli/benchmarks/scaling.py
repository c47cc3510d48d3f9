"""Ten times the cells, the spots or the duration, through the whole loop."""

from collections.abc import Iterator
from typing import Any

from . import Figure
from ._runs import median_run

#: Less than the run itself would take, were its samples kept in memory.
FLAT_MB = 3.0


def measure(quick: bool) -> Iterator[Figure]:
    duration, repeats = (4.0, 1) if quick else (40.0, 3)
    usual: dict[str, Any] = {"control.period": 0.01, "control.duration": duration}
    base = median_run("hexagon", usual, repeats)
    enlarged: dict[str, dict[str, float]] = {
        "cells": {"plant.side": 30 * 10**0.5},
        "spots": {"spots.polygon": 60},
        "duration": {"control.duration": 10 * duration},
    }
    for name, changes in enlarged.items():
        large = median_run("hexagon", usual | changes, repeats)
        work, versus = f"ten times the {name}", "the usual size"
        met = large.loop_s <= 13 * base.loop_s
        yield Figure(work, large.loop_s, "s", base.loop_s, versus, "at most 13 times", met)
        target, most_mb = "at most linear", 10 * base.memory_mb
        if name == "duration":
            target, most_mb = "flat", base.memory_mb + FLAT_MB
        met = large.memory_mb <= most_mb
        yield Figure(
            "its largest process", large.memory_mb, "MB", base.memory_mb, versus, target, met
        )
