"""The far end of the gate protocol for a projector, free of I/O and clocks."""

import zlib
from dataclasses import dataclass, field

from PIL import Image

from ...core.calibration import Calibration
from ..gates import protocol
from ..gates.board import Board
from ..gates.protocol import MASK_BITS, Apply, BoardState, Disc, GateFrame, Kind, Style, encode
from .masks import IDENTITY, Shape, disc_shape, picture_shape

_DRAWING = (Kind.PLACE, Kind.APPLY, Kind.SIZE, Kind.STYLE, Kind.PICTURE, Kind.DATA)


@dataclass
class _Upload:
    size: tuple[int, int]
    packed: bytearray = field(default_factory=bytearray)

    def add(self, payload: int) -> None:
        """A repeated frame adds nothing, and no more is kept than the picture can need."""
        if len(self.packed) < 2 * protocol.MAX_PICTURE_SIDE**2:
            self.packed += protocol.unpack_data(payload, len(self.packed))

    def picture(self) -> Image.Image | None:
        try:
            grey = zlib.decompressobj().decompress(self.packed, self.size[0] * self.size[1])
            return Image.frombytes("L", self.size, grey)
        except (zlib.error, ValueError):
            return None


class DrawingBoard(Board):
    """A gate whose outputs are spots on a display, placed by the host.

    Without a calibration it takes only discs in pixels.
    """

    def __init__(
        self, calibration: Calibration | None, size: tuple[int, int], refresh_hz: int
    ) -> None:
        super().__init__(MASK_BITS, refresh_hz)
        #: Set while nothing can be shown, not even black.
        self.lacks_display = False
        self._identity |= protocol.DRAWS_SPOTS | protocol.DRAWS_FIGURES
        self._calibration, self._size = calibration, size
        self._forget()

    @property
    def lit_shapes(self) -> list[Shape]:
        return [shape for spot, shape in enumerate(self._shapes) if self.outputs >> spot & 1]

    def _forget(self) -> None:
        self._shapes: list[Shape] = []
        self._at_next_set: list[Shape] | None = None
        self._channels = 0
        self._staged: dict[int, Shape | None] = {}
        self._styles: dict[int, Style] = {}
        self._uploads: dict[int, _Upload] = {}
        self._upload: _Upload | None = None

    def _status(self, sequence: int) -> bytes:
        if self.lacks_display:
            self.disarm(BoardState.NO_DISPLAY)
        return super()._status(sequence)

    def _obey(self, frame: GateFrame, now_s: float) -> bytes:
        kind, sequence, payload = frame
        if kind == Kind.HELLO:  # a new host, whose spots are not known yet
            self._forget()
        elif kind == Kind.SET and self._at_next_set is not None:
            self._adopt(self._at_next_set)
        if kind not in _DRAWING:
            return super()._obey(frame, now_s)
        if self.state == BoardState.ARMED:
            self.deadline_s = now_s + self._watchdog_s
        if kind == Kind.SIZE:
            return encode(Kind.MIRRORS, sequence, self._size[0] | self._size[1] << 16)
        if kind == Kind.APPLY:
            misfit = self._apply(min(payload & 0xFF, MASK_BITS), payload >> 8 & 3)
            return encode(Kind.APPLIED, sequence, misfit)
        self._stage(kind, payload)
        return self._status(sequence)

    def _stage(self, kind: int, payload: int) -> None:
        if kind == Kind.STYLE:
            index, style = protocol.unpack_style(payload)
            self._styles[index] = style
        elif kind == Kind.PLACE:
            index, disc = protocol.unpack_disc(payload)
            self._staged[index] = self._shape(disc, self._styles.get(index, Style()))
        elif kind == Kind.PICTURE:
            size = payload >> 8 & 0xFFFF, payload >> 24 & 0xFFFF
            self._upload = None
            if min(size) > 0 and max(size) <= protocol.MAX_PICTURE_SIDE:
                self._upload = self._uploads[payload & 0xFF] = _Upload(size)
        elif self._upload:
            self._upload.add(payload)

    def _shape(self, disc: Disc, style: Style) -> Shape | None:
        calibration = IDENTITY if style.in_pixels else self._calibration
        if calibration is None:
            return None
        if not style.picture:
            return disc_shape(disc, style.level, calibration, self._size)
        upload = self._uploads.get(style.picture)
        if not (upload and (picture := upload.picture())):
            return None
        return picture_shape(disc, style.level, picture, calibration, self._size)

    def _apply(self, count: int, when: int) -> int:
        shapes = []
        for index in range(count):
            if not (shape := self._staged.get(index)):
                return index + 1
            shapes.append(shape)
        if when == Apply.NOW:
            self._adopt(shapes)
        elif when == Apply.AT_NEXT_SET:
            self._at_next_set = shapes
        return 0

    def _adopt(self, shapes: list[Shape]) -> None:
        self._shapes, self._channels, self._at_next_set = shapes, len(shapes), None
        self.outputs &= (1 << len(shapes)) - 1
