"""Each kernel in plain NumPy and double precision, written as the equations read.

The tests hold the kernels to these. Densities are absolute here, with shape (2, cells).
"""

import numpy as np
from scipy import linalg

from ...core.config.interface import Interface
from ...core.geometry import Floats
from .grid import Grid


def _offsets(grid: Grid) -> list[int]:
    return [sign * step for step in (1, grid.width, grid.width + 1) for sign in (1, -1)]


def _at(field: Floats, offset: int) -> Floats:
    return np.roll(field, -offset, axis=-1)


def interactions(densities: Floats, interface: Interface) -> Floats:
    a, b = densities
    energy_a, energy_ab, energy_b = interface.energy_a, interface.energy_ab, interface.energy_b
    return np.array([energy_a * a + energy_ab * b, energy_b * b + energy_ab * a])


def pressure(densities: Floats, interface: Interface) -> Floats:
    """Π = a + b + E_A a²/2 + E_AB a b + E_B b²/2."""
    return (densities * (1 + interactions(densities, interface) / 2)).sum(axis=0)


def laplacian(field: Floats, grid: Grid) -> Floats:
    return grid.coupling * sum((_at(field, offset) - field for offset in _offsets(grid)), 0 * field)


def diffusion(densities: Floats, grid: Grid, interface: Interface) -> Floats:
    """∇·(∇ρ + ρ ∇μ), with central differences."""
    energies = interactions(densities, interface)
    rate = laplacian(densities, grid)
    for offset in _offsets(grid):
        on_face = (densities + _at(densities, offset)) / 2
        rate += grid.coupling * on_face * (_at(energies, offset) - energies)
    return rate


def reactions(
    densities: Floats, interface: Interface, forward: Floats | float, back: Floats | float
) -> Floats:
    """Frumkin exchange with the bulk, and isomerisation under light at the given rates."""

    def without_adsorption(state: Floats, forward: Floats | float, back: Floats | float) -> Floats:
        turned = forward * state[0] - (interface.back_rate + back) * state[1]
        desorbed = state * np.exp(interactions(state, interface))
        return np.array([-desorbed[0] - turned, -interface.desorption_b * desorbed[1] + turned])

    dark = np.array([[interface.density_a], [interface.density_b]])
    adsorption = -without_adsorption(dark, 0.0, 0.0) / (1 - dark.sum())
    return adsorption * (1 - densities.sum(axis=0)) + without_adsorption(densities, forward, back)


def advection(densities: Floats, potential: Floats, grid: Grid) -> Floats:
    """−∇·(ρ ∇φ), upwind with Koren's limiter."""
    rate = np.zeros_like(densities)
    for offset in _offsets(grid):
        behind, ahead = densities - _at(densities, -offset), _at(densities, offset) - densities
        ratio = np.divide(ahead, behind, out=np.zeros_like(ahead), where=behind != 0)
        limiter = np.clip(np.minimum(2 * ratio, (1 + 2 * ratio) / 3), 0, 2)
        outward = np.maximum(_at(potential, offset) - potential, 0)
        leaving = grid.coupling * outward * (densities + limiter * behind / 2)
        rate += _at(leaving, -offset) - leaving
    return rate


def relaxation(start: float, mean: float, rise: float, rate: float, step: float) -> Floats:
    """The mean and the final value of P over a step of P′ = s − rate · P, for a linear s."""
    # For the vector (∫P dt / step, P, s, rise), in a time that runs from 0 to 1.
    system = [[0, 1, 0, 0], [0, -rate * step, step, 0], [0, 0, 0, 1], [0, 0, 0, 0]]
    return (linalg.expm(np.array(system, float)) @ [0, start, mean - rise / 2, rise])[:2]


def velocity(tension: Floats, grid: Grid, point: Floats, marangoni: float) -> Floats:
    """v = (Mg/8π) ∇ ∫ δσ / |x − x′| as a direct sum, at a cell's centre, if δσ = 0 outside."""
    offsets = grid.points[grid.inside] - point
    distances = np.hypot(*offsets.T)
    pull = tension[distances > 1e-9] / distances[distances > 1e-9] ** 3
    # The sum misses a term in h ∇δσ, from the singular cell; 4.2134 is the lattice's constant.
    beside = np.abs(distances - grid.spacing) < 1e-9
    gradient = tension[beside] @ offsets[beside] / (3 * grid.spacing**2)
    missing = 4.2134 / 2 * grid.cell_area / grid.spacing * gradient
    return marangoni / (8 * np.pi) * (grid.cell_area * pull @ offsets[distances > 1e-9] + missing)
