"""The gate protocol's frames. docs/reference/protocols.md specifies it.

    head | sequence | 10 payload bytes | 3 CRC bytes | FF

Only the head and the closing FF have their top bit set, and every frame has the same length.
So one lost or added byte always breaks the length, and one changed byte always breaks the CRC.
"""

import functools
from binascii import crc_hqx
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from ...core.errors import BadInput

PROTOCOL_VERSION = 1
BAUD = 500_000
#: What our firmware and the emulated board give as their top rates.
FIRMWARE_RATE_HZ = 1000
EMULATED_RATE_HZ = 10_000
FRAME_BYTES = 16
END = 0xFF
SEQUENCES = 128
MASK_BITS = 64
#: In IDENTITY: the device draws its spots, and must be told where.
DRAWS_SPOTS = 1 << 32
#: In IDENTITY: it also takes SIZE, STYLE, PICTURE and DATA, and all kinds of APPLY.
DRAWS_FIGURES = 1 << 33
#: PLACE counts lengths in sixteenths of a micrometre.
STEPS_PER_UM = 16
MAX_COORDINATE_UM = 500_000
MAX_RADIUS_UM = 4000
FULL_LEVEL = 0xFFFF
MAX_PICTURES = 255
MAX_PICTURE_SIDE = 512
#: DATA carries this many bytes, and counts its frames in the 14 bits above them.
DATA_BYTES = 7


class Kind(IntEnum):
    """The head byte. Requests and replies differ, so an echo is never taken for a reply."""

    HELLO = 0x80  # darkens and disarms; answered by IDENTITY
    ARM = 0x81  # payload: the watchdog time in ms; leaves the outputs dark
    SET = 0x82  # payload: the mask; obeyed only while armed
    DARK = 0x83  # darkens and disarms
    PLACE = 0x84  # payload: a Disc, kept until APPLY
    APPLY = 0x85  # payload: the number of spots, an Apply << 8; answered by APPLIED
    SIZE = 0x86  # answered by MIRRORS
    STYLE = 0x87  # payload: a Style, for this spot's later PLACEs
    PICTURE = 0x88  # payload: its number from 1, columns << 8, rows << 24; DATA follows
    DATA = 0x89  # payload: the next bytes of that picture
    IDENTITY = 0xC0  # payload: version, channels << 8, top rate in Hz << 16, DRAWS_SPOTS
    STATUS = 0xC1  # payload: the outputs, state << 64
    APPLIED = 0xC2  # payload: 0, or the number of a spot that does not fit
    MIRRORS = 0xC3  # payload: columns, rows << 16


class BoardState(IntEnum):
    """The board's state. Only ARM leads to ARMED. All others but NO_DISPLAY mean dark."""

    BOOTED = 0
    ARMED = 1
    DISARMED = 2
    WATCHDOG = 3
    INTERLOCK = 4
    STOP_KEY = 5
    NO_DISPLAY = 6


class Apply(IntEnum):
    """When the spots that were placed take effect."""

    NOW = 0
    AT_NEXT_SET = 1  # one picture instead of two, for spots that move at every tick
    TRY = 2  # never: only say whether they fit


class GateFrame(NamedTuple):
    kind: int
    sequence: int
    payload: int = 0


class Disc(NamedTuple):
    """A spot on the interface."""

    x_um: float
    y_um: float
    radius_um: float


class Style(NamedTuple):
    """The share of a spot's mirrors in use, its picture or 0, and whether PLACE is in pixels."""

    level: float = 1.0
    picture: int = 0
    in_pixels: bool = False


def pack_disc(index: int, disc: Disc) -> int:
    is_near = abs(disc.x_um) <= MAX_COORDINATE_UM and abs(disc.y_um) <= MAX_COORDINATE_UM
    if not (is_near and 0 <= disc.radius_um <= MAX_RADIUS_UM):
        raise BadInput(f"spot {index + 1} is too large or too far out for a DMD")
    x, y, radius = (round(length * STEPS_PER_UM) for length in disc)
    return index | (x + 2**23) << 6 | (y + 2**23) << 30 | radius << 54


def unpack_disc(payload: int) -> tuple[int, Disc]:
    x, y = ((payload >> shift & 2**24 - 1) - 2**23 for shift in (6, 30))
    return payload & 63, Disc(x / STEPS_PER_UM, y / STEPS_PER_UM, (payload >> 54) / STEPS_PER_UM)


def pack_style(index: int, style: Style) -> int:
    if not 0 <= style.level <= 1:
        raise BadInput(f"the level of spot {index + 1} must be from 0 to 1")
    level = round(style.level * FULL_LEVEL)
    return index | level << 6 | style.picture << 22 | style.in_pixels << 30


def unpack_style(payload: int) -> tuple[int, Style]:
    level = (payload >> 6 & FULL_LEVEL) / FULL_LEVEL
    return payload & 63, Style(level, payload >> 22 & 0xFF, bool(payload >> 30 & 1))


def pack_data(data: bytes) -> Iterator[int]:
    for count, start in enumerate(range(0, len(data), DATA_BYTES)):
        piece = int.from_bytes(data[start : start + DATA_BYTES], "little")
        yield piece | count % 2**14 << 8 * DATA_BYTES


def unpack_data(payload: int, bytes_so_far: int) -> bytes:
    """The frame's bytes, or none unless it is the next frame."""
    count, piece = divmod(payload, 1 << 8 * DATA_BYTES)
    is_next = count == bytes_so_far // DATA_BYTES % 2**14
    return piece.to_bytes(DATA_BYTES, "little") if is_next else b""


# The same few frames recur, once in every round of the sequence numbers.
@functools.lru_cache(maxsize=4096)
def encode(kind: int, sequence: int, payload: int = 0) -> bytes:
    body = bytes((kind, sequence)) + _to_septets(payload)
    return body + _tail(body)


def _tail(body: bytes) -> bytes:
    crc = crc_hqx(body, 0xFFFF)
    return bytes((crc & 0x7F, crc >> 7 & 0x7F, crc >> 14, END))


def _to_septets(value: int) -> bytes:
    return bytes(value >> shift & 0x7F for shift in range(0, 70, 7))


def _from_septets(septets: bytes) -> int:
    return sum(septet << 7 * place for place, septet in enumerate(septets))


class Parser:
    """Finds the valid frames in a byte stream, however it is cut up, and drops the rest."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[GateFrame]:
        *pieces, rest = (self._pending + data).split(b"\xff")
        self._pending = rest[1 - FRAME_BYTES :]
        return [frame for piece in pieces if (frame := _decode(piece[1 - FRAME_BYTES :]))]


@functools.lru_cache(maxsize=4096)
def _decode(frame: bytes) -> GateFrame | None:
    """The frame that these bytes before a closing FF make, if they are whole."""
    body = frame[:12]
    whole = len(frame) == FRAME_BYTES - 1 and frame[0] >= 0x80 and frame[1:].isascii()
    if whole and frame[12:] == _tail(body)[:3]:
        return GateFrame(body[0], body[1], _from_septets(body[2:]))
    return None
