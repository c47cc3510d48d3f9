"""How a polygon's run turned out, in the paper's terms."""

import numpy as np

from ...core.geometry import Floats
from ...core.runs.reader import Run
from ..measures.analysis import Analysis
from ..summary import pattern_text

NAMES = dict(
    enumerate(
        ["triangle", "square", "pentagon", "hexagon", "heptagon", "octagon", "nonagon", "decagon"],
        start=3,
    )
)


def is_as_published(spots: int, pattern: str, group: int) -> bool:
    """Whether a final pattern is the paper's. `group` is the size of the group of spot 1."""
    if spots in (3, 5):
        return pattern == "two groups" and min(group, spots - group) == spots // 2
    return pattern == ("irregular" if spots % 2 else "checkerboard")


def outcome_text(result: Analysis) -> str:
    since = "" if result.transient is None else f" from t = {result.transient:.1f}"
    return pattern_text(result) + since


def swings(run: Run, start: float, end: float) -> Floats:
    """The standard deviation over time of each spot's velocity."""
    rows = np.searchsorted(run.time, np.linspace(start, end, 4000), "right") - 1
    return run.velocities[rows].std(axis=0)
