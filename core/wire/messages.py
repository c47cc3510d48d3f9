"""The messages between controller and plant: a version byte, then MessagePack.

A new field needs a default and goes last, so that older peers stay compatible.
"""

import math
from typing import Any, Generic, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from ..errors import PhotoloopError

WIRE_VERSION = 1
MAX_MESSAGE_BYTES = 8_000_000


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} is not plain data")


_VERSION_BYTE = bytes([WIRE_VERSION])
_ENCODER = msgspec.msgpack.Encoder(enc_hook=_plain)


class BadMessage(PhotoloopError):
    """Bytes that are not a message of this version."""


class Message(msgspec.Struct, array_like=True, tag=True, gc=False):
    """Base of all messages. The tag on the wire is the class name, unless one is given."""


class Setup(Message):
    """Build the plant for a run, dark, with its clock at `start_time`."""

    config: dict[str, Any]
    start_time: float = 0.0
    #: Where the run will be, on the controller's machine, for record.frames.
    run_folder: str = ""


class AcknowledgedLight(Message, tag="Light"):
    """The mask that the gate acknowledged for decision number `decision`.

    In lockstep the plant then advances to `until` and measures. It stays put if that is None.
    """

    decision: int
    mask: int
    until: float | None = None


class Pace(Message):
    """Run free at `speed` times real time. The first one starts the realtime clock."""

    speed: float


class Relayout(Message):
    """Replace the [spots] section in mid-run. The number of spots stays."""

    spots: dict[str, Any]


class Snap(Message):
    """Ask for a picture. `keep` comes back with it, and marks one for the run file."""

    keep: bool = False


class Goodbye(Message):
    """The run is over: release the plant."""


class Ready(Message):
    """The plant is built and compiled. `notices` are for the user."""

    notices: list[str]
    #: Its camera's model, serial number, depth, region and binning.
    camera: dict[str, Any] = {}
    #: From a plant on another machine, the files that it has read, by their path.
    files: dict[str, bytes] = {}


class Notice(Message):
    """Something that the user should know, in mid-run."""

    message: str


class Busy(Message):
    """A long step is making progress."""


class Failed(Message):
    """The plant cannot go on; `bad_input` if the configuration is to blame."""

    message: str
    bad_input: bool = False


class Exhausted(Message):
    """A recorded series has ended."""


class FramesKept(Message):
    """With record.frames, a plant's last message. `problem` is why frames were dropped."""

    stored: int
    dropped: int
    place: str
    problem: str = ""


class Measurement(Message):
    """Velocities at `time`, in reduced units. NaN marks an invalid one.

    `reflects` is the newest decision whose light had acted when they were sensed, or -1.
    `late` says that the plant missed its beat, and `sent_s` is its monotonic clock.
    A fitted flow adds each velocity's standard deviation, the uniform drift (x, y), and `misfit`,
    its reduced χ².
    """

    sequence: int
    time: float
    velocities: list[float]
    probes: list[float]
    reflects: int
    late: bool = False
    sent_s: float = 0.0
    uncertainties: list[float] = []
    drift: list[float] = []
    misfit: float | None = None

    @property
    def quality(self) -> list[float]:
        """The values of `quality_fields` in a row; all NaN if the plant gave none."""
        count = len(self.velocities)
        if self.misfit is None or (len(self.uncertainties), len(self.drift)) != (count, 2):
            return [math.nan] * (count + 3)
        return [*self.uncertainties, *self.drift, self.misfit]


def quality_fields(spots: int) -> list[tuple[Any, ...]]:
    """What a fitted flow adds to a sample, as fields of a structured array."""
    return [("uncertainties", "<f8", (spots,)), ("drift", "<f8", (2,)), ("misfit", "<f8")]


class Layer(msgspec.Struct, array_like=True):
    """An image as little-endian float32. Row 0 has the lowest y."""

    rows: int
    columns: int
    data: bytes

    @classmethod
    def of(cls, image: NDArray[Any]) -> "Layer":
        return cls(image.shape[0], image.shape[1], image.astype("<f4").tobytes())

    def array(self) -> NDArray[np.float32]:
        return np.frombuffer(self.data, "<f4").reshape(self.rows, self.columns)


class Picture(Message):
    """The interface seen from above, over `extent` = (left, right, bottom, top), reduced units.

    A simulation has the layers density_b, tension, velocity_x and velocity_y. A camera has the
    layer camera, and the corners of each correlation window in `windows`. A fitted flow has
    velocity_x and velocity_y on a coarser raster, and in `masks` the outlines that it leaves out.
    """

    time: float
    extent: tuple[float, float, float, float]
    layers: dict[str, Layer]
    windows: list[list[tuple[float, float]]] = []
    keep: bool = False
    masks: list[list[tuple[float, float]]] = []


ToPlant = Setup | AcknowledgedLight | Pace | Relayout | Snap | Goodbye
FromPlant = Ready | FramesKept | Notice | Busy | Failed | Exhausted | Measurement | Picture

T = TypeVar("T")


def encode(message: msgspec.Struct) -> bytes:
    return _VERSION_BYTE + _ENCODER.encode(message)


class Decoder(Generic[T]):
    """Decodes and type-checks the messages of one union, such as `ToPlant`."""

    def __init__(self, messages: Any) -> None:
        self._decoder = msgspec.msgpack.Decoder(messages)

    def __call__(self, data: bytes) -> T:
        if data[:1] != _VERSION_BYTE:
            found = data[0] if data else "missing"
            raise BadMessage(f"the message's version is {found}, and ours is {WIRE_VERSION}")
        try:
            message: T = self._decoder.decode(data[1:])
        except (msgspec.DecodeError, ValueError, RecursionError) as error:
            raise BadMessage(f"malformed message: {error}") from None
        return message
