"""The surfactant's constants, in the forms that the solver needs."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ...core.config.interface import Interface
from ...core.geometry import Floats


class Coefficients(NamedTuple):
    """What the kernels take, in their precision. Desorption rates are those in the dark."""

    dark_a: Any
    dark_b: Any
    energy_a: Any
    energy_ab: Any
    energy_b: Any
    adsorption_a: Any
    adsorption_b: Any
    desorption_a: Any
    desorption_b: Any
    back_rate: Any
    elasticity: Any
    relaxation: Any


class Surfactant:
    def __init__(self, interface: Interface, dtype: DTypeLike) -> None:
        self.interface = interface
        a, b, back = interface.density_a, interface.density_b, interface.back_rate
        self.dark = np.array([a, b])
        self._energies = np.array(
            [[interface.energy_a, interface.energy_ab], [interface.energy_ab, interface.energy_b]]
        )
        self._highest_energy = max(float(self._energies.max()), 0.0)
        self._largest_energy = float(np.abs(self._energies).max())
        desorption = np.array([1.0, interface.desorption_b]) * np.exp(self._energies @ self.dark)
        # Adsorption is whatever makes the given densities an equilibrium.
        adsorption = (desorption * self.dark + [-back * b, back * b]) / (1 - a - b)
        self._adsorption = float(adsorption.sum())

        # How fast a uniform compression relaxes by exchange with the bulk.
        potentials = self._energies @ self.dark
        loss = adsorption * (a + b) + desorption * self.dark * (1 + potentials)
        loss += [-back * b, back * b]
        dark_elasticity = float((1 + potentials) @ self.dark)
        #: γ and E of the pressure equation. Any values are exact, and good ones allow long steps.
        self.relaxation = max(float((1 + potentials) @ loss) / dark_elasticity, 1.0)
        elasticities = np.append(self._mixture_elasticities(), dark_elasticity)
        self.elasticity = max(dark_elasticity, float(elasticities.max()) / 1.2)
        #: The share of the flow's effect that E misses at worst, and that lags by a step.
        self.mismatch = float(np.abs(1 - elasticities / self.elasticity).max())

        #: How fast B disappears, and the speed of a wave of pressure.
        self.loss_of_b = float(desorption[1]) + back
        self.wave_speed = interface.marangoni / 4 * self.elasticity

        energies = interface.energy_a, interface.energy_ab, interface.energy_b
        values = a, b, *energies, *adsorption, *desorption, back, self.elasticity, self.relaxation
        self.coefficients = Coefficients(*np.array(values, dtype))

    def fastest_rate(self, coverage: float, spacing: float) -> float:
        """A bound on the rates of diffusion and exchange while a + b stays below `coverage`."""
        crowding = 1 + self._largest_energy * coverage
        desorption = (1 + self.interface.desorption_b) * math.exp(self._highest_energy * coverage)
        exchange = self._adsorption + self.interface.back_rate
        return crowding * (6 / spacing**2 + desorption) + exchange

    def wall(self, spacing: float) -> Floats:
        """The densities on the box's wall, as a matrix on those of the cell beside it.

        They are at equilibrium, but for a uniform compression. The pressure drops to zero across
        a layer of width 4 / Mg, mostly far thinner than a cell, and the flow through the wall
        returns what diffuses out there. A drop across the whole cell would add a false source,
        and on fine grids an instability, so the wall keeps the share that the cell cannot resolve.
        """
        slopes = 1 + self._energies @ self.dark
        peclet = self.interface.marangoni / 4 * self.dark.sum() * spacing
        return peclet / (1 + peclet) * np.outer(self.dark, slopes) / (slopes @ self.dark)

    def _mixture_elasticities(self) -> Floats:
        """E = a ∂Π/∂a + b ∂Π/∂b for the mixtures that have the dark pressure."""
        pressure = self.dark.sum() + self.dark @ self._energies @ self.dark / 2
        share = np.linspace(0, 1, 21)
        mixtures = np.column_stack([1 - share, share])
        energy = np.einsum("mi,ij,mj->m", mixtures, self._energies, mixtures)
        coverage = 2 * pressure / (1 + np.sqrt(np.maximum(1 + 2 * energy * pressure, 0)))
        return coverage + energy * coverage**2
