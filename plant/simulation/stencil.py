"""Values and gradients at any points, from a quartic fitted to the 19 nearest cells."""

import functools

import numpy as np

from ...core.geometry import Floats
from .grid import ROW_RATIO, Grid, Indices, Reals
from .kernels import kernel

# Two rings around a cell, as (row, half steps along the row).
_ROWS, _STEPS = np.array([(r, s) for r in range(-2, 3) for s in range(abs(r) - 4, 5 - abs(r), 2)]).T
_POWER_X, _POWER_Y = np.array([(i, j) for i in range(5) for j in range(5 - i)]).T


def _fit() -> Floats:
    """Coefficients from values. Nearer cells weigh more, so the fit all but interpolates."""
    x, y = _STEPS[:, None] / 2, _ROWS[:, None] * ROW_RATIO
    weights = np.exp(-2 * (x**2 + y**2))
    return np.linalg.pinv(weights * x**_POWER_X * y**_POWER_Y) * weights.T


_FIT = _fit()


class Stencil:
    """The weights are symmetric about the nearest cell, so a lit cell does not move itself."""

    def __init__(self, grid: Grid, points: Floats) -> None:
        centres = grid.nearest(points, rings=2)
        self.cells = centres[:, None] + (_ROWS * grid.stride + _STEPS) // 2
        self._spacing = grid.spacing
        self._x = np.vander((points[:, 0] - grid.x[centres]) / grid.spacing, 5, increasing=True)
        self._y = np.vander((points[:, 1] - grid.y[centres]) / grid.spacing, 5, increasing=True)

    @functools.cached_property
    def value_weights(self) -> Floats:
        return (self._x[:, _POWER_X] * self._y[:, _POWER_Y]) @ _FIT

    @functools.cached_property
    def gradient_weights(self) -> Floats:
        """Shape (2, points, 19)."""
        along_x = _POWER_X * self._x[:, _POWER_X - 1] * self._y[:, _POWER_Y]
        along_y = _POWER_Y * self._x[:, _POWER_X] * self._y[:, _POWER_Y - 1]
        return np.array([along_x, along_y]) @ (_FIT / self._spacing)

    def values(self, field: Reals) -> Floats:
        return np.einsum("pc,pc->p", self.value_weights, field[self.cells].astype(float))

    def gradients(self, field: Reals) -> Floats:
        """Shape (points, 2)."""
        return np.einsum("dpc,pc->pd", self.gradient_weights, field[self.cells].astype(float))


def gradients(grid: Grid, field: Reals, points: Floats) -> Floats:
    """As `Stencil(grid, points).gradients(field)`, but quick enough for a camera's tracers."""
    centres, offsets = grid.nearest(points, rings=2), (_ROWS * grid.stride + _STEPS) // 2
    x, y = (points[:, 0] - grid.x[centres]), (points[:, 1] - grid.y[centres])
    return _gradients(field, centres, offsets, x / grid.spacing, y / grid.spacing) / grid.spacing


@kernel
def _gradients(field: Reals, centres: Indices, offsets: Indices, x: Floats, y: Floats) -> Floats:
    found, values, c = np.empty((len(x), 2)), np.empty(19), np.empty(15)
    for n in range(len(x)):
        for cell in range(19):
            values[cell] = field[np.uint64(centres[n] + offsets[cell])]
        for term in range(15):
            total = 0.0
            for cell in range(19):
                total += _FIT[term, cell] * values[cell]
            c[term] = total
        # Horner's scheme in x, over polynomials in y.
        u, v = x[n], y[n]
        first, second = c[5] + v * (c[6] + v * (c[7] + v * c[8])), c[9] + v * (c[10] + v * c[11])
        found[n, 0] = first + u * (2 * second + u * (3 * (c[12] + v * c[13]) + u * 4 * c[14]))
        plain = c[1] + v * (2 * c[2] + v * (3 * c[3] + v * 4 * c[4]))
        first, second = c[6] + v * (2 * c[7] + v * 3 * c[8]), c[10] + v * 2 * c[11]
        found[n, 1] = plain + u * (first + u * (second + u * c[13]))
    return found
