"""The smooth, long-ranged parts of the pressure, as independent modes.

Lengths are in half sides here, so the square is [−1, 1]². A field passes in as its integrals
against products of Chebyshev polynomials in y and x, and out as a series of those. Each mode is
even or odd, so a band cannot turn a symmetric field into a lopsided one.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import DTypeLike

from ...core.geometry import Floats
from .grid import ROW_RATIO, Reals

#: Beyond k = CUTOFF / smoothing, the smooth part is below 1e-4 of the whole.
CUTOFF = 4.85


def smooth_share(wavenumbers: Floats, smoothing: float) -> Floats:
    """W(k). Its complement starts with k⁴, which makes the rest short-ranged."""
    x = (wavenumbers * smoothing) ** 2 / 2
    return (1 + x) * np.exp(-x)


def lattice_wavenumbers(along_x: Floats, along_y: Floats, spacing: float) -> Floats:
    """The root of the grid's own Laplacian, shape (y, x), so that the flow undoes a source."""
    x, y = np.meshgrid(along_x * spacing / 4, along_y * ROW_RATIO * spacing / 2)
    return np.sqrt(8 / 3 * (np.sin(2 * x) ** 2 + np.sin(x + y) ** 2 + np.sin(x - y) ** 2)) / spacing


class Chebyshev:
    """Enough polynomials on [−half, half] for what is smooth at `smoothing`; even ones first."""

    def __init__(self, smoothing: float, half: float = 1.0) -> None:
        self.half, self.terms = half, 2 * math.ceil(0.45 * CUTOFF * half / smoothing)
        self.degrees = np.r_[0 : self.terms : 2, 1 : self.terms : 2]
        self.nodes: Floats = half * chebyshev.chebpts1(2 * self.terms)

    def polynomials(self, x: Floats) -> Floats:
        """Along a new last axis."""
        values = chebyshev.chebvander(np.clip(x / self.half, -1, 1), self.terms - 1)
        return values[..., self.degrees].astype(float)

    def series(self, values: Floats) -> Floats:
        """The series of functions, given by their values at the nodes along the last axis."""
        norms = np.where(self.degrees == 0, 1, 2) / len(self.nodes)
        return values @ self.polynomials(self.nodes) * norms


class Projection(ABC):
    """A band's modes, in terms of the polynomials of one rectangle."""

    @abstractmethod
    def to_modes(self, moments: Reals, modes: Reals) -> None:
        """This band's part of a field."""

    @abstractmethod
    def add_potential(self, modes: Reals, series: Reals) -> None:
        """|∇|⁻¹ P."""

    @abstractmethod
    def sensitivity(self, moments: Reals) -> Reals:
        """The transpose of `add_potential`."""


class Band(ABC):
    #: For each mode: |k|, and the factor that `add_potential` expects on it.
    wavenumbers: Floats
    gains: Floats

    @abstractmethod
    def project(self, up: Chebyshev, across: Chebyshev, dtype: DTypeLike) -> Projection: ...

    @abstractmethod
    def pressure(self, modes: Reals, x: Floats, y: Floats) -> Floats:
        """P on the tensor grid, shape (y, x)."""


class Waves(Band):
    """Sines and cosines at the nodes `k` of a quadrature of the Fourier integral.

    `magnitudes` and `shares` are those of each pair of nodes.
    """

    def __init__(self, k: Floats, weights: Floats, magnitudes: Floats, shares: Floats) -> None:
        self._k = k
        self.wavenumbers = np.tile(magnitudes, (2, 2)).ravel()
        self.gains = 1 / np.where(self.wavenumbers > 0, self.wavenumbers, np.inf)
        self._shares = np.tile(np.outer(weights, weights) * shares / np.pi**2, (2, 2))

    def project(self, up: Chebyshev, across: Chebyshev, dtype: DTypeLike) -> Projection:
        y, x = (axis.series(self._at(axis.nodes)).astype(dtype) for axis in (up, across))
        return _WavesProjection(y, x, self._shares.astype(dtype))

    def pressure(self, modes: Reals, x: Floats, y: Floats) -> Floats:
        return self._at(y).T @ modes.reshape(self._shares.shape) @ self._at(x)

    def _at(self, x: Floats) -> Floats:
        return np.vstack([np.cos(np.outer(self._k, x)), np.sin(np.outer(self._k, x))])


class _WavesProjection(Projection):
    def __init__(self, y: Reals, x: Reals, shares: Reals) -> None:
        self._y, self._x, self._shares = y, x, shares.ravel()

    def to_modes(self, moments: Reals, modes: Reals) -> None:
        np.multiply(self.sensitivity(moments), self._shares, out=modes)

    def add_potential(self, modes: Reals, series: Reals) -> None:
        series += self._y.T.dot(modes.reshape(len(self._y), -1)).dot(self._x)

    def sensitivity(self, moments: Reals) -> Reals:
        return self._y.dot(moments).dot(self._x.T).ravel()


def unbounded(smoothing: float) -> Waves:
    """The longest waves of an open plane. The quadrature is finer toward k = 0."""
    top = CUTOFF / smoothing
    k, weights = gauss([0, 0.1, 0.5, 2, top], [4, 4, 5, math.ceil(top / 2) + 6])
    magnitudes = np.hypot(k, k[:, None])
    return Waves(k, weights, magnitudes, smooth_share(magnitudes, smoothing))


def middle(near: float, far: float, period: float, spacing: float) -> Waves:
    """The waves between two smoothing lengths. They die away within `period`, and so may repeat."""
    pitch = 2 * np.pi / period
    k = np.arange(0, CUTOFF / near, pitch)
    magnitudes = lattice_wavenumbers(k, k, spacing)
    shares = smooth_share(magnitudes, near) - smooth_share(magnitudes, far)
    return Waves(k, np.where(k > 0, pitch, pitch / 2), magnitudes, shares)


def gauss(edges: Floats | list[float], counts: list[int]) -> tuple[Floats, Floats]:
    """Gauss–Legendre nodes and weights, with `counts` of them between successive `edges`."""
    rules = {count: legendre.leggauss(count) for count in set(counts)}
    nodes, weights = [], []
    for low, high, count in zip(edges[:-1], edges[1:], counts, strict=True):
        nodes.append((high + low) / 2 + (high - low) / 2 * rules[count][0])
        weights.append((high - low) / 2 * rules[count][1])
    return np.concatenate(nodes), np.concatenate(weights)
