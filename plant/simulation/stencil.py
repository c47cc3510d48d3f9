"""Values and gradients at any points, from a quartic fitted to the 19 nearest cells."""

import functools

import numpy as np

from ...core.geometry import Floats
from .grid import ROW_RATIO, Grid, Indices, Reals
from .kernels import inlined, kernel

# Two rings around a cell, as (row, half steps along the row).
_ROWS, _STEPS = np.array([(r, s) for r in range(-2, 3) for s in range(abs(r) - 4, 5 - abs(r), 2)]).T
_POWER_X, _POWER_Y = np.array([(i, j) for i in range(5) for j in range(5 - i)]).T


def _fit() -> Floats:
    """Coefficients from values. Nearer cells weigh more, so the fit all but interpolates."""
    x, y = _STEPS[:, None] / 2, _ROWS[:, None] * ROW_RATIO
    weights = np.exp(-2 * (x**2 + y**2))
    return np.linalg.pinv(weights * x**_POWER_X * y**_POWER_Y) * weights.T


_FIT = _fit()
#: Transposed, in whole vectors of the processor.
_PADDED = np.ascontiguousarray(np.pad(_FIT.T, (0, 1)))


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
    lattice = grid.spacing, grid.origin, grid.stride, *grid.last(rings=2)
    offsets = np.append((_ROWS * grid.stride + _STEPS) // 2, 0)
    return _gradients(field, np.ascontiguousarray(points), offsets, *lattice)


@inlined
def _nearest(x: float, y: float, last_row: int, last_step: int) -> tuple[int, int]:
    """`Grid.nearest` for one point, in half steps and rows."""
    best, best_row, best_step = 1e30, 0, 0
    for row in range(int(abs(y)), int(abs(y)) + (2 if abs(y) > 1e-9 else 1)):
        row = min(row, last_row)
        odd = row & 1
        step = 2 * int((abs(x) - odd) / 2 + 0.5 + 1e-9) + odd
        step = min(step, last_step - ((last_step - odd) & 1))
        distance = (step - abs(x)) ** 2 + 3 * (row - abs(y)) ** 2
        if distance < best - 1e-9:
            best, best_row, best_step = distance, row, step
    return -best_row if y < 0 else best_row, -best_step if x < -1e-9 else best_step


@kernel
def _gradients(
    field: Reals,
    points: Floats,
    offsets: Indices,
    spacing: float,
    origin: int,
    stride: int,
    last_row: int,
    last_step: int,
) -> Floats:
    found, c = np.empty_like(points), np.empty(16)
    for n in range(len(points)):
        x, y = points[n, 0] / spacing, points[n, 1] / spacing
        row, step = _nearest(2 * x, y / ROW_RATIO, last_row, last_step)
        centre, u, v = origin + ((row * stride + step) >> 1), x - step / 2, y - row * ROW_RATIO
        c[:] = 0
        for cell in range(0, 20, 4):  # four at a time, so that the sums are stored less often
            f0, f1 = field[centre + offsets[cell]], field[centre + offsets[cell + 1]]
            f2, f3 = field[centre + offsets[cell + 2]], field[centre + offsets[cell + 3]]
            for term in range(16):
                first = _PADDED[cell, term] * f0 + _PADDED[cell + 1, term] * f1
                c[term] += first + _PADDED[cell + 2, term] * f2 + _PADDED[cell + 3, term] * f3
        # Horner's scheme in x, over polynomials in y.
        first, second = c[5] + v * (c[6] + v * (c[7] + v * c[8])), c[9] + v * (c[10] + v * c[11])
        found[n, 0] = first + u * (2 * second + u * (3 * (c[12] + v * c[13]) + u * 4 * c[14]))
        plain = c[1] + v * (2 * c[2] + v * (3 * c[3] + v * 4 * c[4]))
        first, second = c[6] + v * (2 * c[7] + v * 3 * c[8]), c[10] + v * 2 * c[11]
        found[n, 1] = plain + u * (first + u * (second + u * c[13]))
    return found / spacing
