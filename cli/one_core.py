"""Keep a lockstep run's processes on one core.

They take turns, so they need no more. Spread over several, each message must wake a sleeping
core, which on a busy virtual machine takes longer than the tick itself.
"""

import contextlib
import os
import random
import threading
from collections.abc import Iterator

import psutil

REVIEW_INTERVAL_S = 0.5
#: Another core must have this much more of its time to offer before we move there.
WORTH_MOVING = 0.3


@contextlib.contextmanager
def on_one_core() -> Iterator[None]:
    """Pins this process and its children, and moves them when other work crowds their core."""
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()
    if len(allowed) < 2:
        yield
        return
    family = [psutil.Process(), *psutil.Process().children()]
    core, done = family[0].cpu_num(), threading.Event()
    _pin(family, {core})
    reviewer = threading.Thread(target=_review, args=(family, core, allowed, done), daemon=True)
    reviewer.start()
    try:
        yield
    finally:
        done.set()
        reviewer.join(2.0)
        _pin(family, allowed)


def _review(
    family: list[psutil.Process], core: int, allowed: set[int], done: threading.Event
) -> None:
    with contextlib.suppress(psutil.Error, IndexError):  # a child has ended, or a core has gone
        _loads(family, core)
        while not done.wait(REVIEW_INTERVAL_S):
            loads = _loads(family, core)
            best = min(allowed, key=loads.__getitem__)
            # By chance, or two runs on one core would move together for ever.
            if loads[best] < loads[core] - WORTH_MOVING and random.random() < 0.5:
                core = best
                _pin(family, {core})


def _loads(family: list[psutil.Process], core: int) -> list[float]:
    """The share of each core that other programs have used since the last call."""
    loads = [percent / 100 for percent in psutil.cpu_percent(percpu=True)]
    loads[core] -= sum(process.cpu_percent() for process in family) / 100
    return loads


def _pin(family: list[psutil.Process], cores: set[int]) -> None:
    for process in family:
        with contextlib.suppress(psutil.Error, OSError):
            for thread in process.threads():
                os.sched_setaffinity(thread.id, cores)
