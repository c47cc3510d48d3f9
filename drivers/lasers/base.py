"""What the rig needs from a laser."""

from abc import ABC, abstractmethod
from enum import StrEnum

from ...core.errors import BadInput


class WrongLaser(BadInput):
    """Another laser is on the port. It may be lighting another experiment."""


def require_serial_number(found: str | None, wanted: str | None) -> None:
    if None not in (found, wanted) and found != wanted:
        raise WrongLaser(f"has the serial number {found}, not {wanted}")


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
        """End emission, and confirm it by a query. It is repeated until it returns."""

    def ask_serial_number(self) -> str | None:
        """Optional: ask the laser anew, so that a cable moved to another laser is noticed."""
        return None
