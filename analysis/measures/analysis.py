"""What a run did, in numbers. Every mean is over time, since samples may be uneven."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.errors import BadInput
from ...core.geometry import Bools, Floats
from ...core.runs.reader import Run
from ...core.units import Scales
from .pattern import LEAST_CYCLES, TAIL, Pattern, classify
from .switching import BLOCK, Switching
from .verdict import Verdict, verdict

ANALYSIS_VERSION = 1
_UNTESTED = Verdict("cannot tell", "it was not tested")


@dataclass(frozen=True)
class Analysis:
    """In reduced units; None where a measure does not exist. docs/guides/analysis.md says more."""

    pattern: Pattern
    groups: tuple[tuple[int, ...], ...]
    transient: float | None
    window: tuple[float, float]
    frequency: float
    duty: float
    neighbour_correlation: float | None
    recurrence: float | None
    mean_outflow: float | None
    pump_rate: float | None
    valid_share: float
    spot_frequency: Floats
    spot_duty: Floats
    spot_outflow: Floats
    correlation: Floats
    notes: tuple[str, ...]
    scales: Scales
    #: Whether the sensed flow answers the light more than chance would.
    verdict: Verdict = _UNTESTED
    #: As `Run.outcome`, and why the run failed, if it did.
    outcome: str = "unfinished"
    cause: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is valid as JSON, with the main measures in SI units too."""
        names = [field.name for field in dataclasses.fields(self) if field.name != "scales"]
        length_m, time_s = self.scales.length_m, self.scales.time_s
        physical = {
            "frequency_hz": self.frequency / time_s,
            "transient_s": _times(self.transient, time_s),
            "mean_outflow_m_s": _times(self.mean_outflow, length_m / time_s),
            "pump_rate_m2_s": _times(self.pump_rate, length_m**2 / time_s),
            "length_unit_m": length_m,
            "time_unit_s": time_s,
        }
        measures = {name: _plain(getattr(self, name)) for name in names}
        measures |= {"real": self.verdict.is_real, "verdict": self.verdict._asdict()}
        return {"version": ANALYSIS_VERSION, **measures, "physical": physical}


def analyse(run: Run, start: float | None = None, end: float | None = None) -> Analysis:
    """Measure a run, or its part from `start` to `end`. Time spent paused is left out.

    Without `start`, the means leave out the transient, and at least the first quarter.
    """
    result = measure(run, start, end)
    return dataclasses.replace(result, verdict=verdict(run, between(run, start, end)))


def measure(run: Run, start: float | None = None, end: float | None = None) -> Analysis:
    """As `analyse`, without the verdict, which takes most of the time."""
    part = between(run, start, end)
    time = np.ascontiguousarray(run.time[part])
    running = _running(run)[part]
    steps = np.diff(time) * running[:-1]
    if not steps.sum() > 0:
        failure = f"; the run failed: {cause}" if (cause := _cause(run)) else ""
        raise BadInput(
            f"nothing to analyse: there are no two samples with the loop running{failure}"
        )
    # A clock that stands still during pauses. Their samples drop out, since they take no time.
    clock = time if running[:-1].all() else time[0] + np.concatenate([[0.0], np.cumsum(steps)])
    kept = slice(None) if steps.all() else np.append(steps > 0, True)
    light = Switching.of(clock[kept], run.on[part][kept])
    settled = classify(light)
    begin = clock[0]
    if start is None:
        begin = max(begin + TAIL * light.span, settled.since or begin)
    light = light.after(begin)
    outflows, valid_share = _mean(run.velocities[part], np.diff(np.maximum(clock, begin)))
    outflow = float(np.nanmean(outflows)) if valid_share else None
    correlation, frequencies, duties = light.correlation(), light.frequencies(), light.duty()
    neighbours = np.diag(np.roll(correlation, 1, axis=1))
    frequency = float(frequencies[frequencies > 0].mean()) if frequencies.any() else 0.0
    since = None if settled.since is None else np.interp(settled.since, clock, time)
    return Analysis(
        pattern=settled.pattern,
        groups=settled.groups,
        transient=None if since is None else float(since - time[0]),
        window=(float(np.interp(begin, clock, time)), float(time[-1])),
        frequency=frequency,
        duty=float(duties.mean()),
        neighbour_correlation=float(neighbours.mean()) if len(neighbours) > 1 else None,
        recurrence=recurrence.match if (recurrence := light.recurrence()) else None,
        mean_outflow=outflow,
        pump_rate=_times(outflow, _circumference(run)),
        valid_share=valid_share,
        spot_frequency=frequencies,
        spot_duty=duties,
        spot_outflow=outflows,
        correlation=correlation,
        notes=_notes(run, part, frequency * light.span, float(time[-1] - clock[-1])),
        scales=run.config.scales,
        outcome=run.outcome,
        cause=_cause(run),
    )


def between(run: Run, start: float | None, end: float | None) -> slice:
    """The samples from `start` to `end`. Refuses a range that misses the run."""
    if start is None and end is None:
        return slice(0, len(run.time))
    low, high = -math.inf if start is None else start, math.inf if end is None else end
    # Sample times carry round-off.
    first = int(np.searchsorted(run.time, low - 1e-12 * abs(low)))
    last = int(np.searchsorted(run.time, high + 1e-12 * abs(high), "right"))
    if not low < high or last - first < 2:
        covers = f"t = {run.time[0]:g} to {run.time[-1]:g}" if len(run.time) else "no time"
        raise BadInput(f"no two samples lie from t = {low:g} to {high:g}; the run covers {covers}")
    return slice(first, last)


def _cause(run: Run) -> str | None:
    """What ended a run that failed, or stopped one that never ended."""
    turns = [event for event in run.events if event.kind in ("fault", "resume", "end")]
    if run.outcome == "failed" or (run.outcome == "unfinished" and turns):
        return None if turns[-1].kind == "resume" else turns[-1].message or "no cause was recorded"
    return None


def _running(run: Run) -> Bools:
    """Whether the loop was running from each sample to the next."""
    changes = np.zeros(len(run.time) + 1, np.int8)
    paused = False
    for event in run.events:
        if event.data.get("standstill"):  # a pause in lockstep leaves no trace in the samples
            continue
        if event.kind in ("pause", "fault", "resume") and paused == (event.kind == "resume"):
            paused = not paused
            # The light goes off at once, so the step that holds a pause is spoiled too.
            changes[np.clip(event.sample - paused, 0, len(run.time))] += 1 if paused else -1
    return np.cumsum(changes[:-1]) == 0


def _mean(velocities: Floats, steps: Floats) -> tuple[Floats, float]:
    """Each spot's mean by the trapezoidal rule, over its valid samples, and their share."""
    weights = np.append(steps, 0) + np.append(0, steps)
    total, valid = np.zeros((2, velocities.shape[1]))
    for first in range(int(np.argmax(weights > 0)), len(weights), BLOCK):
        block, weight = velocities[first : first + BLOCK], weights[first : first + BLOCK]
        finite = np.isfinite(block)
        total += weight @ np.where(finite, block, 0)
        valid += weight @ finite
    means = np.divide(total, valid, out=np.full_like(total, np.nan), where=valid > 0)
    return means, min(1.0, round(float(valid.mean() / weights.sum()), 12))


def _circumference(run: Run) -> float | None:
    """Of the circle about the centroid at the spots' mean distance."""
    positions = run.config.spots.layout.positions
    if len(positions) == 1:
        return None
    return float(2 * np.pi * np.hypot(*(positions - positions.mean(axis=0)).T).mean())


def _notes(run: Run, part: slice, cycles: float, paused: float) -> tuple[str, ...]:
    notes = []
    if 0 < cycles < LEAST_CYCLES:
        notes.append(f"only {cycles:.1f} cycles were measured, too few to trust the pattern")
    if paused > 0:
        notes.append(f"{paused:.3g} time units of pause are left out")
    faults = [event for event in run.events if event.kind == "fault"]
    if faults := [fault for fault in faults if fault.message != _cause(run)]:
        which = "a fault" if len(faults) == 1 else f"{len(faults)} faults, the last"
        notes.append(f"the run had {which} at t = {faults[-1].time:.4g}: {faults[-1].message}")
    inside = [event.kind for event in run.events if part.start < event.sample < part.stop]
    if {"change", "stage", "manual"} & set(inside):
        notes.append("settings were changed or spots held by hand; analyse the parts one by one")
    return tuple(notes)


def _times(value: float | None, factor: float | None) -> float | None:
    return None if value is None or factor is None else value * factor


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value
