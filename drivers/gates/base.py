"""What the loop needs from anything that switches spots."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from ...core.errors import BadInput, Stopped

#: Says whether the user has called off what is under way. Long waits poll it.
Cancelled = Callable[[], bool]
#: The most masks a second, and what sets that limit.
Rate = tuple[float, str]


def never() -> bool:
    return False


def require_wanted(cancelled: Cancelled, doing: str) -> None:
    if cancelled():
        raise Stopped(f"stopped while {doing}")


class Gate(ABC):
    """Takes a mask each tick. It is dark once made, and any failure raises a Fault."""

    #: What it is, and where.
    description: str = "a lab's own gate"
    #: For the record of a run, if it can tell.
    model: str = ""
    serial_number: str = ""
    #: How many spots it can switch.
    channels: int
    #: The most masks a second that it can take, and what sets that limit.
    top_rate_hz: float
    rate_limit: str = "its driver says so"
    #: How long it may be left without a mask while armed.
    feed_interval_s: float = 0.1
    #: Whether it goes dark by itself when the masks stop. The guard stands by either way.
    has_watchdog: bool = False
    #: Whether closing it lets light through, as a DMD without its window does. It then stays
    #: open until the lasers are off, and `dark` is repeated to see that it is still black.
    lights_when_closed: bool = False
    #: Whether it can put its spots anywhere, with `place`.
    draws_spots: bool = False
    #: (columns, rows) of the projector, if this is our own bridge to one. It takes `tell_bridge`.
    bridge_mirrors: tuple[int, int] | None = None
    #: What the user should know before the light goes on.
    notices: tuple[str, ...] = ()

    @abstractmethod
    def arm(self) -> None:
        """Start taking masks, still dark."""

    @abstractmethod
    def show(self, mask: int) -> int:
        """Light the spots in `mask`, and return the mask that the device acknowledged.

        Unless armed, it raises a Fault and lights nothing.
        """

    @abstractmethod
    def dark(self) -> None:
        """Switch everything off until the next `arm`. Safe to repeat.

        Returning confirms it. After a Fault it is called again, and at times on a new instance.
        """

    @abstractmethod
    def close(self) -> None:
        """Release the device, dark if it can still be reached. Never raises."""

    def place(self, discs: Sequence[tuple[float, float, float]]) -> None:
        """Move all spots at once, each to (x, y, radius) in µm, or raise BadInput and move none."""
        raise BadInput(f"{self.description} cannot move its spots")

    def tell_bridge(self, frames: Sequence[tuple[int, int]]) -> int:
        """Pass on the gate protocol's frames for drawing, and return the last reply's payload."""
        raise BadInput(f"{self.description} is not a projector")
