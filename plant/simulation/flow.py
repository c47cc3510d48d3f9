"""The non-local flow: from a field on the grid to independent modes of pressure, and back.

The flow is v = ∇φ with φ = −(Mg/4) |∇|⁻¹ P, and each mode of P relaxes at Mg E |k| / 4 + γ.
As in Ewald's sum, a field is split in two. The sharp part acts only nearby, so a periodic FFT
serves for it. The smooth part needs few modes, and these know the boundary.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...core.geometry import Floats
from .far_field import Box, FarField, Unbounded, smooth_share
from .grid import Grid, Singles
from .surfactant import Surfactant

#: The sharp part has died away at this many smoothing lengths.
RANGE = 4.5
#: Limits of the smoothing length, as a share of the side. Shorter ones need more modes.
LONGEST, SHORTEST = 1 / 13, 1 / 28


class Flow:
    """A vector of modes holds the FFT's real and imaginary parts, then the far field."""

    def __init__(self, grid: Grid, surfactant: Surfactant, box: bool, smoothing: float) -> None:
        self._grid = grid
        self._far: FarField = (Box if box else Unbounded)(smoothing / grid.half)

        # The flat array's FFT is done in two passes with a twist between, which uses SIMD.
        height, length = grid.fft_shape
        low, high = np.arange(height // 2 + 1)[:, None], np.arange(length)
        self._twist = np.exp(-2j * np.pi * low * high / grid.size).astype(np.complex64)
        self._untwist = self._twist.conj()
        angles = np.pi * (low + height * high) / grid.size
        sines = sum(np.sin(offset * angles) ** 2 for offset in (1, grid.width, grid.width + 1))
        # The root of the grid's own Laplacian, so that the flow undoes a source exactly.
        near = np.repeat(np.sqrt(4 * grid.coupling * sines), 2)
        self._split = len(near)
        self._sharp_share = 1 - smooth_share(near, smoothing)

        quarter = surfactant.interface.marangoni / 4
        wavenumbers = np.r_[near, self._far.wavenumbers / grid.half]
        rates = quarter * surfactant.elasticity * wavenumbers + surfactant.relaxation
        far_gains = np.full(len(self._far.wavenumbers), grid.half)
        gains = -quarter * np.r_[self._sharp_share / np.maximum(near, 1e-30), far_gains]
        #: For each mode: how fast it relaxes, and the factor that `potential` expects on it.
        self.rates, self.gains = rates.astype(np.float32), gains.astype(np.float32)

        pairs, places = grid.pair_shape
        self._x = grid.x[:places] / grid.half
        y = grid.y[: pairs * places].reshape(pairs, places) / grid.half
        #: For the even and the odd rows: their place in a pair of rows, and their y.
        self._rows = [(slice(grid.width + 1), y[:, 0]), (slice(grid.width + 1, None), y[:, -1])]

        def basis(u: Floats) -> Singles:
            return np.ascontiguousarray(self._far.polynomials(u), np.float32)

        self._bases = [(part, basis(y), basis(self._x[part])) for part, y in self._rows]
        self._measure = np.float32(grid.cell_area / grid.half**2)

    def to_modes(self, field: Singles, modes: Singles) -> None:
        modes[: self._split] = self._spectrum(field).view(np.float32).ravel()
        modes[self._split :] = self._far.to_modes(self._moments(field) * self._measure)

    def potential(self, modes: Singles) -> Singles:
        """φ on the grid. `modes` is `gains` times P, and is overwritten."""
        field = self._near_field(modes[: self._split])
        series, pairs = self._far.potential(modes[self._split :]), self._in_pairs(field)
        for part, along_y, along_x in self._bases:
            pairs[:, part] += along_y @ series @ along_x.T
        return field

    def sensitivity(self, weights: Singles) -> Singles:
        """The vector s for which s · modes = weights · potential(modes)."""
        spectrum = self._spectrum(weights) / self._grid.size
        spectrum[1:-1] *= 2  # these stand for their complex conjugates too
        far = self._far.sensitivity(self._moments(weights))
        return np.r_[spectrum.view(np.float32).ravel(), far]

    def pressure(self, modes: Floats) -> Floats:
        """P = Π − Π_eq on the grid."""
        sharp = (modes[: self._split] * self._sharp_share).astype(np.float32)
        field = self._near_field(sharp).astype(float)
        for part, y in self._rows:
            smooth = self._far.pressure(modes[self._split :], self._x[part], y)
            self._in_pairs(field)[:, part] += smooth
        return field

    def _spectrum(self, field: Singles) -> NDArray[np.complex64]:
        spectrum = fft.rfft(field.reshape(self._grid.fft_shape), axis=0)
        spectrum *= self._twist
        return fft.fft(spectrum, overwrite_x=True)

    def _near_field(self, modes: Singles) -> Singles:
        spectrum = fft.ifft(modes.view(np.complex64).reshape(self._twist.shape), overwrite_x=True)
        spectrum *= self._untwist
        return fft.irfft(spectrum, self._grid.fft_shape[0], axis=0).ravel()

    def _moments(self, field: Singles) -> Singles:
        pairs = self._in_pairs(field)
        even, odd = (along_y.T @ pairs[:, part] @ along_x for part, along_y, along_x in self._bases)
        return even + odd

    def _in_pairs(self, field: NDArray[Any]) -> NDArray[Any]:
        pairs, places = self._grid.pair_shape
        return field[: pairs * places].reshape(pairs, places)
