"""The messages between controller and plant: a version byte, then MessagePack.

A new field needs a default and goes last, so that older peers stay compatible.
"""

import math
from typing import Any, Generic, Literal, TypeVar

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..calibration import Readout
from ..errors import PhotoloopError
from ..geometry import Floats

WIRE_VERSION = 1
MAX_MESSAGE_BYTES = 8_000_000
#: The largest whole frame that a look passes on.
MAX_FRAME_BYTES = 70_000_000

#: A disc on a projector: column, row and radius, in its pixels.
PixelDisc = tuple[float, float, float]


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


class OpenCamera(Message):
    """In place of Setup: open the camera alone, for a look. Ready and CameraFacts answer it."""

    config: dict[str, Any]


class Grab(Message):
    """Let `frames` new frames pass, and send the last `keep` of them, marked with `ticket`.

    It replaces any earlier Grab. With no `frames`, it asks for the next one, for a viewer.
    """

    ticket: int
    frames: int = 0
    keep: int = 1


class PlaceDiscs(Message):
    """For a virtual projector: the bits of a mask now stand for these discs."""

    discs: list[PixelDisc]


class SetExposure(Message):
    """CameraFacts answers it."""

    exposure_s: float


class CameraFacts(Message):
    """What a look's camera is like. Its pixels are matrix_px_per_um @ interface_um + offset_px."""

    model: str
    size: tuple[int, int]
    region: tuple[int, int, int, int] | None
    binning: tuple[int, int]
    #: The value of a saturated pixel, if it is known.
    white: float | None
    exposure_s: float | None
    matrix_px_per_um: list[list[float]]
    offset_px: list[float]
    #: The size of the virtual rig's own projector, if it has one.
    mirrors: tuple[int, int] | None = None
    #: Why the camera did not take the exposure that was last asked for.
    refusal: str = ""

    @property
    def readout(self) -> Readout:
        return Readout(self.size, self.region, self.binning)

    @property
    def pixels_per_um(self) -> float:
        return float(abs(np.linalg.det(self.matrix_px_per_um)) ** 0.5)

    def to_pixels(self, interface_um: ArrayLike) -> Floats:
        return (
            np.asarray(interface_um, float) @ np.transpose(self.matrix_px_per_um) + self.offset_px
        )

    def to_interface(self, pixels: ArrayLike) -> Floats:
        return np.subtract(pixels, self.offset_px) @ np.linalg.inv(self.matrix_px_per_um).T


class CameraFrame(Message):
    """A whole frame, as the camera gave it. `lit` is the mask that was acknowledged meanwhile."""

    rows: int
    columns: int
    dtype: Literal["|u1", "<u2", "<i4", "<f4"]
    data: bytes
    #: On the camera's own clock.
    time_s: float
    #: It skips the frames that were lost.
    number: int
    ticket: int = 0
    lit: int = 0

    @property
    def image(self) -> NDArray[Any]:
        """Shape (rows, columns), top row first."""
        return np.frombuffer(self.data, self.dtype).reshape(self.rows, self.columns)


_ToCamera = OpenCamera | Grab | PlaceDiscs | SetExposure
_FromCamera = CameraFacts | CameraFrame | FramesKept
ToPlant = Setup | AcknowledgedLight | Pace | Relayout | Snap | Goodbye | _ToCamera
FromPlant = Ready | Notice | Busy | Failed | Exhausted | Measurement | Picture | _FromCamera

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
