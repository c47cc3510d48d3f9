"""The polygons with their mirror symmetry imposed, to see what the loss of it explains.

The equations keep the symmetry of the start for ever. Round-off may not, and then the pattern
depends on the solver.
"""

from pathlib import Path

from ..measures.analysis import analyse
from ..tables import rows_of
from .lab import Claim, Lab, series
from .polygons import NAMES, fingerprints, is_as_published, outcome_text

MIRRORED = {
    "control.rule": f"{Path(__file__).with_name('mirror_rule.py')}:Mirror",
    "control.duration": 20.0,
    "spots.width": 0.0,
}
ENDINGS = {
    3: "ends as one against two",
    5: "ends as two against three",
    8: "ends in a checkerboard",
    10: "ends in a checkerboard",
    7: "is irregular",
    9: "is irregular",
}


def imposed(lab: Lab) -> list[Claim]:
    runs = lab.runs({count: lab.config(NAMES[count], MIRRORED) for count in ENDINGS})
    caption = "One-cell spots, with the sensed velocities of mirror images made equal."
    lab.figure("symmetry", fingerprints(runs), caption)
    claims = []
    for count, run in runs.items():
        lab.data(f"{NAMES[count]}-mirrored", rows_of(series(run)))
        result = analyse(run)
        group = len(result.groups[0]) if result.groups else 0
        claims.append(
            Claim(
                f"The {NAMES[count]} {ENDINGS[count]} (mirror symmetry imposed)",
                "by the classifier, at t = 20",
                outcome_text(result),
                is_as_published(count, result.pattern, group),
                "A symmetric heptagon or nonagon soon locks, so the paper's irregular ones need "
                "broken symmetry. Cells as coarse as those of `quick` also distort the polygons.",
            )
        )
    return claims
