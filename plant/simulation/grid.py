"""Hexagonal cells over a rectangle, stored along one helix.

Rows alternate between `width + 1` and `width` cells, so every cell's six neighbours lie at the
same offsets: ±1, ±width and ±(width + 1). A kernel is then one long loop that vectorises well.
The helix itself is lopsided, so no cell that counts ever reads across the end of a row.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.fft import next_fast_len

from ...core.geometry import Floats

#: Numbers in the precision of the simulation.
Reals = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]

ROW_RATIO = math.sqrt(3) / 2


class Grid:
    """A cell sits at the origin. Cells `inside` evolve; the others are ghosts.

    The first ring of ghosts still lies within `half`, which is measured from the origin along x
    and y. At least `gap` of ghosts separates the rectangle from its periodic images.
    """

    def __init__(
        self, half: Floats | float, spacing: float, gap: float = 0.0, dtype: DTypeLike = np.float32
    ) -> None:
        self.half: Floats = np.ones(2) * half
        self.spacing = spacing
        self.dtype: np.dtype[Any] = np.dtype(dtype)
        self.row_spacing = ROW_RATIO * spacing
        self.cell_area = spacing * self.row_spacing
        #: The Laplacian is this times the sum of differences to the six neighbours.
        self.coupling = 2 / (3 * spacing**2)

        reach = (self.half + gap / 2) / (spacing, self.row_spacing) + 1e-9
        columns, self.pairs = (next_fast_len(int(cells) + 2, real=True) for cells in reach)
        self.width = 2 * columns
        #: The number of cells in a pair of rows.
        self.stride = 2 * self.width + 1
        self.size = self.pairs * self.stride
        self.origin = self.pairs // 2 * self.stride + columns

        pair, place = np.divmod(np.arange(self.size), self.stride)
        odd = place > self.width
        self.x = (place - odd * (self.width + 0.5) - columns) * spacing
        self.y = (2 * (pair - self.pairs // 2) + odd) * self.row_spacing
        self.inside = self._within(rings=1)
        cells = np.flatnonzero(self.inside)
        #: For the kernels: first cell, end, and the offset to the next row.
        self.span = (np.uint64(cells[0]), np.uint64(cells[-1] + 1), np.uint64(self.width))

    @property
    def points(self) -> Floats:
        return np.column_stack([self.x, self.y])

    def zeros(self, *leading: int) -> Reals:
        return np.zeros((*leading, self.size), self.dtype)

    def rows(self, field: NDArray[Any]) -> NDArray[Any]:
        """A view of shape (pairs, 2, width). Repeated along x and y, it is mirror-symmetric."""
        item = field.itemsize
        strides = self.stride * item, (self.width + 1) * item, item
        return np.ndarray((self.pairs, 2, self.width), field.dtype, field, 0, strides)

    def rim(self) -> tuple[Indices, Indices, Floats]:
        """The ghosts beside inside cells; up to three such cells for each, and equal shares."""
        offsets = np.outer([1, -1], [1, self.width, self.width + 1]).ravel()
        beside = np.any([np.roll(self.inside, offset) for offset in offsets], axis=0)
        ghosts = np.flatnonzero(beside & ~self.inside)
        around = ghosts[:, None] + offsets
        cells = np.take_along_axis(around, np.argsort(~self.inside[around])[:, :3], axis=1)
        counted = self.inside[cells]
        return ghosts, np.where(counted, cells, cells[:, :1]), counted / counted.sum(1)[:, None]

    def cells_in(self, larger: "Grid") -> tuple[Indices, Indices]:
        """Our cells within `half`, and the same ones as `larger` counts them."""
        cells = np.flatnonzero(self._within(rings=0))
        rows, steps = self.y[cells] / self.row_spacing, 2 * self.x[cells] / self.spacing
        return cells, larger.index(np.rint(rows).astype(np.intp), np.rint(steps).astype(np.intp))

    def last(self, rings: int) -> tuple[int, int]:
        """The furthest row and half step that have `rings` of neighbours within `half`."""
        step, row = (self.half / (self.spacing / 2, self.row_spacing) + 1e-9).astype(int).tolist()
        return row - rings, step - 2 * rings

    def index(self, row: Indices, half_steps: Indices) -> Indices:
        """The cell at y = row · row_spacing and x = half_steps · spacing / 2."""
        return self.origin + (row * self.stride + half_steps) // 2

    def nearest(self, points: Floats, rings: int = 0) -> Indices:
        """The cell nearest to each point that has `rings` of neighbours within `half`."""
        last_row, last_step = self.last(rings)
        x, y = 2 * points[:, 0] / self.spacing, points[:, 1] / self.row_spacing
        # The rows on either side. Rounding away from the axes keeps ties mirror-symmetric.
        rows = np.minimum(np.floor(np.abs(y)) + np.arange(2)[:, None], last_row).astype(np.intp)
        odd = rows % 2
        steps = 2 * np.floor((np.abs(x) - odd) / 2 + 0.5 + 1e-9).astype(np.intp) + odd
        steps = np.minimum(steps, last_step - (last_step - odd) % 2)
        distances = (steps - np.abs(x)) ** 2 + 3 * (rows - np.abs(y)) ** 2
        upper = (distances[1] < distances[0] - 1e-9) & (np.abs(y) > 1e-9)
        row, step = np.where(upper, rows[1], rows[0]), np.where(upper, steps[1], steps[0])
        return self.index(np.where(y < 0, -row, row), np.where(x < -1e-9, -step, step))

    def near(self, centre: Floats, reach: float) -> Indices:
        """The inside cells within `reach` of `centre` along both axes."""
        low, high = np.clip([centre - reach, centre + reach], -self.half, self.half)
        rows = _multiples(low[1], high[1], self.row_spacing)[:, None]
        steps = _multiples(low[0], high[0], self.spacing / 2)
        cells = self.index(rows, steps)[(rows + steps) % 2 == 0]
        return cells[self.inside[cells]]

    def raster(self, field: Reals, pixels: int) -> tuple[NDArray[np.float32], Floats]:
        """A field on at most `pixels` points each way, rectangular and centred, and their pitch."""
        pitch = np.array([self.spacing, self.row_spacing])
        last = (self.half / pitch + 1e-9).astype(int) - (2, 0)
        strides = -(-(2 * last + 1) // pixels)
        columns, rows = (
            np.arange(-(n // s), n // s + 1) * s for n, s in zip(last, strides, strict=True)
        )
        cells = self.index(rows, 0 * rows)[:, None] + columns
        image = field[cells].astype(np.float32)
        between = cells[rows % 2 == 1]  # these lie half a cell to the left
        near, far = field[between] + field[between + 1], field[between - 1] + field[between + 2]
        image[rows % 2 == 1] = (9 * near - far) / 16
        return image, strides * pitch

    def _within(self, rings: int) -> NDArray[np.bool_]:
        row, step = self.last(rings)
        along_x = np.abs(self.x) < (step + 0.5) * self.spacing / 2
        return along_x & (np.abs(self.y) < (row + 0.5) * self.row_spacing)


def _multiples(low: float, high: float, unit: float) -> Indices:
    return np.arange(math.ceil(low / unit - 1e-9), math.floor(high / unit + 1e-9) + 1)
