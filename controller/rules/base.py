"""What a rule is."""

import math
from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from ...core.geometry import Bools, Floats


class Rule(ABC):
    """A rule has no clock and does no I/O, so it runs the same live, in replay and in sweeps.

    The entries of [control.parameters] are the keyword arguments of its `__init__`.
    """

    #: Whether spot 1 must be lit at the start, because the rule never leaves the dark by itself.
    needs_kick = True
    #: Spot centres and sensing directions, shape (spots, 2). Set before `__init__` runs.
    positions: Floats
    directions: Floats

    @abstractmethod
    def decide(self, time: float, velocities: Floats) -> ArrayLike:
        """For each spot, True to light it, or a margin: it is lit while that is positive.

        `velocities` are finite, in reduced units and positive along each sensing direction.
        """


class Decider(Rule):
    """A rule whose answer needs no checking: a built-in one, or the stand-in for a user's."""

    #: When it will next switch whatever the velocities, so that continuous feedback samples then.
    appointment = math.inf

    @abstractmethod
    def decide(self, time: float, velocities: Floats) -> Floats | Bools:
        """Margins or states, in an array that the rule does not change later."""
