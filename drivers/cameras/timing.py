"""When frames were taken, from counters, stamps and a stated interval that may all be flawed.

A camera takes its frames evenly, but a computer stamps them when it gets to it. So a stamp that is
late once is jitter, while stamps that stay late show that a frame was lost.
"""

import itertools
import statistics
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.errors import BadInput
from .base import Frame

#: Stamps that miss by more than this share of a frame count as jittery.
MAX_JITTER = 0.1
#: So many frames give the rate, and so many on either side of a gap show whether it lasts.
RATE_FRAMES, GAP_FRAMES = 256, 16
SET_INTERVAL = 'set piv.frame_interval, such as "10 ms"'


class StoredFrame(NamedTuple):
    """A frame of a recording, not yet read. `ordinal` skips those that are known to be missing."""

    read: Callable[[], NDArray[Any] | None]
    ordinal: int
    stamp_s: float | None = None
    #: The camera's own count, if it was stored.
    counter: int | None = None
    starts_anew: bool = False


def timed(
    stored: Iterator[StoredFrame],
    given_s: float | None,
    stated_s: float | None,
    name: object,
    notices: list[str],
) -> Iterator[Frame]:
    """The user's interval wins over the stamps, and those over the interval that a file states."""
    head = list(itertools.islice(stored, RATE_FRAMES))
    stored = itertools.chain(head, stored)
    stamps = [frame.stamp_s for frame in head if frame.stamp_s is not None]
    if len(stamps) == len(head) > 1 and stamps[-1] > stamps[0]:
        yield from _by_stamps(stored, head, given_s, name, notices)
        return
    interval_s = given_s or stated_s
    if not interval_s and len(stamps) > 1 and min(stamps) == max(stamps):
        raise BadInput(f"the times in {name} are all {stamps[0]:g}; {SET_INTERVAL}")
    if not interval_s and len(head) > 1:
        raise BadInput(f"{name} does not say when its frames were taken; {SET_INTERVAL}")
    for frame, number in _counted(stored, _count_step(head)):
        if (image := frame.read()) is not None:
            yield Frame(image, number * (interval_s or 0.0), number, 0.0, frame.starts_anew)


def _by_stamps(
    stored: Iterator[StoredFrame],
    head: list[StoredFrame],
    given_s: float | None,
    name: object,
    notices: list[str],
) -> Iterator[Frame]:
    count_step = _count_step(head)
    numbers = np.array([number for _, number in _counted(iter(head), count_step)])
    stamps = np.array([frame.stamp_s for frame in head])
    usual_s = _usual_interval_s(numbers, stamps, is_counted=bool(count_step))
    steps = np.diff(stamps) / usual_s
    misses = np.abs(steps - (np.diff(numbers) if count_step else steps.round().clip(1)))
    is_jittery = np.quantile(misses, 0.75, method="lower") > MAX_JITTER
    # Without the camera's count, the frames may have been taken as unevenly as they are stamped.
    interval_s = given_s or (usual_s if is_jittery and count_step else None)
    if is_jittery:
        used = f"the frames count as {interval_s * 1e3:.4g} ms apart" if interval_s else ""
        notices.append(
            f"the times in {name} jitter by up to {misses.max() * usual_s * 1e3:.2g} ms, as when "
            f"a computer stamps them; {used or f'if the camera ran evenly, {SET_INTERVAL}'}"
        )
    if given_s and abs(given_s / usual_s - 1) > 2 * MAX_JITTER:
        notices.append(
            f"piv.frame_interval is {given_s * 1e3:.4g} ms, but the times in {name} are "
            f"{usual_s * 1e3:.4g} ms apart"
        )
    lost_so_far, has_warned = 0, False
    # Beside a count that shows no loss, a few late stamps at either end prove none.
    witnesses = GAP_FRAMES // 4 if is_jittery and count_step else 1
    for frame, number, lost in _with_gaps(_counted(stored, count_step), usual_s, witnesses):
        lost_so_far += max(lost, 0)
        number += lost_so_far
        time_s = number * interval_s if interval_s else frame.stamp_s
        if time_s is None:
            raise BadInput(f"frame {frame.ordinal + 1} of {name} has no time; {SET_INTERVAL}")
        # Only exact stamps that no count contradicts tell how far apart the two frames are.
        is_in_doubt = bool(interval_s and (lost < 0 or (lost and (count_step or is_jittery))))
        if is_in_doubt and not has_warned:
            has_warned = True
            notices.append(
                f"the times in {name} jump at frame {frame.ordinal + 1}, perhaps for a frame that "
                "the camera missed; there is no reading across such a jump"
            )
        if (image := frame.read()) is not None:
            yield Frame(image, time_s, number, 0.0, frame.starts_anew or is_in_doubt)


def _count_step(head: list[StoredFrame]) -> int:
    """How much the camera's count rises with each frame, or 0 if there is no such count."""
    counts = [frame.counter for frame in head if frame.counter is not None]
    if len(counts) < max(2, len(head)):
        return 0
    return max(0, statistics.median_low(b - a for a, b in itertools.pairwise(counts)))


def _counted(stored: Iterator[StoredFrame], count_step: int) -> Iterator[tuple[StoredFrame, int]]:
    before: StoredFrame | None = None
    number = 0
    for frame in stored:
        if before and count_step and frame.counter is not None and before.counter is not None:
            number += max(
                1, frame.ordinal - before.ordinal, (frame.counter - before.counter) // count_step
            )
        elif before:
            number += max(1, frame.ordinal - before.ordinal)
        yield frame, number
        before = frame


def _usual_interval_s(numbers: NDArray[Any], stamps: NDArray[Any], is_counted: bool) -> float:
    steps = np.diff(stamps) / np.diff(numbers)
    typical_s = statistics.median_low(steps[steps > 0].tolist())
    usual = steps[np.abs(steps / typical_s - 1) < 0.5]  # neither across a loss nor far too late
    # Stamps that come in bursts, or from a coarse clock, have no usual step.
    is_lumpy = usual.sum() < 0.4 * steps.sum() or np.mean(steps < typical_s / 2) > 0.25
    in_bursts = len(steps) - len(usual) > 2 and is_lumpy
    is_even = len(usual) > 0.9 * len(steps) - 1 and usual.std() < 0.02 * typical_s
    if is_even or not (in_bursts or is_counted):
        return float(usual.mean())
    # Frames some way apart give the rate in spite of jitter, and seldom have a loss between them.
    lags = range(1, max(5, len(stamps) // 4))
    slopes = np.concatenate(
        [(stamps[n:] - stamps[:-n]) / (numbers[n:] - numbers[:-n]) for n in lags]
    )
    low, high = np.quantile(slopes[slopes > 0], [0.25, 0.75], method="nearest")
    return float(slopes[(low <= slopes) & (slopes <= high)].mean())


def _with_gaps(
    counted: Iterator[tuple[StoredFrame, int]], usual_s: float, witnesses: int
) -> Iterator[tuple[StoredFrame, int, int]]:
    """Adds by how many frames the promptest stamps get later, for good, just before each frame."""

    def lateness(frame: StoredFrame, number: int) -> float:
        return np.inf if frame.stamp_s is None else frame.stamp_s / usual_s - number

    ahead = deque(itertools.islice(counted, GAP_FRAMES))
    behind: deque[float] = deque(maxlen=GAP_FRAMES)
    while ahead:
        jump = min(itertools.starmap(lateness, ahead)) - min(behind, default=np.nan)
        is_attested = np.isfinite(jump) and min(len(ahead), len(behind)) >= witnesses
        frame, number = ahead.popleft()
        own = lateness(frame, number) - min(behind, default=np.nan)
        lost = round(max(jump, min(own, 0.0))) if is_attested else 0
        if lost:
            behind.clear()
        yield frame, number, lost
        behind.append(lateness(frame, number))
        ahead.extend(itertools.islice(counted, 1))


def paired(frames: Iterator[Frame], pair_s: float, interval_s: float | None) -> Iterator[Frame]:
    """Double frames, numbered 0 and 1, 2 and 3, ... A pair that lacks a frame is left out."""
    first = None
    for frame in frames:
        if frame.number % 2 == 0:
            first = frame
        elif first and first.number == frame.number - 1:
            time_s = first.number // 2 * interval_s if interval_s else first.time_s
            yield first._replace(time_s=time_s, starts_anew=True)
            yield frame._replace(time_s=time_s + pair_s, starts_anew=False)


class SteadyClock:
    """Evens out the stamps of a live camera, if they jitter. It never runs backward."""

    def __init__(self, notices: list[str]) -> None:
        self._notices, self._has_warned = notices, False
        self._intervals: deque[float] = deque(maxlen=RATE_FRAMES)
        self._stamp_s: float | None = None
        self._time_s = 0.0

    def restart(self) -> None:
        """The rate has changed."""
        self._intervals.clear()

    def __call__(self, stamp_s: float, frames: int) -> float:
        """The time of a frame that came `frames` after the one before."""
        before_s, self._stamp_s = self._stamp_s, stamp_s
        if before_s is None:
            return self._time_s
        # Stamps start again with each acquisition.
        step_s = stamp_s - before_s if stamp_s >= before_s else stamp_s
        self._intervals.append(step_s / frames)
        mean_s = statistics.fmean(self._intervals)
        recent = list(itertools.islice(reversed(self._intervals), GAP_FRAMES))
        typical_s = statistics.median_low(recent)
        jitter_s = sorted(abs(interval - typical_s) for interval in recent)[3 * len(recent) // 4]
        if len(recent) == GAP_FRAMES and jitter_s > MAX_JITTER * mean_s:
            step_s = frames * mean_s
            if not self._has_warned:
                self._has_warned = True
                self._notices.append(
                    f"the camera's times jitter by {jitter_s * 1e3:.2g} ms, since the computer "
                    "stamps them; its frames count as evenly spaced"
                )
        self._time_s += step_s
        return self._time_s
