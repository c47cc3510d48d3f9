"""What the paper says of its two irregular polygons, judged on any runs of them."""

import numpy as np

from ...core.geometry import Floats
from ...core.runs.reader import Run
from ..measures.analysis import Analysis, analyse
from ..measures.switching import Switching
from .lab import Claim
from .outcomes import NAMES, outcome_text, swings


def irregular_claims(runs: dict[int, Run], results: dict[int, Analysis], cause: str) -> list[Claim]:
    """`cause` is why a polygon may have locked into a pattern, which fails the other claims too."""
    return [
        *(stays_claim(count, results[count], cause) for count in (7, 9)),
        short_holds_claim(runs[7], cause),
        variation_claim(runs, results),
        correlation_claim(runs[9], cause),
    ]


def stays_claim(count: int, result: Analysis, cause: str) -> Claim:
    return Claim(
        f"The {NAMES[count]} stays irregular",
        "by the classifier, at the end of the run",
        outcome_text(result),
        result.pattern == "irregular",
        cause,
    )


def variation_claim(runs: dict[int, Run], results: dict[int, Analysis]) -> Claim:
    sizes = {count: swings(runs[count], *results[count].window).mean() for count in (7, 9)}
    shares = {
        count: size / (results[count].mean_outflow or np.nan) for count, size in sizes.items()
    }
    reason = (
        "Our reading of the paper, which judges by colour" if shares[9] < shares[7] else "Chance"
    )
    return Claim(
        "The velocities vary less in the nonagon than in the heptagon",
        "mean standard deviation",
        f"{sizes[9]:.4f} against {sizes[7]:.4f}",
        bool(sizes[9] < sizes[7]),
        f"{reason}. More spots drive more flow; as a share of the mean outflow, the variation is "
        f"{shares[9]:.2f} against {shares[7]:.2f}.",
    )


def short_holds_claim(run: Run, cause: str) -> Claim:
    """A hold is short if it lasts from 0.1 to 0.7 times the typical one."""
    light = Switching.of(run.time, run.on)
    count = len(light.states)
    holds = sorted(
        (start, spot)
        for spot, at in enumerate(light.switches)
        for start, length in zip(light.edges[at], np.diff(light.edges[at]), strict=False)
        if 0.1 < length / light.typical_hold < 0.7
    )
    starts, spots = np.reshape(holds, (-1, 2)).T
    steps = np.diff(spots) % count
    handed_on, short = int(np.isin(steps, (1, count - 1)).sum()), len(steps)
    if analyse(run).pattern == "irregular" and short >= 10:
        cause = _travelling_cause(starts, spots, count, light.typical_hold)
    return Claim(
        "In the heptagon, short on or off periods travel from neighbour to neighbour",
        "there are 10 or more, and over half are followed by one at a neighbour (chance: 2/7)",
        f"{handed_on} of {short}",
        short >= 10 and handed_on > short / 2,
        cause,
    )


def _travelling_cause(starts: Floats, spots: Floats, count: int, hold: float) -> str:
    """The criterion cannot follow two that travel at once, so count every one that follows."""
    later, apart = starts - starts[:, None], (spots - spots[:, None]) % count
    following = np.bincount(apart[(later > 0) & (later < hold)].astype(int), minlength=count)
    ratio = following[[1, -1]].mean() / max(following[2:-1].mean(), 1)
    reason = "Our criterion" if ratio > 1.5 else "The paper, which judges one run by eye"
    return (
        f"{reason}. Counting all that begin within one hold, a neighbour has {ratio:.1f} times as "
        "many as a distant spot."
    )


def by_steps(matrix: Floats) -> Floats:
    """The nonagon's correlations between spots that are 1, 2, 3 and 4 steps apart."""
    return np.array([np.diag(np.roll(matrix, step, axis=1)) for step in range(1, 5)])


def correlation_claim(run: Run, cause: str) -> Claim:
    apart = by_steps(analyse(run, start=0).correlation)
    near, far = apart[0].mean(), np.abs(apart[2:]).mean()
    if far < 0.3 and near < 0:
        ends = np.linspace(0, run.time[-1], 5)
        parts = [analyse(run, *ends[n : n + 2]).neighbour_correlation or 0.0 for n in range(4)]
        reason = "Chance" if min(parts) < -0.3 else "Our criterion, as the paper gives no figure"
        cause = f"{reason}. The run's quarters give {min(parts):.2f} to {max(parts):.2f}."
    return Claim(
        "In the nonagon, neighbours are anticorrelated and distant spots uncorrelated",
        "mean C below −0.3 for neighbours; mean size of C below 0.3 at 3 or 4 steps",
        f"neighbours {near:.2f}; distant {far:.2f}",
        bool(near < -0.3 and far < 0.3),
        cause,
    )
