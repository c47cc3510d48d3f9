"""On a busy virtual machine, keep a lockstep run's processes on one core.

They take turns, so each message must wake a sleeping core. When the host has lent that core to
others, this takes milliseconds, and sharing one core is two to three times as fast.
"""

import contextlib
import os
import random
import sys
import threading
from collections.abc import Iterator

import psutil

REVIEW_INTERVAL_S = 0.25
#: The share of a core that the host must take before we retreat to one.
MUCH_STOLEN = 0.15
#: Another core must have this much more of its time to offer before we move there.
WORTH_MOVING = 0.5


@contextlib.contextmanager
def one_core_if_needed() -> Iterator[None]:
    if sys.platform != "linux":
        yield
        return
    allowed, done = os.sched_getaffinity(0), threading.Event()
    family = [psutil.Process(), *psutil.Process().children()]
    reviewer = threading.Thread(target=_review, args=(family, allowed, done), daemon=True)
    reviewer.start()
    try:
        yield
    finally:
        done.set()
        reviewer.join(2.0)
        _pin(family, allowed)


def _review(family: list[psutil.Process], allowed: set[int], done: threading.Event) -> None:
    before_s, after_s = None, _stolen_s()
    while before_s is None or after_s - before_s < MUCH_STOLEN * REVIEW_INTERVAL_S:
        if done.wait(REVIEW_INTERVAL_S):
            return
        before_s, after_s = after_s, _stolen_s()
    with contextlib.suppress(psutil.Error, IndexError):  # a child has ended, or a core has gone
        core = family[0].cpu_num()
        _pin(family, {core})
        _loads(family, core)
        while not done.wait(REVIEW_INTERVAL_S):
            loads = _loads(family, core)
            best = min(allowed, key=loads.__getitem__)
            # By chance, or two runs on one core would move together for ever.
            if loads[best] < loads[core] - WORTH_MOVING and random.random() < 0.5:
                core = best
                _pin(family, {core})


def _stolen_s() -> float:
    return psutil.cpu_times().steal


def _loads(family: list[psutil.Process], core: int) -> list[float]:
    """The share of each core that others have used since the last call."""
    loads = [percent / 100 for percent in psutil.cpu_percent(percpu=True)]
    loads[core] -= sum(process.cpu_percent() for process in family) / 100
    return loads


def _pin(family: list[psutil.Process], cores: set[int]) -> None:
    for process in family:
        with contextlib.suppress(psutil.Error):
            for thread in process.threads():
                with contextlib.suppress(OSError):  # it has just ended
                    os.sched_setaffinity(thread.id, cores)
