"""Two spots under feedback: the paper's section 4.2."""

import itertools

import numpy as np
from matplotlib.figure import Figure

from ...core.config import Config
from ...core.geometry import Floats
from ...core.runs.reader import Run
from ..measures.analysis import analyse
from ..plots.figures import add_colour_bars, draw_fingerprint
from ..plots.style import PAGE
from ..tables import rows_of
from .lab import Claim, Lab, series

DISTANCES = (1.5, 2.5, 4.0, 6.5, 10.0, 18.0)
STRENGTHS = (0.03, 0.2, 1.5, 10.0, 80.0)
SHOWN = 10.0


def alternation(lab: Lab) -> list[Claim]:
    run = lab.runs({"pair": lab.config("pair")})["pair"]
    lab.figure("two-spots", _figure(run), "Two spots 10 apart: velocities and fingerprint.")
    lab.data("two-spots", rows_of(series(run)))
    result = analyse(run)
    late = np.arange(result.window[0], result.window[1] - 2, 0.005)
    half = 0.5 / max(result.frequency, 0.25)
    first, second = run.velocities.T
    pair = np.interp(late, run.time, first), np.interp(late + half, run.time, second)
    match = np.corrcoef(*pair)[0, 1]
    is_quick = result.transient is not None and result.transient * result.frequency < 2
    return [
        Claim(
            "Two spots soon take turns, with their velocities in antiphase",
            "a checkerboard within two cycles; v₂ matches v₁ half a cycle later (r > 0.95)",
            f"{result.pattern} at frequency {result.frequency:.3f}; r = {match:.3f}",
            bool(result.pattern == "checkerboard" and is_quick and match > 0.95),
        )
    ]


def _pair(lab: Lab, strength: float, distance: float) -> Config:
    changes = {"spots.diameter": distance, "spots.strength": strength, "control.duration": 10}
    return lab.config("pair", changes)


def _strength_cause(lab: Lab, frequencies: Floats) -> str:
    """Try the worst distance again without the wall."""
    distance = DISTANCES[(frequencies.max(axis=0) / frequencies.min(axis=0)).argmax()]
    open_plane = {"plant.boundary": "unbounded"}
    ends = {k: _pair(lab, k, distance).with_changes(open_plane) for k in STRENGTHS[::4]}
    weak, strong = (analyse(run).frequency for run in lab.runs(ends).values())
    change = max(weak, strong) / min(weak, strong) - 1
    reason = "Our set-up: the wall is near" if change < 0.25 else "The paper, which gives no figure"
    return (
        f"{reason}. Without a wall the change at the distance {distance:g} is {100 * change:.0f} %."
    )


def frequency_map(lab: Lab) -> list[Claim]:
    configs = {
        (strength, distance): _pair(lab, strength, distance)
        for strength, distance in itertools.product(STRENGTHS, DISTANCES)
    }
    results = {key: analyse(run) for key, run in lab.runs(configs).items()}
    rows = [
        {"strength": k, "distance": d, "frequency": result.frequency, "pattern": result.pattern}
        for (k, d), result in results.items()
    ]
    lab.data("frequency-map", rows)
    values = np.reshape([result.frequency for result in results.values()], (len(STRENGTHS), -1))
    lab.figure("frequency-map", _map(values), "Full on-off cycles per unit time.")
    alternating = sum(result.pattern == "checkerboard" for result in results.values())
    by_strength = (values.max(axis=0) / values.min(axis=0)).max() - 1
    by_distance = values[:, 0] / values[:, -1]
    return [
        Claim(
            "They alternate at any distance and strength, at a frequency of order 1",
            "every point is a checkerboard, at a frequency from 1/3 to 3",
            f"{alternating} of {len(results)} points; {values.min():.2f} to {values.max():.2f}",
            bool(alternating == len(results) and values.min() > 1 / 3 and values.max() < 3),
        ),
        Claim(
            "The frequency hardly depends on the strength, over more than three decades",
            f"under 25 % from K = {STRENGTHS[0]:g} to {STRENGTHS[-1]:g}, at every distance",
            f"at most {100 * by_strength:.0f} %",
            bool(by_strength < 0.25),
            _strength_cause(lab, values) if by_strength >= 0.25 else "",
        ),
        Claim(
            "More than a decade in distance lowers it by less than a factor of two",
            f"a factor from 1 to 2 between {DISTANCES[0]:g} and {DISTANCES[-1]:g}, at every K",
            f"a factor of {by_distance.min():.2f} to {by_distance.max():.2f}",
            bool(by_distance.min() > 1 and by_distance.max() < 2),
        ),
    ]


def _figure(run: Run) -> Figure:
    figure = Figure(figsize=(PAGE, 3.6))
    axes = figure.subplots(3, 1, sharex=True, squeeze=False, height_ratios=[3, 1, 1])
    top, shown = axes[0, 0], run.time <= SHOWN
    top.axhline(0, color="grey", linewidth=0.4)
    top.plot(run.time[shown], run.velocities[shown], label=["$v_1$", "$v_2$"])
    top.set(ylabel="outward velocity", xlim=(0, SHOWN))
    top.legend(loc="lower right", ncols=2)
    add_colour_bars(figure, axes[1:], *draw_fingerprint(axes[1:, 0], run, 0, SHOWN))
    figure.axes[-1].set_ylabel("$v$")
    axes[-1, 0].set_xlabel("time $t$")
    return figure


def _map(values: Floats) -> Figure:
    figure = Figure(figsize=(PAGE, 2.6))
    left, right = figure.subplots(1, 2)
    image = left.imshow(values, origin="lower", aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        colour = "white" if image.norm(value) < 0.6 else "black"
        left.text(column, row, f"{value:.2f}", ha="center", va="center", size=7, color=colour)
    left.set_xticks(range(len(DISTANCES)), [f"{value:g}" for value in DISTANCES])
    left.set_yticks(range(len(STRENGTHS)), [f"{value:g}" for value in STRENGTHS])
    left.set(xlabel=r"distance $\Delta x$", ylabel="strength $K$", title="(a)")
    figure.colorbar(image, ax=left, label="frequency $f$")
    right.semilogx(DISTANCES, values.T, "o-", label=[f"$K$ = {value:g}" for value in STRENGTHS])
    right.set_xticks(DISTANCES, [f"{value:g}" for value in DISTANCES])
    right.set(xlabel=r"distance $\Delta x$", ylabel="frequency $f$", title="(b)")
    right.minorticks_off()
    right.legend()
    return figure
