"""What the rig needs from a laser."""

from abc import ABC, abstractmethod
from enum import StrEnum


class LaserState(StrEnum):
    OFF = "off"
    KEY = "waiting for its key"
    WARMING = "warming up"
    READY = "ready"


class Laser(ABC):
    """Made from a `Line` and its entry of [[light.lasers]]. Making it only identifies it.

    The order of calls is `off`, `prepare`, `set_power`, `start`, then `state` and the power
    readings over and over, then `off`. Any failure raises a Fault that says what is wrong.
    The power limit and all waiting are the rig's business.
    """

    model: str
    serial_number: str
    #: The range of set points, in mW.
    power_range_mw: tuple[float, float]
    #: What the user should know before the light goes on.
    notices: tuple[str, ...] = ()

    @abstractmethod
    def prepare(self) -> None:
        """While off, select the configured modulation. Write only what differs."""

    @abstractmethod
    def set_power(self, power_mw: float) -> None:
        """Write the set point. It is called only if `set_point_mw` differs."""

    @abstractmethod
    def set_point_mw(self) -> float:
        """The power that the laser is set to give."""

    @abstractmethod
    def emits_above(self, power_mw: float) -> bool:
        """Whether the laser measures more than this."""

    @abstractmethod
    def start(self) -> None:
        """Ask for emission, without waiting for it."""

    @abstractmethod
    def state(self) -> LaserState:
        """Ask the laser. An open interlock or a fault of its own raises a Fault."""

    @abstractmethod
    def off(self) -> None:
        """End emission, and confirm it by a query. Safe to repeat."""
