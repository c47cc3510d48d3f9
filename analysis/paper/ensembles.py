"""How often each pattern appears, over orientations and small displacements of the polygons."""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...core.config import Config
from ..measures.analysis import analyse
from ..plots.style import PAGE
from ..sweeps.chart import draw_shares, pattern_legend
from ..sweeps.grid import scattered
from ..tables import Row, markdown
from .lab import SMOOTH, Arrays, Claim, Job, Lab
from .outcomes import NAMES, is_as_published

#: About what the paper's grid does to a polygon: the error of rounding to cells of 0.0905.
DISPLACEMENT = 0.025
PERIODS = ("continuous", 0.01, 0.066)
BOUNDARIES = ("box", "unbounded")
DURATION = 30.0


def outcome(config: Config) -> Arrays:
    from ..closed_loop import simulate

    result = analyse(simulate(config))
    return {
        "pattern": result.pattern,
        "group": len(result.groups[0]) if result.groups else 0,
        "transient": np.nan if result.transient is None else result.transient,
        "frequency": result.frequency,
        "neighbour_correlation": result.neighbour_correlation,
    }


def member(lab: Lab, spots: int, seed: int, displace: float, changes: dict[str, Any]) -> Config:
    """A polygon at a random angle, with each spot displaced at random."""
    changes = changes | {"plant.seed": seed, "control.duration": DURATION}
    return scattered(lab.config(NAMES[spots], changes), displace, True)


def frequencies(lab: Lab) -> list[Claim]:
    jobs = {}
    for boundary, period, spots, seed in itertools.product(
        BOUNDARIES, PERIODS, NAMES, lab.each_seed
    ):
        changes: dict[str, Any] = {"plant.boundary": boundary, "control.period": period}
        if (boundary, period) != ("box", "continuous"):  # a side study, which no claim rests on
            changes |= SMOOTH
        config = member(lab, spots, seed, DISPLACEMENT, changes)
        jobs[boundary, period, spots, seed] = Job(outcome, config)
    rows = [
        dict(zip(("boundary", "period", "spots", "seed"), key, strict=True), **found)
        for key, found in lab.gather(jobs).items()
    ]
    lab.data("ensembles", rows)
    caption = (
        f"Patterns at t = {DURATION:g} of {lab.seeds} runs for each bar, with random "
        f"orientations and spots displaced by {DISPLACEMENT} (standard deviation along x and y). "
        "The first panel has the report's spots, and the others Gaussian ones."
    )
    lab.figure("ensembles", _figure(rows), caption)
    lab.paragraphs += [f"Runs, of {lab.seeds}, that end as in the paper:", markdown(_tally(rows))]
    papers = select(rows, boundary="box", period="continuous")
    return [
        _claim(statement, [row for row in papers if row["spots"] in counts])
        for statement, counts in (
            ("Even polygons end in a checkerboard", (4, 6, 8, 10)),
            ("The triangle ends as one against two, the pentagon as two against three", (3, 5)),
            ("The heptagon and nonagon are irregular", (7, 9)),
        )
    ]


def select(rows: Sequence[Row], **wanted: Any) -> list[Row]:
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def _as_published(rows: Sequence[Row]) -> int:
    return sum(bool(is_as_published(row["spots"], row["pattern"], row["group"])) for row in rows)


def _claim(statement: str, rows: Sequence[Row]) -> Claim:
    counts = Counter(row["spots"] for row in rows)
    hits = {spots: _as_published(select(rows, spots=spots)) for spots in counts}
    return Claim(
        statement,
        "in most runs of each polygon, with continuous feedback in the box",
        ", ".join(f"{NAMES[spots]} {hits[spots]} of {count}" for spots, count in counts.items()),
        all(hits[spots] > count / 2 for spots, count in counts.items()),
        "The paper, which has one run of each polygon. These runs are turned and displaced; "
        "`polygons` has the flawless ones, and `flaws` what lies between.",
    )


def _tally(rows: Sequence[Row]) -> list[Row]:
    return [
        {"boundary": boundary, "period": period}
        | {
            str(spots): _as_published(select(rows, boundary=boundary, period=period, spots=spots))
            for spots in NAMES
        }
        for boundary, period in itertools.product(BOUNDARIES, PERIODS)
    ]


def _figure(rows: Sequence[Row]) -> Figure:
    figure = Figure(figsize=(PAGE, 3.8))
    panels = figure.subplots(len(BOUNDARIES), len(PERIODS), sharex=True, sharey=True)
    conditions = itertools.product(BOUNDARIES, PERIODS)
    for panel, (boundary, period) in zip(panels.flat, conditions, strict=True):
        chosen = select(rows, boundary=boundary, period=period)
        draw_shares(panel, [[row["pattern"] for row in select(chosen, spots=n)] for n in NAMES])
        panel.set_xticks(range(len(NAMES)), list(map(str, NAMES)))
        timing = period if period == "continuous" else f"period {period}"
        panel.set(title=f"{boundary}, {timing}", xlabel="spots", ylabel="share of runs")
        panel.label_outer()
    pattern_legend(figure, (row["pattern"] for row in rows))
    return figure
