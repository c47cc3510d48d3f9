"""Try out an armed rig: each spot in turn, and the time that an acknowledgement takes."""

import statistics
import time
from typing import NamedTuple

from ..core.errors import Fault
from .gates.base import Cancelled, require_wanted
from .rig import Rig

TRIPS = 20


class RoundTrip(NamedTuple):
    median_s: float
    worst_s: float


def try_spot(rig: Rig, spot: int, hold_s: float, cancelled: Cancelled) -> RoundTrip:
    """Blink one spot (counted from 0) to time the gate, then keep it lit long enough to be seen."""
    require_wanted(cancelled, f"trying spot {spot + 1}")
    trips_s = [_timed_show(rig, (trip % 2) << spot) for trip in range(TRIPS)]
    deadline_s = time.perf_counter() + hold_s
    while (remaining_s := deadline_s - time.perf_counter()) > 0:
        require_wanted(cancelled, f"trying spot {spot + 1}")
        time.sleep(min(remaining_s, rig.feed_interval_s))
        rig.feed()
    _timed_show(rig, 0)
    return RoundTrip(statistics.median(trips_s), max(trips_s))


def _timed_show(rig: Rig, mask: int) -> float:
    start_s = time.perf_counter()
    lit = rig.show(mask)
    if lit != mask:
        raise Fault(f"the gate was sent the mask {mask:#x}, and acknowledged {lit:#x}")
    return time.perf_counter() - start_s
