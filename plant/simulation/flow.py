"""The non-local flow: from a field on the grid to independent modes of pressure, and back.

The flow is v = ∇φ with φ = −(Mg/4) |∇|⁻¹ P, and each mode of P relaxes at Mg E |k| / 4 + γ.
As in Ewald's sum, a field is split by wavelength. The sharp part acts only nearby, so a periodic
FFT over the window serves for it. The smooth rest needs few modes, and these know the boundary.
"""

import numpy as np

from ...core.geometry import Floats
from .bands import smooth_share
from .domain import Domain
from .grid import Grid, Reals
from .transforms import Periodic, Smooth


class Flow:
    """The flow within the window. A vector of modes holds the sharp ones, then the bands'."""

    def __init__(self, grid: Grid, domain: Domain) -> None:
        self.grid = grid
        self.periodic, self._smooth = Periodic(grid), Smooth(grid, domain)
        sharp = self.periodic.wavenumbers
        self.split = len(sharp)
        self._sharp_share = (1 - smooth_share(sharp, domain.smoothing)).astype(grid.dtype)

        surfactant = domain.surfactant
        quarter = surfactant.interface.marangoni / 4
        wavenumbers = np.concatenate([sharp, *(b.wavenumbers / domain.half for b in domain.bands)])
        rates = surfactant.wave_speed * wavenumbers + surfactant.relaxation
        gains = np.concatenate([[0], 1 / sharp[1:], *(b.gains * domain.half for b in domain.bands)])
        #: For each mode: how fast it relaxes, and the factor that `potential` expects on it.
        self.rates, self.gains = rates.astype(grid.dtype), (-quarter * gains).astype(grid.dtype)

    def to_modes(self, field: Reals, modes: Reals) -> None:
        np.multiply(self.periodic.forward(field), self._sharp_share, out=modes[: self.split])
        self._smooth.to_modes(field, modes[self.split :])

    def potential(self, modes: Reals, field: Reals | None = None) -> Reals:
        """φ on the grid. `modes` is `gains` times P, and is overwritten."""
        field = self.grid.zeros() if field is None else field
        self._smooth.potential(modes[self.split :], field)
        self.periodic.add_inverse(modes[: self.split], field)
        return field

    def sensitivity(self, weights: Reals) -> Reals:
        """The vector s for which s · modes = weights · potential(modes)."""
        return np.r_[self.periodic.sensitivity(weights), self._smooth.sensitivity(weights)]

    def sharp_part(self, modes: Reals) -> Reals:
        field = self.grid.zeros()
        self.periodic.add_inverse(modes[: self.split].copy(), field)
        return field


class WholeFlow:
    """The same modes, seen on the whole square. Their sharp part ends with the window."""

    def __init__(self, flow: Flow, domain: Domain) -> None:
        self.grid, self.gains = domain.square, flow.gains
        self._flow, self._smooth = flow, Smooth(self.grid, domain)
        self._in_window, self._in_square = flow.grid.cells_in(self.grid)
        # What little is left of it at the rim fades out, since a jump would read as a jet.
        self._fade = np.ones(flow.grid.size, self.grid.dtype)
        for place, half in zip((flow.grid.x, flow.grid.y), flow.grid.half, strict=True):
            if half < domain.half:
                depth = np.clip((half - np.abs(place)) / domain.smoothing, 0, 1)
                self._fade *= depth**2 * (3 - 2 * depth)

    def embed(self, field: Reals) -> Reals:
        """A field of the window, with zeros around it."""
        whole = np.zeros(self.grid.size, field.dtype)
        whole[self._in_square] = field[self._in_window]
        return whole

    def potential(self, modes: Reals) -> Reals:
        field = self.grid.zeros()
        self._smooth.potential(modes[self._flow.split :], field)
        return field + self.embed(self._fade * self._flow.sharp_part(modes))

    def sensitivity(self, weights: Reals) -> Reals:
        within = self._flow.grid.zeros()
        within[self._in_window] = weights[self._in_square]
        within *= self._fade
        return np.r_[self._flow.periodic.sensitivity(within), self._smooth.sensitivity(weights)]

    def pressure(self, modes: Reals) -> Floats:
        """P = Π − Π_eq."""
        field = self.embed(self._flow.sharp_part(modes)).astype(float)
        self._smooth.add_pressure(modes[self._flow.split :], field)
        return field
