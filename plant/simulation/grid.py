"""Hexagonal cells over a square, stored along one helix.

Rows alternate between `width + 1` and `width` cells, so every cell's six neighbours lie at the
same offsets: ±1, ±width and ±(width + 1). A kernel is then one long loop that vectorises well,
and a convolution is one FFT of the flat array.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len

from ...core.geometry import Floats

Singles = NDArray[np.float32]
Indices = NDArray[np.intp]

ROW_RATIO = math.sqrt(3) / 2


class Grid:
    """A cell sits at the origin. Cells `inside` evolve; the others are ghosts.

    The first ring of ghosts still lies within the square. At least `gap` of ghosts separates
    the square from its periodic images.
    """

    def __init__(self, side: float, spacing: float, gap: float = 0.0) -> None:
        self.half, self.spacing = side / 2, spacing
        self.row_spacing = ROW_RATIO * spacing
        self.cell_area = spacing * self.row_spacing
        #: The Laplacian is this times the sum of differences to the six neighbours.
        self.coupling = 2 / (3 * spacing**2)

        self._columns = math.floor((self.half + gap / 2) / spacing + 1e-9) + 2
        self._pairs = math.floor((self.half + gap / 2) / self.row_spacing) // 2 + 2
        self.width = 2 * self._columns
        self.pair_shape = (2 * self._pairs, 2 * self.width + 1)
        self.fft_shape = _fft_shape(math.prod(self.pair_shape))
        self.size = math.prod(self.fft_shape)

        pair, place = np.divmod(np.arange(self.size), self.pair_shape[1])
        odd = place > self.width
        self.x = (place - odd * (self.width + 0.5) - self._columns) * spacing
        self.y = (2 * (pair - self._pairs) + odd) * self.row_spacing
        self.inside = (np.abs(self.x) <= self.half - spacing * (1 - 1e-9)) & (
            np.abs(self.y) <= self.half - self.row_spacing * (1 - 1e-9)
        )
        cells = np.flatnonzero(self.inside)
        around = np.arange(cells[0] - 2 * self.width - 2, cells[-1] + 2 * self.width + 3)
        #: The ghosts that kernels touch, and the inside cell nearest to each.
        self.ghosts = around[~self.inside[around]]
        self.mirrors = self.nearest(self.points[self.ghosts], rings=1)
        #: For the kernels: first cell, end, and the offset to the next row.
        self.span = (np.uint64(cells[0]), np.uint64(cells[-1] + 1), np.uint64(self.width))

    @property
    def points(self) -> Floats:
        return np.column_stack([self.x, self.y])

    def index(self, row: Indices, half_steps: Indices) -> Indices:
        """The cell at y = row · row_spacing and x = half_steps · spacing / 2."""
        origin = self._pairs * self.pair_shape[1] + self._columns
        return origin + (row * self.pair_shape[1] + half_steps) // 2

    def nearest(self, points: Floats, rings: int = 0) -> Indices:
        """The cell nearest to each point that has `rings` of neighbours within the square."""
        last_row = math.floor(self.half / self.row_spacing + 1e-9) - rings
        last_step = math.floor(2 * self.half / self.spacing + 1e-9) - 2 * rings
        x, y = 2 * points[:, 0] / self.spacing, points[:, 1] / self.row_spacing
        # The rows on either side. Rounding away from the axes keeps ties mirror-symmetric.
        rows = np.minimum(np.floor(np.abs(y)) + np.arange(2)[:, None], last_row).astype(np.intp)
        odd = rows % 2
        steps = 2 * np.floor((np.abs(x) - odd) / 2 + 0.5 + 1e-9).astype(np.intp) + odd
        steps = np.minimum(steps, last_step - (last_step - odd) % 2)
        distances = (steps - np.abs(x)) ** 2 + 3 * (rows - np.abs(y)) ** 2
        upper = distances[1] < distances[0] - 1e-9
        row, step = np.where(upper, rows[1], rows[0]), np.where(upper, steps[1], steps[0])
        return self.index(np.where(y < 0, -row, row), np.where(x < -1e-9, -step, step))

    def near(self, centre: Floats, reach: float) -> Indices:
        """The inside cells within `reach` of `centre` along both axes."""
        low, high = np.clip([centre - reach, centre + reach], -self.half, self.half)
        rows = _multiples(low[1], high[1], self.row_spacing)[:, None]
        steps = _multiples(low[0], high[0], self.spacing / 2)
        cells = self.index(rows, steps)[(rows + steps) % 2 == 0]
        return cells[self.inside[cells]]

    def raster(self, field: Floats | Singles, pixels: int) -> tuple[Singles, Floats]:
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

    def zeros(self, *leading: int) -> Singles:
        return np.zeros((*leading, self.size), np.float32)


def _multiples(low: float, high: float, unit: float) -> Indices:
    return np.arange(math.ceil(low / unit - 1e-9), math.floor(high / unit + 1e-9) + 1)


def _fft_shape(cells: int) -> tuple[int, int]:
    """A nearly square shape with quick FFTs that holds `cells` with the least waste."""
    root = math.isqrt(cells)
    heights = {16 * next_fast_len(n, real=True) for n in range(root // 32 + 1, root // 8 + 2)}
    shapes = [(height, next_fast_len(-(-cells // height), real=True)) for height in sorted(heights)]
    # Rows whose length is a large power of two collide in the cache.
    return min(shapes, key=lambda shape: math.prod(shape) * (1 if shape[1] % 128 else 1.3))
