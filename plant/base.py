"""What the plant process needs from anything that yields velocities."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from ..core.config.spots import Spots
from ..core.errors import BadInput
from ..core.geometry import Floats
from ..core.wire.messages import Picture


class Reading(NamedTuple):
    """Velocities at `time`, in reduced units, with NaN where one is invalid.

    `velocities` has shape (spots,) and `probes` (probes, 2). `reflects` is the newest decision
    whose light had acted when they were sensed, or -1.
    """

    time: float
    velocities: Floats
    probes: Floats
    reflects: int


class EndOfSeries(Exception):
    """A recorded series has no more readings."""


class Plant(ABC):
    """Made from (config, start_time), dark and ready. Raises BadInput or Fault, nothing else."""

    #: What the user should know before the light goes on.
    notices: list[str]
    #: Whether readings arrive by themselves, as from a camera, and are fetched with `poll`.
    self_paced = False
    #: Call this now and then during a long step, so that it is not taken for silence.
    on_progress: Callable[[], None] = staticmethod(lambda: None)

    @abstractmethod
    def set_light(self, mask: int, decision: int) -> None:
        """The spots in `mask` are lit from now on, by decision number `decision`."""

    @abstractmethod
    def advance(self, until: float) -> Reading:
        """Move on to the time `until` and sense. A recorded series gives its next reading."""

    def poll(self, timeout_s: float) -> Reading | None:
        """If self-paced: the newest unread reading, or None if none comes in `timeout_s`."""
        return None

    def picture(self) -> Picture | None:
        """The interface as it is now, if there is anything to show."""
        return None

    def relayout(self, spots: Spots) -> None:
        """Move the spots in mid-run."""
        raise BadInput("this plant cannot move its spots in mid-run")

    def close(self) -> None:  # noqa: B027 (most plants hold nothing)
        """Release files and cameras. Never raises."""
