"""The mirror symmetry of the start: that it lasts, and what the odd polygons do without it."""

import numpy as np

from ..measures.analysis import analyse
from ..tables import rows_of
from .irregular import irregular_claims
from .lab import FIRST_SEED, Claim, Lab, series
from .outcomes import NAMES
from .polygons import fingerprints, polygon_runs

#: Far above round-off, and under a hundredth of the signal.
NOISE = 1e-5
ALIKE = 1e-10


def kept_and_broken(lab: Lab) -> list[Claim]:
    exact = polygon_runs(lab)
    gap = max(
        np.abs(run.velocities[:, 1:] - run.velocities[:, :0:-1]).max() for run in exact.values()
    )
    noise = {"plant.noise": NOISE, "plant.seed": FIRST_SEED}
    noisy = lab.runs({count: lab.config(NAMES[count], noise) for count in (7, 9)})
    caption = f"The heptagon and nonagon, with a sensor noise of {NOISE:g} to break their symmetry."
    lab.figure("symmetry", fingerprints(noisy), caption)
    for count, run in noisy.items():
        lab.data(f"{NAMES[count]}-noisy", rows_of(series(run)))
    cause = (
        "Our set-up, or chance. A small flaw is not enough here; `irregularity` tries sharper "
        "spots and larger flaws."
    )
    broken = irregular_claims(noisy, {count: analyse(run) for count, run in noisy.items()}, cause)
    return [
        Claim(
            "Spots that are mirror images switch together, by symmetry",
            f"they sense the same within {ALIKE:g}, in every polygon and all the time",
            f"within {gap:.0e}",
            bool(gap < ALIKE),
            "Our set-up. Single precision, noise or a turned polygon breaks the symmetry.",
        ),
        *(claim._replace(statement=f"{claim.statement} (symmetry broken)") for claim in broken),
    ]
