"""The messages between the daemon and its clients, encoded as in `messages`.

A new field needs a default and goes last, so that older peers stay compatible.
"""

from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np

from ..geometry import MAX_SPOTS
from .messages import CameraFacts, CameraFrame, Message, Picture, PixelDisc, quality_fields

MAX_REQUEST_BYTES = 100_000
MAX_NOTE_CHARACTERS = 10_000
#: A command that is older than this on arrival is refused: its sender has given up on it.
COMMAND_LIFE_S = 10.0
#: The longest that one command keeps the light on outside a run.
MAX_LIGHT_S = 60.0
MAX_FILM_BYTES = 1_000_000_000

SpotNumbers = Annotated[list[int], msgspec.Meta(max_length=MAX_SPOTS)]
PixelDiscs = Annotated[list[PixelDisc], msgspec.Meta(max_length=MAX_SPOTS)]


class Ask(Message):
    """Ask for the status alone."""


class Watch(Message):
    """Ask for what is new. Each field repeats that of the last `News`, or is its default."""

    run: str = ""
    samples: int = 0
    events: int = 0
    revision: int = 0
    pictures: int = 0
    wants_pictures: bool = False


class Load(Message):
    """Arm a new run, in a folder whose name starts with `name`."""

    settings: dict[str, Any]
    name: str = "run"


class Start(Message):
    pass


class Pause(Message):
    pass


class Resume(Message):
    pass


class Stop(Message):
    pass


class EmergencyStop(Message):
    pass


class Release(Message):
    """The operator has made the unknown devices safe by hand, so their guard may end."""


class Hold(Message):
    """Hold spots on or off, or give them back to the rule. Spots count from 1."""

    on: SpotNumbers
    off: SpotNumbers
    release: SpotNumbers


class Change(Message):
    """Change settings in mid-run, as {"section.key": value}."""

    changes: dict[str, Any]


class Note(Message):
    text: Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_NOTE_CHARACTERS)]


class OpenLook(Message):
    """Open the camera and the light devices outside any run, dark."""

    settings: dict[str, Any]


class Shine(Message):
    """While looking, light `spots` or else all `discs`, for `seconds`. With neither, go dark."""

    spots: SpotNumbers
    discs: PixelDiscs
    seconds: float


class FilmStep(NamedTuple):
    """Light the spots or discs `lit`, counted from 1, for `frames` frames. Keep the last `keep`."""

    lit: SpotNumbers
    frames: int
    keep: int = 1


class Film(Message):
    """While looking, time the light by the camera's frames. AskFrame fetches those kept."""

    steps: Annotated[list[FilmStep], msgspec.Meta(min_length=1, max_length=1000)]
    discs: PixelDiscs


class Expose(Message):
    seconds: float


class AskFrame(Message):
    """Ask for the newest frame unless it is `seen`, or else for a film's frame by its `index`."""

    seen: tuple[int, float] | None = None
    index: int | None = None


LookCommand = Shine | Film | Expose
_RunCommand = Load | Start | Pause | Resume | Hold | Change | Note
Command = Stop | EmergencyStop | Release | _RunCommand | OpenLook | LookCommand


class Request(Message):
    """`number` is random and used once. A command needs the `stamp` of a recent reply."""

    number: int
    body: Ask | Watch | AskFrame | Command
    stamp: tuple[int, float] = (0, 0.0)


class LookStatus(msgspec.Struct, frozen=True):
    camera: CameraFacts
    #: The projector's (columns, rows), or None for fixed beams.
    mirrors: tuple[int, int] | None = None
    #: Until the light that was lit by hand goes out.
    seconds_left: float = 0.0
    frame_rate_hz: float = 0.0
    is_filming: bool = False
    notices: list[str] = []


class Status(msgspec.Struct, frozen=True):
    """The daemon's state, and that of its current or last run."""

    #: "idle", "looking", "armed", "running", "paused" or "fault".
    state: str = "idle"
    #: What a command under way is doing, such as "loading" or "stopping".
    busy: str = ""
    #: What has failed, if anything has.
    cause: str = ""
    #: "completed", "stopped" or "failed", once the run has ended.
    outcome: str = ""
    folder: str = ""
    rule: str = ""
    spots: int = 0
    #: Progress, in reduced units.
    time: float = 0.0
    duration: float = 0.0
    samples: int = 0
    #: Spot numbers, from 1: those that the gate acknowledged, or that may be lit if it is unknown.
    lit: list[int] = []
    held_on: list[int] = []
    held_off: list[int] = []
    #: Samples a second, and the pace as a multiple of real time, over the last second.
    rate_hz: float = 0.0
    speed: float = 0.0
    #: From the plant's sending to the gate's acknowledgement: the median and the 99th percentile.
    latency_s: float | None = None
    latency_p99_s: float | None = None
    #: Realtime samples that were passed over or came late.
    overruns: int = 0
    #: The time since the last sample, and whether the next is overdue.
    age_s: float | None = None
    stale: bool = False
    #: What the plant, the gate and each laser are doing, in a word or two.
    devices: dict[str, str] = {}
    #: Of all light devices together: "off" if each has confirmed that, "on", or "unknown".
    #: An older daemon leaves it empty.
    light: str = ""
    #: The same for each device.
    lights: dict[str, str] = {}
    #: Why each unknown device is unknown.
    unconfirmed: dict[str, str] = {}
    #: The process numbers of the guards that keep sending them "off".
    guards: list[int] = []
    #: While the state is "looking".
    look: LookStatus | None = None


class Entry(msgspec.Struct, array_like=True):
    """An event of the run, as far as a viewer needs it."""

    time: float
    kind: str
    message: str


class News(msgspec.Struct, array_like=True):
    """What has happened since a `Watch`, and in `seen` the `Watch` to send next.

    `samples` holds rows of `live_dtype`. `settings` and `picture` come only when they are new.
    With a fitted flow, `quality` holds a row of `quality_dtype` for each sample.
    """

    seen: Watch
    samples: bytes = b""
    events: list[Entry] = []
    settings: dict[str, Any] | None = None
    picture: Picture | None = None
    quality: bytes = b""


class Reply(Message):
    """The answer to request `number`, or to an unreadable one if that is 0.

    `error` says why it was refused (`bad_input`) or failed. `stamp` is the daemon's
    random name and its clock.
    """

    number: int
    stamp: tuple[int, float]
    status: Status
    error: str = ""
    bad_input: bool = False
    news: News | None = None
    frame: CameraFrame | None = None


def sendable(text: str) -> str:
    """A file's name or a command line may hold bytes that are not UTF-8, and a message may not."""
    return text.encode(errors="replace").decode()


def quality_dtype(spots: int) -> np.dtype[np.void]:
    return np.dtype(quality_fields(spots))


def live_dtype(spots: int) -> np.dtype[np.void]:
    """One sample as viewers get it. A margin is NaN where the rule gives none."""
    return np.dtype(
        [
            ("time", "<f8"),
            ("lit", "<u8"),
            ("wall_s", "<f8"),
            ("latency_s", "<f8"),
            ("velocities", "<f8", (spots,)),
            ("margins", "<f8", (spots,)),
        ]
    )
