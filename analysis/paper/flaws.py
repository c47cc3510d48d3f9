"""How large a flaw each polygon's pattern survives. The paper does not say."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ...core.config import Config
from ..measures.analysis import Analysis, analyse
from ..plots.style import BLUE, PAGE, RED
from ..summary import pattern_text
from ..sweeps.grid import scattered
from ..tables import Row, markdown
from .lab import SMOOTH, Claim, Lab
from .outcomes import NAMES, is_as_published

DURATION = 20.0
EVEN = (4, 6, 8, 10)
#: An imposed checkerboard has about the pattern's own holds, and ends after so many.
HOLD, HOLDS = 0.55, 6


class Flaw(NamedTuple):
    """A kind of flaw, the sizes to try (standard deviations), and the spots that have it."""

    kind: str
    sizes: tuple[float, ...]
    changes: Mapping[str, Any]
    #: Whether a schedule shines the checkerboard before the rule takes over.
    is_imposed: bool = False

    def flawless(self, lab: Lab, count: int) -> Config:
        config = lab.config(NAMES[count], self.changes)
        if not self.is_imposed:
            return config
        groups = [list(range(first, count + 1, 2)) for first in (1, 2)]
        return config.with_changes(
            {
                "control.rule": "schedule",
                "control.parameters": {"lit": groups, "durations": HOLD},
                "control.stages": [{"at": HOLDS * HOLD, "control": {"rule": config.control.rule}}],
                "control.duration": DURATION,
            }
        )

    def on(self, config: Config, size: float, seed: int) -> Config:
        config = config.with_changes({"plant.seed": seed, "control.duration": DURATION})
        if self.kind == "displacement":
            return scattered(config, size, rotate=False)
        return config.with_changes({"plant.noise": size})


FLAWS = {
    "displacement": Flaw("displacement", (1e-4, 1e-3, 0.003, 0.01, 0.03, 0.1, 0.3), SMOOTH),
    "noise": Flaw("noise", (1e-7, 1e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3), SMOOTH),
}
#: A one-cell spot can be displaced only by whole cells.
ONE_CELL = {"noise, one-cell spots": Flaw("noise", (1e-7, 1e-5, 1e-4), {})}

IMPOSED = ", from a checkerboard"

#: A flaw's name, the number of spots, and a seed.
Search = tuple[str, int, int]


def survival(lab: Lab) -> list[Claim]:
    natural = FLAWS | ({} if lab.config("pair").spots.width else ONE_CELL)
    flaws = natural | {name + IMPOSED: f._replace(is_imposed=True) for name, f in natural.items()}
    flawless: dict[tuple[str, int], Analysis] = {}
    survived: dict[Search, float] = {}
    rows: list[Row] = []
    for name, flaw in flaws.items():
        counts = EVEN if flaw.is_imposed else NAMES
        runs = lab.runs({count: flaw.flawless(lab, count) for count in counts})
        results = {count: analyse(run, end=DURATION) for count, run in runs.items()}
        # Runs of one-cell spots are dear, and `symmetry` has their heptagon and nonagon.
        tried = {
            count: result
            for count, result in results.items()
            if result.groups and (flaw.changes == SMOOTH or is_as_published(count, *_kind(result)))
        }
        flawless |= {(name, count): result for count, result in tried.items()}
        survived |= _bisect(lab, name, flaw, tried, rows)
    lab.data("flaws", rows)
    least = {key: min(survived[*key, seed] for seed in lab.each_seed) for key in flawless}
    table = [
        {"flaw": name, "spots": count, "flawless pattern": pattern_text(result)}
        | {"survives": _size_text(least[name, count], flaws[name])}
        for (name, count), result in flawless.items()
    ]
    lab.paragraphs += [
        f"The largest flaw tried after which each seed (of {lab.seeds}) still has the flawless "
        f"groups, perhaps turned or mirrored, at t = {DURATION:g}. Spots are Gaussian unless "
        f"stated. A checkerboard to start from is shone for {HOLDS // 2} cycles.",
        markdown(table),
    ]
    lab.figure(
        "flaws", _figure(flaws, rows), "Each run keeps its pattern (dot) or loses it (cross)."
    )
    boards = {key: size for key, size in least.items() if flawless[key].pattern == "checkerboard"}
    name = list(natural)[-1]
    found, kept = ({n: boards.get((one, n), 0.0) for n in EVEN} for one in (name, name + IMPOSED))
    return [
        Claim(
            "The checkerboards are stable patterns",
            "each appears with a sensor noise of 1e-5 too",
            f"noise survived: {_listed(found)}",
            min(found.values()) >= 1e-5,
            "The paper, whose runs have no flaw. With one, chance decides whether a large polygon "
            f"finds its checkerboard. Once in it, they survive a noise of: {_listed(kept)}.",
        )
    ]


def _listed(sizes: Mapping[int, float]) -> str:
    return ", ".join(f"{NAMES[count]} {size:g}" for count, size in sizes.items())


def _bisect(
    lab: Lab, name: str, flaw: Flaw, flawless: Mapping[int, Analysis], rows: list[Row]
) -> dict[Search, float]:
    """The largest size that each run survives, or 0. A larger flaw is taken to be no kinder."""
    # The first `low` sizes are survived, and none from `high` on.
    bounds = dict.fromkeys(itertools.product(flawless, lab.each_seed), (0, len(flaw.sizes)))
    while middles := {key: (low + high) // 2 for key, (low, high) in bounds.items() if low < high}:
        configs = {
            (count, seed): flaw.on(flaw.flawless(lab, count), flaw.sizes[at], seed)
            for (count, seed), at in middles.items()
        }
        for (count, seed), run in lab.runs(configs).items():
            result, at, (low, high) = analyse(run), middles[count, seed], bounds[count, seed]
            is_kept = same_groups(result.groups, flawless[count].groups)
            bounds[count, seed] = (at + 1, high) if is_kept else (low, at)
            labels = {"flaw": name, "size": flaw.sizes[at], "spots": count, "seed": seed}
            rows.append(labels | {"pattern": pattern_text(result), "survives": is_kept})
    return {(name, *key): (0.0, *flaw.sizes)[low] for key, (low, _) in bounds.items()}


def same_groups(first: tuple[tuple[int, ...], ...], second: tuple[tuple[int, ...], ...]) -> bool:
    """Whether two divisions of a polygon's spots are the same but for a turn or a reflection."""
    count = sum(map(len, second))
    return any(
        {frozenset((sign * spot + turn) % count + 1 for spot in group) for group in first}
        == set(map(frozenset, second))
        for sign in (1, -1)
        for turn in range(count)
    )


def _kind(result: Analysis) -> tuple[str, int]:
    return result.pattern, len(result.groups[0])


def _size_text(size: float, flaw: Flaw) -> str:
    if not size:
        return f"not {flaw.sizes[0]:g}"
    return f"{size:g} or more" if size == flaw.sizes[-1] else f"{size:g}"


def _figure(flaws: Mapping[str, Flaw], rows: list[Row]) -> Figure:
    figure = Figure(figsize=(PAGE, 4.6))
    panels = figure.subplots(2, len(flaws) // 2).flat
    for panel, (name, flaw) in zip(panels, flaws.items(), strict=True):
        for survives, mark, colour in ((True, "o", BLUE), (False, "x", RED)):
            chosen = [row for row in rows if (row["flaw"], row["survives"]) == (name, survives)]
            points = np.reshape([(row["spots"], row["size"]) for row in chosen], (-1, 2))
            panel.plot(*points.T, mark, color=colour, alpha=0.7)
        panel.set(yscale="log", ylim=(flaw.sizes[0] / 2, flaw.sizes[-1] * 2))
        panel.set(ylabel=name.replace(IMPOSED, f",\n{IMPOSED[2:]}"))
        panel.set(xticks=list(NAMES), xlim=(2.5, 10.5), xlabel="spots")
    return figure
