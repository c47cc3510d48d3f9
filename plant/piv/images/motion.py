"""From two frames to `Cells`: take out the drift and the lamp's flicker, then sum over tiles."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ....core.geometry import Bools, Floats
from ..flow.cells import Cells, Singles
from ..flow.tiles import MOST_TILES, REACH_PX, Tiles
from .gradients import BORDER_PX, band_pass, tile_sums

#: Frames count as aligned within this, where the gradients are still linear to 0.1 %.
ALIGNED_PX = 0.12
MOST_PASSES = 6
#: Beyond this step, or this fall of the correlation, the gradients may lead to a wrong match.
LONGEST_STEP_PX, CORRELATION_FALL = 1.0, 0.7
SEARCH_SIDE_PX = 384
LAMP_BANDS = 15
NO_MATCH = "no tracers match between the frames"


@dataclass
class Exposure:
    """A frame, and once it has been needed, its filtered form at the pixels plus `offset`."""

    image: NDArray[Any]
    offset: Floats = field(default_factory=lambda: np.zeros(2))
    filtered: tuple[Singles, Singles] | None = None

    def at(self, offset: Floats) -> tuple[Singles, Singles]:
        if self.filtered is None or (offset != self.offset).any():
            self.offset, self.filtered = offset, band_pass(self.image, offset)
        return self.filtered


class Motion:
    """Compares frames of one shape. Only the `usable` tiles guide the alignment."""

    def __init__(
        self, shape: tuple[int, ...], min_correlation: float = 0.3, most_tiles: int = MOST_TILES
    ) -> None:
        self.tiles = Tiles(shape, most_tiles)
        self.centres = self.tiles.centres
        self.usable: Bools = np.ones(self.centres.shape[:2], bool)
        self._min_correlation, self._correlation = min_correlation, 1.0

    @staticmethod
    def prepare(image: NDArray[Any]) -> Exposure:
        if image.dtype.kind == "f":
            image, known = image.astype(np.float32, copy=False), np.isfinite(image)
            if not known.all():
                image = np.where(known, image, np.median(image[known]) if known.any() else 0)
        return Exposure(np.ascontiguousarray(image))

    def between(
        self, first: Exposure, second: Exposure, guess: Floats | None = None
    ) -> Cells | str:
        """How each tile has moved, in pixels (right, down), or why that cannot be told.

        With a good guess at the common shift, each frame of a series is filtered only once.
        """
        shift = guess if guess is not None and np.abs(guess).max() > ALIGNED_PX else np.zeros(2)
        has_searched = False
        for _ in range(MOST_PASSES):
            cells = self._cells(first, second, shift)
            step, correlation = self._common_step(cells)
            size = np.abs(step).max()
            is_near = size < LONGEST_STEP_PX
            if not has_searched and not (
                is_near and correlation > CORRELATION_FALL * self._correlation
            ):
                shift, has_searched = self._search(first, second), True
            elif not is_near:
                break
            elif size > ALIGNED_PX:
                shift = shift + step
            elif correlation >= self._min_correlation:
                self._correlation = correlation
                return cells
            else:
                break
        return NO_MATCH

    def _cells(self, first: Exposure, second: Exposure, shift: Floats) -> Cells:
        """Whole pixels of the shift are shared between the frames, and the filter does the rest."""
        whole = np.round(first.offset + shift).astype(np.int64)
        a, a_squares = first.at(first.offset)
        b, b_squares = second.at(first.offset + shift - whole)
        tiles = self.tiles
        corners = tiles.corner + np.array([-(whole // 2), whole - whole // 2])
        # Tiles that the shift takes over an edge are left empty.
        low = np.maximum(0, -((corners.min(axis=0) - REACH_PX) // tiles.side))
        room = np.array(tiles.shape[::-1]) - REACH_PX - corners.max(axis=0)
        high = np.minimum(tiles.counts, room // tiles.side)
        sums = np.zeros((7, *np.maximum(high - low, 0)[::-1]), np.float32)
        if sums.size:
            gain = _lamp_ratio(a_squares, b_squares, int(whole[1]))
            tile_sums(a, b, gain, corners - BORDER_PX + low * tiles.side, tiles.side, sums)
        if sums.shape[1:] != self.usable.shape:
            inner, sums = sums, np.zeros((7, *self.usable.shape), np.float32)
            sums[:, low[1] :, low[0] :][:, : inner.shape[1], : inner.shape[2]] = inner
        return Cells(sums[:3], sums[3:5], sums[5], sums[6], shift)

    def _common_step(self, cells: Cells) -> tuple[Floats, float]:
        """The shift that is left, and the correlation. Bright patches get no more than a vote."""
        mean = float(np.vdot(cells.texture, self.usable)) / max(1, int(self.usable.sum()))
        if not 0 < mean < np.inf:
            return np.full(2, np.inf), 0.0
        weights = (self.usable / (cells.texture + 4 * mean)).ravel()
        xx, xy, yy, x, y, change, total = (
            value
            for part in (cells.stiffness, cells.pull, cells.change, cells.texture)
            for value in (part.reshape(-1, len(weights)) @ weights).tolist()
        )
        determinant = xx * yy - xy * xy
        if xx <= 0 or determinant <= 0:
            return np.full(2, np.inf), 0.0
        return np.array([yy * x - xy * y, xx * y - xy * x]) / determinant, 1 - change / total / 2

    def _search(self, first: Exposure, second: Exposure) -> Floats:
        """The common shift to the nearest pixel, from the correlation of a part of the frames."""
        tiles, (rows, columns) = self.tiles, np.nonzero(self.usable)
        if not len(rows):
            return np.zeros(2)
        counts = np.minimum(tiles.counts, max(1, SEARCH_SIDE_PX // tiles.side))
        middle = np.array([np.median(columns), np.median(rows)]).astype(int)
        start = np.clip(middle - counts // 2, 0, tiles.counts - counts)
        usable = self.usable[start[1] :, start[0] :][: counts[1], : counts[0]]
        window = usable.repeat(tiles.side, 0).repeat(tiles.side, 1)
        left, top = tiles.corner - BORDER_PX + start * tiles.side
        spectra = []
        for exposure in (first, second):
            part = exposure.at(exposure.offset)[0][top:, left:][: len(window), : window.shape[1]]
            part = part * window
            most = 3 * part.std()
            spectra.append(fft.rfft2(part.clip(-most, most)))
        plane = fft.irfft2(spectra[0].conj() * spectra[1], window.shape)
        peak, size = np.unravel_index(plane.argmax(), plane.shape)[::-1], counts * tiles.side
        return (peak + size // 2) % size - size // 2 + second.offset - first.offset


def _lamp_ratio(first: Singles, second: Singles, down: int) -> float:
    """The factor that makes the second frame as bright as the first, from their rows' squares."""
    start, stop = max(0, -down), len(first) - max(0, down)
    bands = np.arange(0, stop - start, (stop - start) // LAMP_BANDS + 1)
    before = np.add.reduceat(first[start:stop], bands)
    after = np.add.reduceat(second[start + down : stop + down], bands)
    lit = (before > 0) & (after > 0)
    ratios = np.sort(before[lit] / after[lit])
    return float(ratios[len(ratios) // 2]) ** 0.5 if len(ratios) else 1.0
