"""The host's side of the frames that tell a projector's bridge what to draw."""

from collections.abc import Sequence
from typing import NamedTuple

from ...core.errors import BadInput
from . import protocol
from .base import Cancelled, Gate, require_wanted
from .protocol import Apply, Disc, Kind, Style

#: So many go to the gate in one call, which a stop has to wait for.
FRAMES_AT_ONCE = 64


class GreyPicture(NamedTuple):
    """One byte for each pixel, top row first, compressed by zlib."""

    columns: int
    rows: int
    packed: bytes


class DrawnSpot(NamedTuple):
    """One spot of light: a disc, or an upright picture that is two radii wide.

    Lengths are in µm on the interface, unless `in_pixels`. `level` is the share of its mirrors
    that are used.
    """

    x: float
    y: float
    radius: float
    level: float = 1.0
    picture: GreyPicture | None = None
    in_pixels: bool = False


class Drawing:
    """It sends only what differs from what the bridge has."""

    def __init__(self, gate: Gate) -> None:
        self._gate = gate
        self._numbers: dict[GreyPicture, int] = {}
        self._sent: dict[int, tuple[int, int]] = {}

    def upload(self, picture: GreyPicture, cancelled: Cancelled) -> None:
        """Do this before a figure has the picture. A photograph takes seconds."""
        if picture in self._numbers:
            return
        number = len(self._numbers) + 1
        if number > protocol.MAX_PICTURES:
            raise BadInput(f"a projector holds at most {protocol.MAX_PICTURES} pictures")
        frames = [(Kind.PICTURE, number | picture.columns << 8 | picture.rows << 24)]
        frames += [(Kind.DATA, payload) for payload in protocol.pack_data(picture.packed)]
        for start in range(0, len(frames), FRAMES_AT_ONCE):
            require_wanted(cancelled, "sending a picture to the projector")
            self._gate.tell_bridge(frames[start : start + FRAMES_AT_ONCE])
        self._numbers[picture] = number

    def draw(self, figures: Sequence[DrawnSpot], when: Apply = Apply.NOW) -> None:
        """Replace all spots at once, or raise BadInput and replace none."""
        frames, sent = [], dict(self._sent)
        for index, figure in enumerate(figures):
            number = self._numbers[figure.picture] if figure.picture else 0
            style = protocol.pack_style(index, Style(figure.level, number, figure.in_pixels))
            place = protocol.pack_disc(index, Disc(*figure[:3]))
            before, sent[index] = sent.get(index, (None, None)), (style, place)
            if style != before[0]:
                frames.append((Kind.STYLE, style))
            if (style, place) != before:
                frames.append((Kind.PLACE, place))
        self._sent = {}  # if this fails halfway, nobody knows what has arrived
        misfit = self._gate.tell_bridge([*frames, (Kind.APPLY, len(figures) | when << 8)])
        self._sent = sent
        if misfit:
            why = "" if figures[misfit - 1].in_pixels else ", by its calibration"
            raise BadInput(f"spot {misfit} does not fit on the DMD{why}")
