"""Regular polygons of 3 to 10 spots, one run of each: the paper's section 4.3."""

import numpy as np
from matplotlib.figure import Figure

from ...core.runs.reader import Run
from ..measures.analysis import Analysis, analyse
from ..plots.figures import draw_correlation, draw_fingerprint
from ..plots.style import PAGE
from ..summary import pattern_text
from ..tables import Row, markdown, rows_of
from .irregular import by_steps, correlation_claim, irregular_claims
from .lab import Claim, Lab, series
from .outcomes import NAMES, outcome_text, swings

#: A pattern sets in at once if its transient is at most so many cycles.
AT_ONCE = 2
SENSITIVE = (
    "Chance. Several patterns are stable side by side, and details that the paper does not give "
    "choose among them; see `flaws` and `ensembles`."
)
LOCKS = (
    "The paper, whose run must have lost its mirror symmetry. Ours keeps it and locks; `symmetry` "
    "breaks it."
)


def polygon_runs(lab: Lab) -> dict[int, Run]:
    return lab.runs({count: lab.config(name) for count, name in NAMES.items()})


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


def _is_at_once(result: Analysis) -> bool:
    return result.transient is not None and result.transient * result.frequency <= AT_ONCE


def _smaller_group_swings(run: Run, result: Analysis) -> float:
    """How many times more the velocity varies in the smaller group; NaN without two groups."""
    if len(result.groups) != 2:
        return np.nan
    sizes = swings(run, *result.window)
    small, large = (sizes[np.array(group) - 1] for group in sorted(result.groups, key=len))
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
    early = swings(runs[4], 0, max(results[4].transient or 0, 2))
    opposite = early[::2].mean() / early[1::2].mean()
    sizes = swings(runs[6], *results[6].window)
    unequal = sizes.max() / sizes.min() - 1
    opening = analyse(runs[8], 1, 6)
    return [
        *claims,
        Claim(
            "The square has a transient, in which the velocity varies more at spots 1 and 3",
            "over two cycles long; the ratio of standard deviations is above 1.2",
            f"{outcome_text(results[4])}; ratio {opposite:.2f}",
            bool(not _is_at_once(results[4]) and opposite > 1.2),
            _square_cause(results[4]) if opposite > 1.2 else SENSITIVE,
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
            _octagon_cause(runs[8]),
        ),
    ]


def _square_cause(result: Analysis) -> str:
    cycles = (result.transient or 0) * result.frequency
    return (
        "Our criterion, as the paper gives no length. The transient is there, with the paper's "
        f"unequal variation, and lasts {cycles:.1f} cycles."
    )


def _octagon_cause(run: Run) -> str:
    """See how long the groups of the first half cycle last, whatever the criterion's times."""
    times = np.arange(0.1, run.time[-1], 0.01)
    on = run.on[np.searchsorted(run.time, times, "right") - 1]
    astray = np.ptp((on == on[0]).astype(int), axis=1)
    lasting = np.flatnonzero(np.convolve(astray, np.ones(5), "valid") == 5)
    end, triple = times[lasting[0] if len(lasting) else -1], on[0] == (on[0].sum() < 4)
    if triple.sum() != 3 or end < 1:
        return SENSITIVE
    sizes = swings(run, 0, end)
    ratio = sizes[triple].mean() / sizes[~triple].mean()
    return (
        "Our criterion, as the paper gives no times. The run does open with three against five, "
        f"until t = {end:.1f}, and the three vary {ratio:.2f} times as much."
    )


def _with_ratio(text: str, ratio: float) -> str:
    return text if np.isnan(ratio) else f"{text}; ratio {ratio:.2f}"


def _odd_claims(runs: dict[int, Run], results: dict[int, Analysis]) -> list[Claim]:
    triangle, pentagon = results[3], results[5]
    ratios = {count: _smaller_group_swings(runs[count], results[count]) for count in (3, 5)}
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
        *irregular_claims(runs, results, LOCKS)[:-1],
    ]


def correlations(lab: Lab) -> list[Claim]:
    runs = polygon_runs(lab)
    results = {count: analyse(run, start=0) for count, run in runs.items()}
    matrix = results[9].correlation
    lab.data("correlation", rows_of({f"spot_{n}": row for n, row in enumerate(matrix, start=1)}))
    apart = by_steps(matrix)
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
        correlation_claim(runs[9], LOCKS),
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
