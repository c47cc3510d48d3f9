"""From a field on a grid to modes, and back: all of its own waves, or those of the bands."""

from itertools import pairwise

import numpy as np
from scipy import fftpack

from ...core.geometry import Floats
from .bands import Chebyshev, lattice_wavenumbers
from .domain import Domain
from .grid import Grid, Reals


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
        self._complex = np.result_type(grid.dtype, np.complex64)
        self._shift = np.exp(-0.5j * along_x[1:-1:2]).astype(self._complex)
        self._unshift = self._shift.conj()

    def forward(self, field: Reals) -> Reals:
        waves = fftpack.rfft(self._grid.rows(field)).reshape(self._shape)
        waves[1::2, 1:-1].view(self._complex).__imul__(self._shift)
        return fftpack.rfft(waves, axis=0, overwrite_x=True).ravel()

    def add_inverse(self, modes: Reals, field: Reals) -> None:
        """`modes` is overwritten."""
        waves = fftpack.irfft(modes.reshape(self._shape), axis=0, overwrite_x=True)
        waves[1::2, 1:-1].view(self._complex).__imul__(self._unshift)
        rows = self._grid.rows(field)
        rows += fftpack.irfft(waves, overwrite_x=True).reshape(rows.shape)

    def sensitivity(self, weights: Reals) -> Reals:
        """The transpose of the inverse. All but the first and last waves stand for two."""
        along_y, along_x = (np.r_[1, np.full(count - 2, 2), 1] / count for count in self._shape)
        return self.forward(weights) * np.outer(along_y, along_x).ravel().astype(weights.dtype)


class Smooth:
    """The bands on a grid, by way of one series of Chebyshev polynomials over its rectangle."""

    def __init__(self, grid: Grid, domain: Domain) -> None:
        self._grid = grid
        ends = np.cumsum([0, *(len(band.wavenumbers) for band in domain.bands)]).tolist()

        def matrix(values: Floats) -> Reals:
            return np.ascontiguousarray(values, grid.dtype)

        # For the even rows, and then for the odd ones.
        x, y = grid.rows(grid.x)[0], grid.rows(grid.y)[:, :, 0].T
        self._x, self._y = x / domain.half, y / domain.half
        across, up = (Chebyshev(domain.smoothing / half) for half in grid.half)
        self._along_x = matrix(across.polynomials(x / grid.half[0]))
        self._along_y = matrix(up.polynomials(y.ravel() / grid.half[1]))
        right, top = grid.half / domain.half
        #: For each band: its part of the modes, and its functions as series along y and x.
        self._bands = [
            (
                band,
                slice(start, end),
                matrix(up.series(band.functions(up.nodes * top))),
                matrix(across.series(band.functions(across.nodes * right))),
            )
            for band, (start, end) in zip(domain.bands, pairwise(ends), strict=True)
        ]
        self._measure = grid.dtype.type(grid.cell_area / domain.half**2)

    def to_modes(self, field: Reals, modes: Reals) -> None:
        moments = self._moments(field) * self._measure
        for band, part, y, x in self._bands:
            modes[part] = band.to_modes(y.dot(moments).dot(x.T))

    def potential(self, modes: Reals, field: Reals) -> None:
        series, *others = [
            y.T.dot(b.potential(modes[part])).dot(x) for b, part, y, x in self._bands
        ]
        for other in others:
            series += other
        series[0, 0] = 0  # a large constant, which moves nothing and costs digits
        rows = self._along_y.dot(series).reshape(2, self._grid.pairs, -1)
        np.matmul(rows, self._along_x.swapaxes(1, 2), out=self._grid.rows(field).swapaxes(0, 1))

    def sensitivity(self, weights: Reals) -> Reals:
        """The transpose of `potential`."""
        moments = self._moments(weights)
        moments[0, 0] = 0
        return np.concatenate([b.sensitivity(y @ moments @ x.T) for b, _, y, x in self._bands])

    def add_pressure(self, modes: Reals, field: Reals) -> None:
        for band, part, *_ in self._bands:
            for odd, (x, y) in enumerate(zip(self._x, self._y, strict=True)):
                self._grid.rows(field)[:, odd] += band.pressure(modes[part], x, y)

    def _moments(self, field: Reals) -> Reals:
        rows = self._grid.rows(field).swapaxes(0, 1) @ self._along_x
        return self._along_y.T.dot(rows.reshape(len(self._along_y), -1))
