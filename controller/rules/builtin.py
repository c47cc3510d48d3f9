"""The rules that come with photoloop."""

import numpy as np

from ...core.geometry import Floats
from .base import Decision, Rule


class MeanThreshold(Rule):
    """The paper's rule: a spot is lit while its velocity exceeds the mean of all spots."""

    def decide(self, time: float, velocities: Floats) -> Decision:
        margins = velocities - velocities.sum() / len(velocities)
        return Decision(margins > 0, margins)


class AlwaysOn(Rule):
    needs_kick = False

    def decide(self, time: float, velocities: Floats) -> Decision:
        return Decision(np.ones(len(velocities), dtype=bool))
