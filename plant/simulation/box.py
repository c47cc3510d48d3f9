"""The longest waves of pressure in the paper's box, outside which the pressure is zero."""

import itertools
import math

import numpy as np
from numpy.typing import DTypeLike
from scipy import linalg, special

from ...core.geometry import Floats
from .bands import CUTOFF, Band, Chebyshev, Projection, gauss
from .grid import Indices, Reals


class Box(Band):
    """Eigenmodes of |∇| among pressures that vanish outside the square, by Galerkin's method.

    The basis is ψₘ(x) ψₙ(y) with ψₘ = √(1 − x²) Uₘ(x), which has the true square root at the
    wall. Modes that are even or odd in x and y do not mix, so there are four blocks.
    """

    def __init__(self, smoothing: float) -> None:
        self.smoothing, self._chebyshev = smoothing, Chebyshev(smoothing)
        self.terms, self.degrees = self._chebyshev.terms, self._chebyshev.degrees
        self._nodes, self._series = self._chebyshev.nodes, self._chebyshev.series
        self._parts = np.split(np.arange(self.terms), 2)
        mass, stiffness, compliance = self._galerkin_matrices()
        plain, curved = self._smoothed_basis()
        angles = np.arccos(self._nodes)
        second_kind = self._series(self._basis_at(self._nodes) / np.sin(angles)) * 2 / np.pi

        wavenumbers, shapes, inputs, outputs = [], [], [], []
        for block, (y, x) in enumerate((y, x) for y in self._parts for x in self._parts):
            yy, xx = np.ix_(y, y), np.ix_(x, x)
            values, vectors = linalg.eigh(stiffness[block], np.kron(mass[yy], mass[xx]))
            # The upper half lies beyond the cutoff; its basis only served to shape the others.
            values, vectors = values[: len(values) // 2], vectors[:, : len(values) // 2]
            load = np.kron(plain[yy] + curved[yy], plain[xx]) + np.kron(plain[yy], curved[xx])
            wavenumbers.append(values)
            shapes.append(vectors)
            inputs.append(vectors.T @ load)
            outputs.append(
                vectors.T @ compliance[block] @ np.kron(second_kind[yy], second_kind[xx])
            )
        self.wavenumbers = np.concatenate(wavenumbers)
        self.gains = np.ones_like(self.wavenumbers)
        self._shapes, self._inputs, self._outputs = map(np.array, (shapes, inputs, outputs))

    def project(self, up: Chebyshev, across: Chebyshev, dtype: DTypeLike) -> Projection:
        """These modes are so smooth that a rectangle's lowest polynomials serve for them."""
        axes = []
        for axis in (up, across):
            count = Chebyshev(self.smoothing, axis.half).terms // 2
            series = axis.series(self._chebyshev.polynomials(axis.nodes).T)
            lowest = np.arange(count), axis.terms // 2 + np.arange(count)
            pairs = zip(self._parts, lowest, strict=True)
            axes.append([(series[np.ix_(ours, theirs)], theirs) for ours, theirs in pairs])
        blocks = list(itertools.product(*axes))
        change = np.array([np.kron(y, x) for (y, _), (x, _) in blocks])
        places = np.array([np.add.outer(y * across.terms, x).ravel() for (_, y), (_, x) in blocks])
        inputs, outputs = ((each @ change).astype(dtype) for each in (self._inputs, self._outputs))
        return _BoxProjection(places, inputs, outputs)

    def pressure(self, modes: Reals, x: Floats, y: Floats) -> Floats:
        half, blocks = self.terms // 2, self._shapes @ modes.reshape(4, -1, 1).astype(float)
        series = blocks.reshape(2, 2, half, half).transpose(0, 2, 1, 3).reshape(self.terms, -1)
        return self._basis_at(y).T @ series @ self._basis_at(x)

    def _basis_at(self, x: Floats) -> Floats:
        return np.sin(np.outer(self.degrees + 1, np.arccos(np.clip(x, -1, 1))))

    def _transforms(self, k: Floats) -> Floats:
        """The cosine transform of each even ψₘ, and the sine transform of each odd one."""
        m = self.degrees[:, None]
        return np.pi * (m + 1) * (-1.0) ** (m // 2) * special.jv(m + 1, k) / k

    def _smoothed_basis(self) -> tuple[Floats, Floats]:
        """The series of each ψₘ filtered by exp(−x) and by x exp(−x), the factors of W."""
        top = 1.5 * CUTOFF / self.smoothing
        k, weights = gauss([0, top], [math.ceil(top) + 10])
        x = (k * self.smoothing) ** 2 / 2
        phases = np.outer(k, self._nodes)
        even, odd = np.split(self._transforms(k) * weights * np.exp(-x) / np.pi, 2)
        plain, curved = (
            self._series(np.vstack([even * factor @ np.cos(phases), odd * factor @ np.sin(phases)]))
            for factor in (1, x)
        )
        return plain, curved

    def _galerkin_matrices(self) -> tuple[Floats, list[Floats], list[Floats]]:
        """The mass matrix along one axis, and those of |∇| and |∇|⁻¹ for each block.

        Both are integrals over t of the heat kernel exp(−k² t), which factorises in x and y:
        |k| = ∫ (1 − exp(−k² t)) t^(−3/2) dt / 2√π and 1/|k| = ∫ exp(−k² t) t^(−1/2) dt / √π.
        """
        t = np.exp(np.arange(-42, 30, 0.6))
        stiff_weights = 0.6 / np.sqrt(4 * np.pi * t)
        soft_weights = 0.6 * np.sqrt(t / np.pi)
        mass = np.zeros((self.terms, self.terms))
        kept, lost = [], []
        for part, (k, products) in zip(self._parts, self._spectra(), strict=True):
            mass[np.ix_(part, part)] = products.sum(axis=-1)
            kept.append(products @ np.exp(-np.outer(k**2, t)))
            lost.append(products @ -np.expm1(-np.outer(k**2, t)))

        def combine(along_y: Floats, along_x: Floats) -> Floats:
            size = len(along_y) ** 2
            return np.tensordot(along_y, along_x, (2, 2)).transpose(0, 2, 1, 3).reshape(size, size)

        blocks = [(y, x) for y in (0, 1) for x in (0, 1)]
        stiffness = [
            combine(lost[y] * stiff_weights, lost[x] + kept[x])
            + combine(kept[y] * stiff_weights, lost[x])
            for y, x in blocks
        ]
        compliance = [combine(kept[y] * soft_weights, kept[x]) for y, x in blocks]
        return mass, stiffness, compliance

    def _spectra(self) -> list[tuple[Floats, Floats]]:
        """For each parity: nodes k, and the weighted products of the transforms of two ψ."""
        turns = math.ceil(self.terms**2 / np.pi)
        edges = [0, *np.pi * 0.25 ** np.arange(10, 0, -1), *np.pi * np.arange(1, turns + 1)]
        k, weights = gauss(edges, [6] * (len(edges) - 1))
        # Further out, the product of two Bessel functions has the mean cos(Δ / 2k) / πk.
        logs, log_weights = gauss(np.log(edges[-1]) + np.arange(0, 21, 1.5), [4] * 13)
        far = np.exp(logs)
        spectra = []
        for part, near in zip(self._parts, np.split(self._transforms(k), 2), strict=True):
            order = self.degrees[part] + 1.0
            phase = np.subtract.outer(order**2, order**2)[..., None] / (2 * far)
            tail = np.outer(order, order)[..., None] * np.cos(phase) * log_weights / far**2
            products = np.concatenate([near[:, None] * near * weights / np.pi, tail], axis=-1)
            spectra.append((np.r_[k, far], products))
        return spectra


class _BoxProjection(Projection):
    def __init__(self, places: Indices, inputs: Reals, outputs: Reals) -> None:
        """`places` says where each block's terms lie in a flattened series."""
        self._places, self._inputs, self._outputs = places[..., None], inputs, outputs

    def to_modes(self, moments: Reals, modes: Reals) -> None:
        np.matmul(self._inputs, moments.take(self._places), out=modes.reshape(4, -1, 1))

    def add_potential(self, modes: Reals, series: Reals) -> None:
        series.ravel()[self._places.ravel()] += (modes.reshape(4, 1, -1) @ self._outputs).ravel()

    def sensitivity(self, moments: Reals) -> Reals:
        return (self._outputs @ moments.take(self._places)).ravel()
