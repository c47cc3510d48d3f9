"""What the state machine can be occupied with, one at a time."""

from abc import ABC, abstractmethod

from ...core.config import Config
from ...core.wire.requests import Command, News, Status, Watch


class Mode(ABC):
    """Made by a command, dark. `status` and `news` are for any thread, the rest for the loop's.

    A mode that has ended is still asked for its status and news, until the next one begins.
    """

    @property
    @abstractmethod
    def state(self) -> str:
        """As in `Status`. It is "idle" once the mode has ended, and "fault" while it must wait."""

    @abstractmethod
    def step(self, timeout_s: float) -> None:
        """Do what is due, waiting at most about `timeout_s`. A failure makes the state "fault".

        It is called in that state too, now and then, and must then not wait.
        """

    @abstractmethod
    def obey(self, command: Command, by: str, config: Config | None) -> None:
        """Carry out a command other than the stops. Raises BadInput if refused, or a Fault."""

    @abstractmethod
    def emergency_stop(self, by: str) -> None:
        """Go dark. The state machine reports what has not confirmed."""

    @abstractmethod
    def finish(self, reason: str, by: str) -> None:
        """Go dark and end. Raises a Fault if that fails, or if data could not be saved."""

    def note(self, text: str, by: str) -> None:  # noqa: B027 (not every mode keeps a record)
        """Keep a record of something that the state machine did."""

    @abstractmethod
    def status(self) -> Status:
        """Without any I/O."""

    @abstractmethod
    def news(self, seen: Watch) -> News:
        """What a viewer lacks."""
