"""Regular polygons of 3 to 10 spots, one run of each: the paper's section 4.3."""

import numpy as np
from matplotlib.figure import Figure

from ...core.geometry import Floats
from ...core.runs.reader import Run
from ..measures.analysis import Analysis, analyse
from ..measures.switching import Switching
from ..plots.figures import draw_correlation, draw_fingerprint
from ..plots.style import PAGE
from ..summary import pattern_text
from ..tables import Row, markdown, rows_of
from .lab import Claim, Lab, series

NAMES = dict(
    enumerate(
        ["triangle", "square", "pentagon", "hexagon", "heptagon", "octagon", "nonagon", "decagon"],
        start=3,
    )
)
#: A pattern sets in at once if its transient is at most so many cycles.
AT_ONCE = 2
SENSITIVE = (
    "Several patterns are stable side by side, and details choose among them. Round-off breaks "
    "the mirror symmetry of the start. Smooth spots then soon lock into two groups, while "
    "one-cell spots stay irregular for long. See the results `symmetry`, `ensembles` and "
    "`irregularity`."
)


def polygon_runs(lab: Lab) -> dict[int, Run]:
    return lab.runs({count: lab.config(name) for count, name in NAMES.items()})


def is_as_published(spots: int, pattern: str, group: int) -> bool:
    """Whether a final pattern is the paper's. `group` is the size of the group of spot 1."""
    if spots in (3, 5):
        return pattern == "two groups" and min(group, spots - group) == spots // 2
    return pattern == ("irregular" if spots % 2 else "checkerboard")


def patterns(lab: Lab) -> list[Claim]:
    runs = polygon_runs(lab)
    results = {count: analyse(run) for count, run in runs.items()}
    for kind, counts in (("even", (4, 6, 8, 10)), ("odd", (3, 5, 7, 9))):
        caption = f"Fingerprints of the {kind} polygons: the light above the sensed velocities."
        lab.figure(f"polygons-{kind}", fingerprints({n: runs[n] for n in counts}), caption)
    for count, run in runs.items():
        lab.data(NAMES[count], rows_of(series(run)))
    rows = [_row(count, result) for count, result in results.items()]
    lab.data("polygons", rows)
    lab.paragraphs.append(markdown(rows))
    return [*_even_claims(runs, results), *_odd_claims(runs, results)]


def _row(count: int, result: Analysis) -> Row:
    names = "transient", "frequency", "neighbour_correlation", "mean_outflow", "pump_rate"
    measures = {name: getattr(result, name) for name in names}
    return {"spots": count, "pattern": pattern_text(result), **measures}


def outcome_text(result: Analysis) -> str:
    since = "" if result.transient is None else f" from t = {result.transient:.1f}"
    return pattern_text(result) + since


def _is_at_once(result: Analysis) -> bool:
    return result.transient is not None and result.transient * result.frequency <= AT_ONCE


def _swings(run: Run, start: float, end: float) -> Floats:
    """The standard deviation over time of each spot's velocity."""
    rows = np.searchsorted(run.time, np.linspace(start, end, 4000), "right") - 1
    return run.velocities[rows].std(axis=0)


def _smaller_group_swings(run: Run, result: Analysis) -> float:
    """How many times more the velocity varies in the smaller group; NaN without two groups."""
    if len(result.groups) != 2:
        return np.nan
    swings = _swings(run, *result.window)
    small, large = (swings[np.array(group) - 1] for group in sorted(result.groups, key=len))
    return float(small.mean() / large.mean())


def _even_claims(runs: dict[int, Run], results: dict[int, Analysis]) -> list[Claim]:
    claims = [
        Claim(
            f"The {NAMES[count]} ends in a checkerboard",
            "by the classifier",
            outcome_text(results[count]),
            results[count].pattern == "checkerboard",
            SENSITIVE,
        )
        for count in (4, 6, 8, 10)
    ]
    early = _swings(runs[4], 0, max(results[4].transient or 0, 2))
    opposite = early[::2].mean() / early[1::2].mean()
    swings = _swings(runs[6], *results[6].window)
    unequal = swings.max() / swings.min() - 1
    opening = analyse(runs[8], 1, 6)
    return [
        *claims,
        Claim(
            "The square has a transient, in which the velocity varies more at spots 1 and 3",
            "over two cycles long; the ratio of standard deviations is above 1.2",
            f"{outcome_text(results[4])}; ratio {opposite:.2f}",
            bool(not _is_at_once(results[4]) and opposite > 1.2),
            SENSITIVE,
        ),
        Claim(
            "The hexagon is regular at once, with equal variation at all spots",
            "within two cycles; standard deviations within 10 %",
            f"{outcome_text(results[6])}; within {100 * unequal:.1f} %",
            bool(_is_at_once(results[6]) and unequal < 0.1),
            SENSITIVE,
        ),
        Claim(
            "The octagon begins with three spots against five, and the three vary more",
            "from t = 1 to 6; the ratio of standard deviations is above 1.2",
            _with_ratio(pattern_text(opening), ratio := _smaller_group_swings(runs[8], opening)),
            sorted(map(len, opening.groups)) == [3, 5] and ratio > 1.2,
            SENSITIVE,
        ),
    ]


def _with_ratio(text: str, ratio: float) -> str:
    return text if np.isnan(ratio) else f"{text}; ratio {ratio:.2f}"


def _odd_claims(runs: dict[int, Run], results: dict[int, Analysis]) -> list[Claim]:
    triangle, pentagon = results[3], results[5]
    ratios = {count: _smaller_group_swings(runs[count], results[count]) for count in (3, 5)}
    swings = {count: _swings(runs[count], *results[count].window).mean() for count in (7, 9)}
    at_once = "within two cycles; the ratio of standard deviations is above 1.2"
    return [
        Claim(
            "In the triangle spot 1 at once alternates with the other two, and varies more",
            at_once,
            _with_ratio(outcome_text(triangle), ratios[3]),
            triangle.groups == ((1,), (2, 3)) and _is_at_once(triangle) and ratios[3] > 1.2,
            SENSITIVE,
        ),
        Claim(
            "In the pentagon a pair at once alternates with a triple, and varies more",
            at_once,
            _with_ratio(outcome_text(pentagon), ratios[5]),
            sorted(map(len, pentagon.groups)) == [2, 3]
            and _is_at_once(pentagon)
            and ratios[5] > 1.2,
            SENSITIVE,
        ),
        *(
            Claim(
                f"The {NAMES[count]} stays irregular",
                "by the classifier, at the end of the run",
                outcome_text(results[count]),
                results[count].pattern == "irregular",
                SENSITIVE,
            )
            for count in (7, 9)
        ),
        short_holds_claim(runs[7]),
        Claim(
            "The velocities vary less in the nonagon than in the heptagon",
            "mean standard deviation",
            f"{swings[9]:.4f} against {swings[7]:.4f}",
            bool(swings[9] < swings[7]),
            "More spots drive more flow. The paper judges the variation by colour, and may have "
            "scaled each polygon by itself.",
        ),
    ]


def short_holds_claim(run: Run) -> Claim:
    """A hold is short if it lasts from 0.1 to 0.7 times the typical one."""
    light = Switching.of(run.time, run.on)
    holds = sorted(
        (start, spot)
        for spot, at in enumerate(light.switches)
        for start, length in zip(light.edges[at], np.diff(light.edges[at]), strict=False)
        if 0.1 < length / light.typical_hold < 0.7
    )
    steps = np.diff([spot for _, spot in holds]) % len(light.states)
    handed_on, short = int(np.isin(steps, (1, len(light.states) - 1)).sum()), len(steps)
    return Claim(
        "In the heptagon, short on or off periods travel from neighbour to neighbour",
        "there are 10 or more, and over half are followed by one at a neighbour (chance: 2/7)",
        f"{handed_on} of {short}",
        short >= 10 and handed_on > short / 2,
        SENSITIVE,
    )


def _by_steps(matrix: Floats) -> Floats:
    """The nonagon's correlations between spots that are 1, 2, 3 and 4 steps apart."""
    return np.array([np.diag(np.roll(matrix, step, axis=1)) for step in range(1, 5)])


def correlation_claim(matrix: Floats) -> Claim:
    apart = _by_steps(matrix)
    near, far = apart[0].mean(), np.abs(apart[2:]).mean()
    return Claim(
        "In the nonagon, neighbours are anticorrelated and distant spots uncorrelated",
        "mean C below −0.3 for neighbours; mean size of C below 0.3 at 3 or 4 steps",
        f"neighbours {near:.2f}; distant {far:.2f}",
        bool(near < -0.3 and far < 0.3),
        SENSITIVE,
    )


def correlations(lab: Lab) -> list[Claim]:
    results = {count: analyse(run, start=0) for count, run in polygon_runs(lab).items()}
    matrix = results[9].correlation
    lab.data("correlation", rows_of({f"spot_{n}": row for n, row in enumerate(matrix, start=1)}))
    apart = _by_steps(matrix)
    figure = Figure(figsize=(PAGE, 2.7))
    left, right = figure.subplots(1, 2)
    draw_correlation(left, matrix)
    right.axhline(0, color="grey", linewidth=0.4)
    right.plot(range(1, 5), apart, "o", color="grey", alpha=0.5, markeredgewidth=0)
    right.plot(range(1, 5), apart.mean(axis=1), "s-")
    right.set(xticks=range(1, 5), ylim=(-1.05, 1.05), ylabel="$C_{lm}$", title="(b)")
    right.set_xlabel("steps between the spots")
    left.set_title("(a)")
    lab.figure("correlation", figure, "The nonagon's correlations over the whole run.")
    neighbours = {count: result.neighbour_correlation or 0.0 for count, result in results.items()}
    weakest = max(neighbours, key=neighbours.__getitem__)
    return [
        correlation_claim(matrix),
        Claim(
            "Neighbours are anticorrelated in every polygon",
            "mean C below −0.3",
            f"from {min(neighbours.values()):.2f} to {neighbours[weakest]:.2f} ({NAMES[weakest]})",
            neighbours[weakest] < -0.3,
            SENSITIVE,
        ),
    ]


def fingerprints(runs: dict[int, Run]) -> Figure:
    figure = Figure(figsize=(PAGE, 1.35 * len(runs)))
    parts = figure.subfigures(len(runs) // 2, 2, squeeze=False).ravel()
    for part, (count, run) in zip(parts, runs.items(), strict=True):
        axes = part.subplots(2, 1, sharex=True)
        flow = draw_fingerprint(axes, run, 0, run.time[-1])[1]
        axes[0].set_title(f"{NAMES[count]}: {analyse(run).pattern}")
        axes[1].set_xlabel("time $t$")
        part.colorbar(flow, ax=axes[1], aspect=12, pad=0.02, format="%.3f", label="outward $v$")
    return figure
