"""The DMD bridge without its window: which mirrors make a spot, and the protocol's far end."""

from typing import NamedTuple

import numpy as np

from ...core.calibration import Calibration
from ..gates.board import Board
from ..gates.protocol import (
    DRAWS_SPOTS,
    MASK_BITS,
    BoardState,
    Disc,
    GateFrame,
    Kind,
    encode,
    unpack_disc,
)


class Span(NamedTuple):
    """Neighbouring mirrors in one row."""

    row: int
    column: int
    length: int


def spans_of(disc: Disc, calibration: Calibration, size: tuple[int, int]) -> list[Span] | None:
    """The mirrors whose centres lie in the disc, or else the nearest one.

    None if the disc leaves a display of `size`, which is (columns, rows).
    """
    centre_um = np.array(disc[:2])
    centre = calibration.to_pixels(centre_um)
    reach = disc.radius_um * np.linalg.norm(calibration.matrix, axis=1)
    if (centre - reach < -0.5).any() or (centre + reach >= np.array(size) - 0.5).any():
        return None
    first, last = np.floor(np.array([centre - reach, centre + reach]) + 0.5).astype(int)
    columns, rows = np.arange(first[0], last[0] + 1), np.arange(first[1], last[1] + 1)
    offsets_um = calibration.to_interface(np.stack(np.meshgrid(columns, rows), -1)) - centre_um
    # The margin keeps a mirror exactly on the rim from hanging on the fit's rounding errors.
    inside = (offsets_um**2).sum(axis=-1) <= disc.radius_um**2 + 1e-6
    spans = [
        Span(int(row), int(columns[line.argmax()]), int(line.sum()))
        for row, line in zip(rows, inside, strict=True)
        if line.any()
    ]
    column, row = np.floor(centre + 0.5).astype(int).tolist()
    return spans or [Span(row, column, 1)]


class DrawingBoard(Board):
    """A gate whose outputs are spots on a display, placed by the host."""

    def __init__(self, calibration: Calibration, size: tuple[int, int], refresh_hz: int) -> None:
        super().__init__(MASK_BITS, refresh_hz)
        #: The mirrors of each spot. A new list replaces it whenever they change.
        self.shapes: list[list[Span]] = []
        self._identity |= DRAWS_SPOTS
        self._channels = 0
        self._calibration, self._size = calibration, size
        self._staged: dict[int, list[Span] | None] = {}

    def _obey(self, frame: GateFrame, now_s: float) -> bytes:
        kind, sequence, payload = frame
        if kind == Kind.HELLO:  # a new host, whose spots are not known yet
            self._staged, self.shapes, self._channels = {}, [], 0
        if kind not in (Kind.PLACE, Kind.APPLY):
            return super()._obey(frame, now_s)
        if self.state == BoardState.ARMED:
            self.deadline_s = now_s + self._watchdog_s
        if kind == Kind.APPLY:
            return encode(Kind.APPLIED, sequence, self._apply(min(payload, MASK_BITS)))
        index, disc = unpack_disc(payload)
        self._staged[index] = spans_of(disc, self._calibration, self._size)
        return self._status(sequence)

    def _apply(self, count: int) -> int:
        shapes = []
        for index in range(count):
            if not (shape := self._staged.get(index)):
                return index + 1
            shapes.append(shape)
        self.shapes, self._channels = shapes, count
        self.outputs &= (1 << count) - 1
        return 0
