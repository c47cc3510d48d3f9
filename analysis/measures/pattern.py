"""Name the pattern that the light settles into. docs/guides/analysis.md has the definitions."""

from typing import Literal, NamedTuple

import numpy as np

from ...core.geometry import Bools, Floats
from .switching import BLOCK, Switching

Pattern = Literal[
    "checkerboard", "two groups", "unison", "periodic", "irregular", "flicker", "still"
]

#: A pattern must last for this final share of the run.
TAIL = 0.25
#: ... and for this many cycles, if the run has twice as many.
LEAST_CYCLES = 3
#: A spot belongs to a group if it is out of step for at most this share of the time.
OUT_OF_STEP = 0.125
#: Light that is in no groups is still regular if it matches its own past so well.
PERIODIC = 0.9
#: A hold is brief if it lasts at most so many samples, or is far shorter than the time that the
#: flow of a spot takes to reverse (about 0.4).
BRIEF_SAMPLES = 2
BRIEF_TIME = 0.1


class Settled(NamedTuple):
    """The pattern, when it began (None if irregular), and its groups of spots, counted from 1."""

    pattern: Pattern
    since: float | None
    groups: tuple[tuple[int, ...], ...] = ()


def classify(light: Switching) -> Settled:
    end = light.edges[-1]
    rest = light.lengths[-1]
    if len(light.lengths) == 1 or rest >= max(TAIL * light.span, 3 * light.lengths[-9:-1].max()):
        return Settled("still", float(light.edges[-2]))
    brief = _brief_holds(light)
    flickering = brief.mean(axis=0) >= 0.5
    tail = light.after(end - TAIL * light.span)
    if tail.lengths @ flickering[-len(tail.lengths) :] > tail.span / 2:
        return Settled("flicker", _onset(light.edges, ~flickering, 0.5))
    cycles = 2 * LEAST_CYCLES * tail.typical_hold
    tail = light.after(end - max(tail.span, min(cycles, light.span / 2)))
    regular = _in_groups(light, tail, brief) or _drifting(light, tail) or _periodic(light, tail)
    return regular or Settled("irregular", None)


def _brief_holds(light: Switching) -> Bools:
    """Whether each spot is within a brief hold, in the shape of the states."""
    brief = np.zeros_like(light.states)
    for row, at in zip(brief, light.switches, strict=True):
        if len(at) > 1:
            few = np.diff(light.numbers[at]) <= BRIEF_SAMPLES
            short = np.diff(light.edges[at]) < BRIEF_TIME
            row[at[0] : at[-1]] = np.repeat(few | short, np.diff(at))
    return brief


def _in_groups(light: Switching, tail: Switching, brief: Bools) -> Settled | None:
    """Split the spots by the leading mode of the tail, and see since when they keep in step."""
    if not all(len(at) for at in tail.switches):
        return None
    mode = np.linalg.eigh(tail.correlation())[1][:, -1] > 0
    with_first = mode == mode[0]
    aligned = light.states == with_first[:, None]
    # The common rhythm is the majority's; spot 1 breaks a tie.
    rhythm = 2 * aligned.sum(axis=0) + aligned[0] > len(aligned)
    astray = (aligned != rhythm) | brief
    since = max(_onset(light.edges, row, OUT_OF_STEP) for row in astray)
    late = np.diff(np.maximum(light.edges, tail.edges[0]))
    if since > tail.edges[0] or max(late @ row for row in astray) > OUT_OF_STEP * tail.span:
        return None
    spots = np.arange(1, len(mode) + 1)
    groups = tuple(spots[with_first].tolist()), tuple(spots[~with_first].tolist())
    if with_first.all():
        return Settled("unison", since, groups[:1])
    alternate = (with_first != np.roll(with_first, 1)).all()
    return Settled("checkerboard" if alternate else "two groups", since, groups)


def _drifting(light: Switching, tail: Switching) -> Settled | None:
    """A checkerboard whose neighbours stay opposed, while noise lets distant spots drift."""
    count = len(light.states)
    if count % 2 or count < 4 or not all(len(at) for at in tail.switches):
        return None
    alike = (1 + np.diag(np.roll(tail.correlation(), 1, axis=1))) / 2
    if alike.mean() > OUT_OF_STEP or alike.max() > 2 * OUT_OF_STEP:
        return None
    astray = (light.states == np.roll(light.states, 1, axis=0)).mean(axis=0)
    since = min(_onset(light.edges, astray, OUT_OF_STEP), float(tail.edges[0]))
    groups = tuple(range(1, count, 2)), tuple(range(2, count + 1, 2))
    return Settled("checkerboard", since, groups)


def _periodic(light: Switching, tail: Switching) -> Settled | None:
    """As for a travelling wave, or two groups and a spot that lags behind its own."""
    recurrence = tail.recurrence()
    if recurrence is None or recurrence.match < PERIODIC:
        return None
    edges = np.linspace(light.edges[0], light.edges[-1] - recurrence.lag, BLOCK)
    astray = (light.at(edges[:-1]) != light.at(edges[:-1] + recurrence.lag)).mean(axis=0)
    since = _onset(edges, astray, (1 - PERIODIC) / 2)
    return Settled("periodic", min(since, float(tail.edges[0])))


def _onset(edges: Floats, astray: Bools | Floats, allowed: float) -> float:
    """The first time from which on `astray` never holds for more than the allowed share.

    This is the peak of a cumulative sum, so a late slip does not restart the count.
    """
    excess = np.concatenate([[0.0], np.cumsum((astray - allowed) * np.diff(edges))])
    return float(edges[excess.argmax()])
