"""What the loop needs from anything that switches spots."""

from abc import ABC, abstractmethod


class Gate(ABC):
    """Takes a mask each tick. It is dark once made, and any failure raises a Fault."""

    #: How many spots it can switch.
    channels: int
    #: The most masks a second that it can take.
    top_rate_hz: float
    #: How long it may be left without a mask while armed.
    feed_interval_s: float

    @abstractmethod
    def arm(self) -> None:
        """Start taking masks, still dark."""

    @abstractmethod
    def show(self, mask: int) -> int:
        """Light the spots in `mask`, and return the mask that the device acknowledged."""

    @abstractmethod
    def dark(self) -> None:
        """Switch everything off until the next `arm`. Safe to repeat."""

    @abstractmethod
    def close(self) -> None:
        """Release the device, dark if it can still be reached. Never raises."""
