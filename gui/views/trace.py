"""Samples against time, live or recorded, and their reduction to the columns of a plot."""

import bisect
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.geometry import Floats, from_mask
from ...core.wire.requests import live_dtype, quality_dtype

HISTORY_SAMPLES = 40_000
#: Room to append in, so that old samples are dropped now and then and not each frame.
SLACK_SAMPLES = 10_000


class Columns(NamedTuple):
    """Means over equal stretches from `start` to `end`, shape (columns, spots)."""

    start: float
    end: float
    on: Floats
    velocities: Floats


class History:
    """The newest live samples, in memory of a fixed size."""

    def __init__(self, spots: int, has_quality: bool = False) -> None:
        fields = live_dtype(spots).descr + (quality_dtype(spots).descr if has_quality else [])
        self._rows = np.zeros(HISTORY_SAMPLES + SLACK_SAMPLES, fields)
        self._count = 0

    @property
    def samples(self) -> NDArray[np.void]:
        return self._rows[: self._count]

    def extend(self, rows: NDArray[np.void], quality: NDArray[np.void] | None = None) -> None:
        rows = rows[-HISTORY_SAMPLES:]
        if self._count + len(rows) > len(self._rows):
            kept = HISTORY_SAMPLES - len(rows)
            self._rows[:kept] = self._rows[self._count - kept : self._count]
            self._count = kept
        new = self._rows[self._count : self._count + len(rows)]
        for name in new.dtype.names or ():
            source = rows if name in (rows.dtype.names or ()) else quality
            new[name] = np.nan if source is None else source[name][-HISTORY_SAMPLES:]
        self._count += len(rows)


def uncertainties(samples: NDArray[np.void]) -> Floats:
    """One standard deviation of each velocity, or NaN if the sensor gives none."""
    if "uncertainties" in (samples.dtype.names or ()):
        return samples["uncertainties"].astype(float)
    return np.broadcast_to(np.nan, samples["velocities"].shape)


def count_until(samples: NDArray[np.void], time: float) -> int:
    """How many samples there are up to and at `time`. numpy's own search would copy the column."""
    return bisect.bisect_right(samples["time"], time)


def between(samples: NDArray[np.void], start: float, end: float) -> NDArray[np.void]:
    """The samples that are in force at some time from `start` to `end`."""
    return samples[max(count_until(samples, start) - 1, 0) : count_until(samples, end)]


def columns(samples: NDArray[np.void], width: float) -> Columns | None:
    """Means weighted by time, so that fast flicker shows as a blend and not as a false pattern.

    The columns lie on a fixed grid, which keeps a scrolling picture from shimmering.
    """
    time = np.ascontiguousarray(samples["time"])
    if len(time) < 2 or time[-1] <= time[0]:
        return None
    first, last = math.floor(time[0] / width), math.ceil(time[-1] / width)
    starts = np.searchsorted(time, np.arange(first, last) * width, "right").clip(1) - 1
    lasting = np.diff(time, append=time[-1]).clip(width * 1e-6).astype(np.float32)[:, None]
    velocities = samples["velocities"].astype(np.float32)
    on = from_mask(samples["lit"], velocities.shape[1])
    valid = np.isfinite(velocities)
    velocities[~valid] = 0.0
    with np.errstate(invalid="ignore"):
        return Columns(
            first * width,
            last * width,
            np.add.reduceat(on * lasting, starts) / np.add.reduceat(lasting, starts),
            np.add.reduceat(velocities * lasting, starts)
            / np.add.reduceat(valid * lasting, starts),
        )


def outline(time: Floats, values: NDArray[Any], points: int) -> tuple[Floats, NDArray[Any]]:
    """About `points` rows that draw like all of them: each stretch's least and greatest."""
    if len(time) <= points:
        return time, values
    width = 2 * (time[-1] - time[0]) / points or 1.0
    starts = np.flatnonzero(np.diff(np.floor(time / width), prepend=-np.inf))
    least, greatest = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    ends = np.append(starts[1:], len(time)) - 1
    falling = values[starts] > values[ends]
    pairs = np.stack([np.where(falling, greatest, least), np.where(falling, least, greatest)], 1)
    return np.column_stack([time[starts], time[ends]]).ravel(), pairs.reshape(-1, values.shape[1])


class Level:
    """A round upper limit for a scale, which follows the data without jumping at each frame."""

    _STEPS = (1.0, 1.2, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0)

    def __init__(self) -> None:
        self.value = 0.0

    def follow(self, peak: float) -> float:
        if 1e-30 < peak < 1e30 and not self.value / 1.7 < peak <= self.value:
            decade = 10.0 ** math.floor(math.log10(peak))
            self.value = next((s for s in self._STEPS if s * decade >= peak), 10.0) * decade
        return self.value or 1.0
