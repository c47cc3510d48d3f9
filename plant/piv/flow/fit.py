"""Weighted least squares for a flow's amplitudes, with its errors taken from the residuals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ....core.geometry import Bools, Floats
from ..coordinates import View
from .cells import Cells, Singles
from .model import FlowModel

#: A cell loses half its weight at this many times the median error, which noise all but never has.
OUTLIER = 20.0
#: The quantile of texture that stands for a cell with a tracer in it.
TYPICAL = 0.85
#: Below this many times the usual change, a cell's texture is mostly the camera's noise.
NOISE_FLOOR = 30.0
#: Neighbouring cells share tracers, so residuals count as independent only between blocks. The
#: misfit compares their scatter with that of regions, which are REGION by REGION blocks.
BLOCKS, LEAST_BLOCK, REGION = 144, 4, 3
#: A change of the weights by this share is not worth a second fit.
SETTLED = 5e-4
RIDGE = 1e-6


@dataclass(frozen=True, eq=False)
class Fit:
    """Amplitudes as `FlowModel` orders them, and what is needed to judge them."""

    amplitudes: Floats
    #: The inverse of the normal equations' matrix.
    inverse: Floats
    #: For each block: the weighted residual (x, y), the weight, and the number of its region.
    residuals: Floats
    weights: Floats
    regions: NDArray[np.intp]
    #: The degrees of freedom that the fit takes from the regions' mean residuals.
    absorbed: float

    @cached_property
    def dispersion(self) -> float:
        """The variance of the noise in a cell of unit weight."""
        return _scatter(self.residuals, self.weights, len(self.amplitudes))[0]

    @property
    def covariance(self) -> Floats:
        return self.dispersion * self.inverse

    @property
    def misfit(self) -> float:
        """A reduced χ². Noise averages away over a region, and a flow that is missed does not."""
        return self.chi_square[0]

    @property
    def chi_square(self) -> tuple[float, float]:
        """The misfit, and its degrees of freedom. NaN if the picture is too small to tell."""
        sums = _sums(self.regions, [*self.residuals, self.weights])
        scatter, freedom = _scatter(sums[:2], sums[2], self.absorbed)
        return scatter / max(self.dispersion, 1e-300), freedom


def mean_fit(fits: Sequence[Fit], spans: Sequence[float]) -> Fit:
    """Velocities, from displacements over these times.

    The residuals are summed too, so the errors allow for pairs that share frames.
    """
    total, newest = sum(spans), fits[-1]
    amplitudes = np.sum([fit.amplitudes for fit in fits], axis=0) / total
    residuals = np.sum([fit.residuals for fit in fits], axis=0) / total
    return replace(newest, amplitudes=amplitudes, residuals=residuals)


class FlowFitter:
    """For cells at `centres`, shape (rows, columns, 2), of which only the `usable` ones count.

    `view` leads from the model's coordinates to those of the cells, if they differ.
    """

    def __init__(
        self, model: FlowModel, centres: Floats, usable: Bools, view: View | None = None
    ) -> None:
        view = view or View(np.eye(2), np.zeros(2))
        basis = model.basis(view.to_interface(centres.reshape(-1, 2)))
        self._basis = np.tensordot(view.matrix.astype(np.float32), basis, 1)
        self._to_model, self._usable = view.inverse, usable.ravel()
        self._blocks, self._regions = _blocks(usable.shape, model.size)
        self._absorbed = _absorbed(self._basis, self._usable, self._regions[self._blocks])

    def fit(self, cells: Cells) -> Fit | None:
        """None if the cells are too few to determine the flow."""
        (xx, xy, yy), pull = cells.stiffness.reshape(3, -1), cells.pull.reshape(2, -1)
        change, texture = cells.change.ravel(), cells.texture.ravel()
        seen = np.flatnonzero(self._usable & (texture > 0))
        basis = self._basis
        if len(seen) < basis.shape[1]:
            return None
        sample = seen[:: len(seen) // 1024 + 1]
        # A bright tracer wanders as far as a dim one, so beyond a point light earns no weight.
        filled = _quantile(texture[sample], TYPICAL)
        typical = max(filled, NOISE_FLOOR * _quantile(change[sample]))
        even = self._usable * (typical / (texture + typical))
        witnesses = sample[texture[sample] >= filled / 2]
        stiff = np.array([xx * basis[0] + xy * basis[1], xy * basis[0] + yy * basis[1]])
        # Outliers are judged against the common shift, and if need be again against the first fit.
        weights = even * _trust(change * even, witnesses)
        for is_last in (False, True):
            weighted = basis * weights
            normal = (weighted[0] @ stiff[0].T + weighted[1] @ stiff[1].T).astype(float)
            if not (np.isfinite(normal).all() and (normal.diagonal() > 0).all()):
                return None
            inverse = np.linalg.inv((normal + normal.T) / 2 + RIDGE * np.diag(normal.diagonal()))
            amplitudes = inverse @ (weighted[0] @ pull[0] + weighted[1] @ pull[1])
            single = amplitudes.astype(np.float32)
            flow, residuals = single @ basis, pull - single @ stiff
            errors = change - (flow * (pull + residuals)).sum(axis=0)
            revised = weights if is_last else even * _trust(errors * even, witnesses)
            if np.abs(revised - weights).sum() <= SETTLED * weights.sum():
                break
            weights = revised
        amplitudes[:2] += self._to_model @ cells.shift
        sums = _sums(self._blocks, [row * weights for row in (*residuals, xx + yy)])
        fit = Fit(amplitudes, inverse, sums[:2], sums[2], self._regions, self._absorbed)
        return fit if (inverse.diagonal() > 0).all() and fit.dispersion >= 0 else None


def _sums(groups: NDArray[np.intp], rows: Sequence[Floats | Singles]) -> Floats:
    return np.array([np.bincount(groups, row) for row in rows], float)


def _scatter(residuals: Floats, weights: Floats, absorbed: float) -> tuple[float, float]:
    """The variance at unit weight from groups of cells, and its degrees of freedom."""
    total = float(weights.sum())
    count = 2 * total**2 / float(weights @ weights)
    freedom = count - absorbed
    if freedom < 1:
        return math.nan, math.nan
    return float((residuals**2).sum()) / total * count / freedom, freedom


def _absorbed(basis: Singles, usable: Bools, regions: NDArray[np.intp]) -> float:
    """How many of the amplitudes the regions' means would determine, with even seeding."""
    members = ((regions[:, None] == np.arange(regions.max() + 1)) & usable[:, None]).astype("f4")
    sums = basis @ members / np.sqrt(np.maximum(members.sum(axis=0), 1))
    fine = ((basis * usable) @ basis.swapaxes(1, 2)).sum(axis=0, dtype=float)
    fine += np.diag(RIDGE * fine.diagonal() + 1e-30)
    return float(np.trace(np.linalg.solve(fine, (sums @ sums.swapaxes(1, 2)).sum(axis=0))))


def _quantile(values: Singles, share: float = 0.5) -> float:
    place = int(share * len(values))
    return float(np.partition(values, place)[place])


def _trust(errors: Singles, witnesses: NDArray[np.intp]) -> Singles:
    """Near 0 for dust that the drift leaves behind, a tracer that vanishes, or a stray vector."""
    usual = _quantile(errors[witnesses])
    if usual <= 0:
        return np.ones_like(errors)
    ratios = np.square(np.minimum(errors, 1e3 * OUTLIER * usual) / (OUTLIER * usual))
    return 1 / (1 + ratios * ratios)


def _blocks(shape: tuple[int, ...], amplitudes: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The block of each cell, and the region of each block."""
    cells, least = shape[0] * shape[1], REGION**2 * amplitudes
    side = max(math.sqrt(cells / BLOCKS), LEAST_BLOCK)
    side = max(1.0, min(side, math.sqrt(cells / least)))
    blocks = [max(1, round(length / side)) for length in shape]
    return _groups(shape, blocks), _groups(blocks, [max(1, round(n / REGION)) for n in blocks])


def _groups(shape: Sequence[int], counts: Sequence[int]) -> NDArray[np.intp]:
    rows, columns = (np.arange(n) * count // n for n, count in zip(shape, counts, strict=True))
    return (rows[:, None] * counts[1] + columns).ravel()
