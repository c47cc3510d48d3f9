"""From a field on a grid to modes, and back: all of its own waves, or those of the bands."""

from itertools import pairwise

import numpy as np
from scipy import fftpack

from .bands import Chebyshev, lattice_wavenumbers
from .domain import Domain
from .grid import Grid, Reals
from .kernels import ONE, kernel


class Periodic:
    """The sines and cosines of a grid whose rectangle repeats along x and y.

    scipy.fftpack keeps them as real numbers and works in place, which scipy.fft does not.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid, self._shape = grid, (2 * grid.pairs, grid.width)
        along_y, along_x = (2 * np.pi * fftpack.rfftfreq(count) for count in self._shape)
        k = along_x / grid.spacing, along_y / grid.row_spacing
        self.wavenumbers = lattice_wavenumbers(*k, grid.spacing).ravel()
        # Odd rows lie half a cell to the right. The highest wave along x has no phase to turn,
        # and needs none: on it the Laplacian does not couple the rows.
        angles = along_x[1:-1:2] / 2
        self._shift, self._unshift = (
            np.array([np.cos(angles), sign * np.sin(angles)], grid.dtype) for sign in (-1, 1)
        )

    def forward(self, field: Reals) -> Reals:
        waves = fftpack.rfft(self._grid.rows(field))
        _turn_odd_rows(waves, self._shift)
        return fftpack.rfft(waves.reshape(self._shape), axis=0, overwrite_x=True).ravel()

    def add_inverse(self, modes: Reals, field: Reals) -> None:
        """`modes` is overwritten."""
        waves = fftpack.irfft(modes.reshape(self._shape), axis=0, overwrite_x=True)
        waves = waves.reshape(self._grid.pairs, 2, -1)
        _turn_odd_rows(waves, self._unshift)
        _add_rows(fftpack.irfft(waves, overwrite_x=True), field)

    def sensitivity(self, weights: Reals) -> Reals:
        """The transpose of the inverse. All but the first and last waves stand for two."""
        along_y, along_x = (np.r_[1, np.full(count - 2, 2), 1] / count for count in self._shape)
        return self.forward(weights) * np.outer(along_y, along_x).ravel().astype(weights.dtype)


@kernel
def _turn_odd_rows(waves: Reals, turn: Reals) -> None:
    for pair in range(len(waves)):
        row = waves[pair, 1]
        for n in range(np.uint64(turn.shape[1])):
            at = n + n + ONE
            real, imaginary = row[at], row[at + ONE]
            row[at] = turn[0, n] * real - turn[1, n] * imaginary
            row[at + ONE] = turn[0, n] * imaginary + turn[1, n] * real


@kernel
def _add_rows(rows: Reals, field: Reals) -> None:
    """`Grid.rows(field) += rows`, which NumPy does slowly for rows so short."""
    pairs, _, width = rows.shape
    for row in range(2 * pairs):
        added, target = rows[row // 2, row % 2], field[row * width + (row + 1) // 2 :]
        for i in range(np.uint64(width)):
            target[i] += added[i]


class Smooth:
    """The bands on a grid, by way of one series of Chebyshev polynomials over its rectangle."""

    def __init__(self, grid: Grid, domain: Domain) -> None:
        self._grid = grid
        # For the even rows, and then for the odd ones.
        x, y = grid.rows(grid.x)[0] / domain.half, grid.rows(grid.y)[:, :, 0].T / domain.half
        self._x, self._y = x, y
        across, up = (Chebyshev(domain.smoothing / domain.half, h / domain.half) for h in grid.half)
        self._along_x = np.ascontiguousarray(across.polynomials(x.astype(float)), grid.dtype)
        self._along_y = np.ascontiguousarray(up.polynomials(y.ravel().astype(float)), grid.dtype)
        self._series_shape = up.terms, across.terms
        self._measure = grid.dtype.type(grid.cell_area / domain.half**2)
        ends = np.cumsum([0, *(len(band.wavenumbers) for band in domain.bands)]).tolist()
        self._bands = [
            (band, band.project(up, across, grid.dtype), slice(start, end))
            for band, (start, end) in zip(domain.bands, pairwise(ends), strict=True)
        ]

    def to_modes(self, field: Reals, modes: Reals) -> None:
        moments = self._moments(field) * self._measure
        for _, projection, part in self._bands:
            projection.to_modes(moments, modes[part])

    def potential(self, modes: Reals, field: Reals) -> None:
        series = np.zeros(self._series_shape, modes.dtype)
        for _, projection, part in self._bands:
            projection.add_potential(modes[part], series)
        series[0, 0] = 0  # a large constant, which moves nothing and costs digits
        rows = self._along_y.dot(series).reshape(2, self._grid.pairs, -1)
        np.matmul(rows, self._along_x.swapaxes(1, 2), out=self._grid.rows(field).swapaxes(0, 1))

    def sensitivity(self, weights: Reals) -> Reals:
        """The transpose of `potential`."""
        moments = self._moments(weights)
        moments[0, 0] = 0
        return np.concatenate([projection.sensitivity(moments) for _, projection, _ in self._bands])

    def add_pressure(self, modes: Reals, field: Reals) -> None:
        for band, _, part in self._bands:
            for odd, (x, y) in enumerate(zip(self._x, self._y, strict=True)):
                self._grid.rows(field)[:, odd] += band.pressure(modes[part], x, y)

    def _moments(self, field: Reals) -> Reals:
        rows = self._grid.rows(field).swapaxes(0, 1) @ self._along_x
        return self._along_y.T.dot(rows.reshape(len(self._along_y), -1))
