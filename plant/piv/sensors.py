"""What all PIV plants share: where they sense, what they report, and which light they saw."""

from collections import Counter, deque

import numpy as np

from ...core.config import Config
from ...core.config.spots import Spots
from ...core.geometry import Floats, Layout
from ..base import Reading

#: Decisions kept to tell which light a reading saw: far more than fit into any delay.
LIGHT_HISTORY = 10_000


class SensingPoints:
    """`points` has one sensor for each spot, then the probes."""

    def __init__(self, config: Config) -> None:
        self._piv, self._probes = config.piv, np.reshape(config.plant.probes, (-1, 2))
        self.names = [f"spot {n + 1}" for n in range(config.spots.count)]
        self.names += [f"probe {n + 1}" for n in range(len(self._probes))]
        self.relayout(config.spots)

    def relayout(self, spots: Spots) -> None:
        self.spots = spots
        self._place(spots.layout)

    def follow(self, time: float) -> None:
        """Keep up with spots that move along paths."""
        if self.spots.paths:
            self._place(self.spots.layout_at(time))

    def _place(self, layout: Layout) -> None:
        self.layout = layout
        at_spots = layout.positions + self._piv.sensor_offset * layout.directions
        at_spots += np.array(self._piv.sensor_shifts or (0.0, 0.0))
        self.points: Floats = np.vstack([at_spots, self._probes])

    def reading(self, time: float, velocities: Floats, reflects: int) -> Reading:
        """From the velocity vector at each of `points`."""
        at_spots, at_probes = np.split(velocities, [len(self.layout)])
        return Reading(time, (at_spots * self.layout.directions).sum(axis=1), at_probes, reflects)

    def invalid(self, time: float, reflects: int) -> Reading:
        reading = self.reading(time, np.full_like(self.points, np.nan), reflects)
        if self._piv.method != "field":
            return reading
        unknown = reading.velocities.copy()
        return reading._replace(uncertainties=unknown, drift=np.full(2, np.nan), misfit=np.nan)


class Reporter:
    """Adds a notice the first time that something happens, then the 10th, the 100th, ..."""

    def __init__(self, notices: list[str]) -> None:
        self._notices = notices
        self._counts: Counter[str] = Counter()

    def __call__(self, topic: str, detail: str = "", count: int = 1) -> None:
        before = self._counts[topic]
        total = self._counts[topic] = before + count
        if not before or len(str(total)) > len(str(before)):
            text = f"{topic}: {detail}" if detail else topic
            self._notices.append(text if total == 1 else f"{text} ({total:,} so far)")


class LightLog:
    """When each decision took effect, on any one clock."""

    def __init__(self) -> None:
        self._entries: deque[tuple[float, int]] = deque(maxlen=LIGHT_HISTORY)
        self._seen = -1

    def add(self, time: float, decision: int) -> None:
        self._entries.append((time, decision))

    def before(self, time: float) -> int:
        """The newest decision that acted before `time`, or -1. Times must not fall."""
        while self._entries and self._entries[0][0] < time:
            self._seen = self._entries.popleft()[1]
        return self._seen


def ignored_flaws(config: Config) -> list[str]:
    keys = [
        key for key in ("noise", "delay", "dropout", "light_delay") if getattr(config.plant, key)
    ]
    return [f"plant.{key} applies to simulated plants only, and is ignored" for key in keys]


def delay_notice(config: Config, interval_s: float, cause: str) -> str:
    delay_s = config.piv.delay_frames * interval_s
    reduced = delay_s / config.scales.time_s
    return f"{cause} delay the velocities by {delay_s * 1e3:.3g} ms ({reduced:.3g} time units)"


def recording_notice(config: Config, what: str) -> str:
    duration_s = config.control.duration * config.scales.time_s
    return (
        f"this is a recording of {what}, so the light has no effect on the velocities; "
        f"at most its first {duration_s:.4g} s are played (control.duration)"
    )
