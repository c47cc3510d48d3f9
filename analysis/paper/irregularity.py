"""When the heptagon and nonagon are irregular, as the paper has them, and whether that lasts."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...core.runs.reader import Run
from ..measures.analysis import analyse
from ..measures.pattern import PERIODIC
from ..plots.figures import draw_correlation
from ..plots.style import PAGE
from ..sweeps.chart import draw_shares, pattern_legend
from ..tables import Row, markdown
from .ensembles import DISPLACEMENT, DURATION, member, outcome, select
from .irregular import correlation_claim, short_holds_claim
from .lab import SMOOTH, Claim, Job, Lab
from .outcomes import NAMES

COUNTS = (7, 9)
_ONE_CELL = {"spots.width": 0.0}
#: Each is a displacement and other changes. They tell broken symmetry from sharp, intense light.
CONDITIONS: dict[str, tuple[float, dict[str, Any]]] = {
    "Gaussian": (0.0, SMOOTH),
    f"Gaussian, displaced {DISPLACEMENT}": (DISPLACEMENT, SMOOTH),
    "Gaussian, displaced 0.1": (0.1, SMOOTH),
    "Gaussian, displaced 0.3": (0.3, SMOOTH),
    "Gaussian, K = 80": (0.0, SMOOTH | {"spots.strength": 80.0}),
    "one cell, K = 1": (DISPLACEMENT, _ONE_CELL | {"spots.strength": 1.0}),
    "one cell": (DISPLACEMENT, _ONE_CELL),
    "one cell, period 0.01": (DISPLACEMENT, _ONE_CELL | {"control.period": 0.01}),
}
#: The paper's own kind of spot.
PUBLISHED = "one cell"
FOLLOWED = (PUBLISHED, "Gaussian, displaced 0.3")
LONG, WINDOW = 160.0, 20.0
ENDS = (
    "Chance. This run has met a stable pattern, and stays in it; `symmetry` has another run of "
    "the same polygon."
)


def conditions(lab: Lab) -> list[Claim]:
    jobs = {
        (name, spots, seed): Job(outcome, member(lab, spots, seed, *CONDITIONS[name]))
        for name, spots, seed in itertools.product(CONDITIONS, COUNTS, lab.each_seed)
    }
    rows = [
        dict(zip(("condition", "spots", "seed"), key, strict=True), **found)
        for key, found in lab.gather(jobs).items()
    ]
    runs = lab.runs(
        {
            (name, spots): member(lab, spots, lab.each_seed[0], *CONDITIONS[name]).with_changes(
                {"control.duration": LONG}
            )
            for name, spots in itertools.product(FOLLOWED, COUNTS)
        }
    )
    history = [row for key, run in runs.items() for row in _history(*key, run)]
    nonagon = analyse(runs[PUBLISHED, 9], start=0).correlation
    lab.data("irregularity", rows)
    lab.data("irregularity-history", history)
    caption = (
        f"(a, b) Patterns at t = {DURATION:g}, of {lab.seeds} random orientations for each bar. "
        f"(c) Recurrence in windows of {WINDOW:g}; above the dotted line the light is periodic. "
        "(d) Correlations of the long nonagon with one-cell spots."
    )
    lab.figure("irregularity", _figure(rows, history, nonagon), caption)
    tally = [
        {"condition": name} | {NAMES[n]: _irregular(rows, name, n) for n in COUNTS}
        for name in CONDITIONS
    ]
    lab.paragraphs += [f"Runs, of {lab.seeds}, that are irregular:", markdown(tally)]
    claims = [_lasts(spots, rows, history) for spots in COUNTS]
    return claims + [
        claim._replace(statement=f"{claim.statement} (one-cell spots)")
        for claim in (
            correlation_claim(runs[PUBLISHED, 9], ENDS),
            short_holds_claim(runs[PUBLISHED, 7], ENDS),
        )
    ]


def _history(name: str, spots: int, run: Run) -> list[Row]:
    ends = np.arange(WINDOW, LONG + WINDOW / 2, WINDOW)
    results = [analyse(run, end - WINDOW, end) for end in ends]
    return [
        {"condition": name, "spots": spots, "t": end, "pattern": result.pattern}
        | {"recurrence": result.recurrence}
        for end, result in zip(ends, results, strict=True)
    ]


def _irregular(rows: Sequence[Row], name: str, spots: int) -> int:
    return len(select(rows, condition=name, spots=spots, pattern="irregular"))


def _lasts(spots: int, rows: Sequence[Row], history: Sequence[Row]) -> Claim:
    runs, windows = (select(each, condition=PUBLISHED, spots=spots) for each in (rows, history))
    hits, irregular_windows = (_irregular(each, PUBLISHED, spots) for each in (runs, windows))
    return Claim(
        f"The {NAMES[spots]} is irregular, and stays so (one-cell spots)",
        f"in most runs, and in the last window of a run to t = {LONG:g}",
        f"{hits} of {len(runs)} runs; {irregular_windows} of {len(windows)} windows, "
        f"the last {windows[-1]['pattern']}",
        hits > len(runs) / 2 and windows[-1]["pattern"] == "irregular",
        ENDS,
    )


def _figure(rows: Sequence[Row], history: Sequence[Row], correlation: Any) -> Figure:
    figure = Figure(figsize=(PAGE, 5.0))
    upper, lower = figure.subfigures(2, 1, squeeze=False).ravel()
    for panel, letter, spots in zip(upper.subplots(1, 2, sharey=True), "ab", COUNTS, strict=True):
        groups = [select(rows, condition=name, spots=spots) for name in CONDITIONS]
        draw_shares(panel, [[row["pattern"] for row in group] for group in groups], lying=True)
        panel.set_yticks(range(len(CONDITIONS)), list(CONDITIONS))
        panel.set(title=f"({letter}) {NAMES[spots]}", xlabel="share of runs")
    pattern_legend(upper, (row["pattern"] for row in rows))
    left, right = lower.subplots(1, 2, width_ratios=[2.2, 1])
    for name, spots in itertools.product(FOLLOWED, COUNTS):
        chosen = select(history, condition=name, spots=spots)
        points = np.array([(row["t"] - WINDOW / 2, row["recurrence"]) for row in chosen], float)
        left.plot(*points.T, "o-" if name == PUBLISHED else "s--", label=f"{spots} spots, {name}")
    left.axhline(PERIODIC, color="grey", linestyle=":", linewidth=0.8)
    left.set(xlabel="time $t$", ylabel="recurrence", xlim=(0, LONG), ylim=(0, 1.05), title="(c)")
    lower.legend(loc="outside lower left", ncols=2)
    draw_correlation(right, correlation)
    right.set_title("(d)")
    return figure
