"""What a rule is."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from ...core.geometry import Bools, Floats


class Decision(NamedTuple):
    """Which spots to light. A spot's margin, if given, changes sign when it switches."""

    states: Bools
    margins: Floats | None = None


class Rule(ABC):
    """A rule has no clock and does no I/O, so it runs the same live, in replay and in sweeps."""

    #: Whether spot 1 must be lit at the start, because the rule never leaves the dark by itself.
    needs_kick = True

    @abstractmethod
    def decide(self, time: float, velocities: Floats) -> Decision:
        """`velocities` are finite, in reduced units and positive outward."""
