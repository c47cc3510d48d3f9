"""The lines of JSON between a controller and its guard, which are always of one version."""

from typing import Any

import msgspec

from ...core.errors import BadInput, Fault, PhotoloopError, Stopped
from ..devices import DeviceHistory
from ..supervisor import Device

REPORT_INTERVAL_S = 0.1


class GuardSetup(msgspec.Struct):
    """The first line. `owner` is the daemon's folder of runs, by which its successor finds us."""

    #: As JSON of its own, which can hold a path that is not UTF-8.
    settings: str
    history: DeviceHistory
    owner: str


class Order(msgspec.Struct, array_like=True):
    """A method of `Devices`, or one of "beat", "leave" and "end". All but beats are numbered."""

    action: str
    arguments: list[Any] = []
    number: int = 0


class Failure(msgspec.Struct, array_like=True):
    kind: str
    message: str

    @classmethod
    def of(cls, error: PhotoloopError) -> "Failure":
        kind = next((name for name, kind in _KINDS.items() if isinstance(error, kind)), "fault")
        return cls(kind, str(error).encode(errors="replace").decode())

    def error(self) -> PhotoloopError:
        return _KINDS.get(self.kind, Fault)(self.message)


class GuardReport(msgspec.Struct, tag=True):
    """The state after the order `number`. `notices` are the new ones."""

    number: int
    devices: dict[str, Device]
    is_busy: bool
    failure: Failure | None
    notices: list[str]


class Answer(msgspec.Struct, tag=True):
    """What came of the order "call" with this number."""

    number: int
    value: Any = None
    failure: Failure | None = None


def _plain(value: Any) -> Any:
    """A lab's driver may give numpy's numbers, or a path."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


_KINDS: dict[str, type[PhotoloopError]] = {"bad input": BadInput, "stopped": Stopped}
encode = msgspec.json.Encoder(enc_hook=_plain).encode
