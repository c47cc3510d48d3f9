"""Fit the energy constants to measured surface tensions.

    σ = σ₀ − kT ρ∞ (a + b + E_A a²/2 + E_AB a b + E_B b²/2)

is linear in the energies, so the fit is weighted linear least squares.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.config.interface import BOLTZMANN_J_K
from ...core.errors import BadInput
from ...core.geometry import Floats
from ...core.units import magnitude
from .tensions import Tensions

FIT_VERSION = 1
NAMES = ("energy_a", "energy_ab", "energy_b")
#: The paper's values, for AzoTAB between water and air.
CLEAN, SATURATION, TEMPERATURE = "72.8 mN/m", "5 1/nm^2", "300 K"
#: Energies are of order 1, so an error above this says that one is hardly determined.
LOOSE = 0.25


@dataclass(frozen=True)
class EnergyFit:
    """E_A, E_AB and E_B in units of kT, and measured minus fitted tensions in mN/m."""

    energies: Floats
    covariance: Floats
    residuals: Floats
    chi_squared: float | None
    degrees_of_freedom: int
    notes: tuple[str, ...]

    @property
    def errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    def to_dict(self) -> dict[str, Any]:
        return {
            "version": FIT_VERSION,
            **dict(zip(NAMES, self.energies.tolist(), strict=True)),
            "errors": dict(zip(NAMES, self.errors.tolist(), strict=True)),
            "covariance": self.covariance.tolist(),
            "residuals_mn_m": self.residuals.tolist(),
            "chi_squared": self.chi_squared,
            "degrees_of_freedom": self.degrees_of_freedom,
            "notes": list(self.notes),
        }


def fit_energies(
    data: Tensions,
    *,
    clean: str = CLEAN,
    saturation: str = SATURATION,
    temperature: str = TEMPERATURE,
    free_cross: bool = False,
) -> EnergyFit:
    """E_AB is the mean of the other two, unless `free_cross`. `clean` is σ₀."""
    clean_mn_m, unit_mn_m = tension_scales(clean, saturation, temperature)
    a, b = np.asarray(data.density_a, float), np.asarray(data.density_b, float)
    to_energies = np.eye(3) if free_cross else np.array([[1, 0], [0.5, 0.5], [0, 1]])
    design = unit_mn_m * _terms(a, b) @ to_energies
    target = clean_mn_m - np.asarray(data.tension, float) - unit_mn_m * (a + b)
    freedom = _freedom(design, target, data)
    fitted = np.linalg.lstsq(design, target, rcond=None)[0]
    variances = np.ones(len(a))
    has_errors = data.tension_error is not None or data.density_error is not None
    for _ in range(10 * has_errors):  # the weight of a density's error depends on the energies
        variances = _variances(data, to_energies @ fitted, unit_mn_m)
        weights = variances**-0.5
        fitted = np.linalg.lstsq(design * weights[:, None], target * weights, rcond=None)[0]
    residuals = design @ fitted - target
    chi_squared = float(np.sum(residuals**2 / variances))
    inverse = to_energies @ np.linalg.pinv(design / np.sqrt(variances)[:, None])
    covariance = inverse @ inverse.T * (1 if has_errors else chi_squared / freedom)
    notes = [
        f"{name} is hardly determined: measure more mixtures, richer in each isomer"
        for name, variance in zip(NAMES, np.diag(covariance), strict=True)
        if variance > LOOSE**2 and (free_cross or name != "energy_ab")
    ]
    if not has_errors:
        notes.append("no errors were given, so they are estimated from the scatter")
    elif freedom and chi_squared > freedom + 3 * np.sqrt(2 * freedom):
        notes.append("the scatter exceeds the given errors: they are too small, or the model fails")
    misfit = chi_squared if has_errors else None
    return EnergyFit(to_energies @ fitted, covariance, residuals, misfit, freedom, tuple(notes))


def tension_scales(clean: str, saturation: str, temperature: str) -> tuple[float, float]:
    """σ₀ and kT ρ∞, in mN/m."""
    values = []
    for name, text, unit, example in (
        ("clean", clean, "mN/m", CLEAN),
        ("saturation", saturation, "1/nm^2", SATURATION),
        ("temperature", temperature, "K", TEMPERATURE),
    ):
        try:
            values.append(magnitude(text, unit, example))
            if not 1e-12 < values[-1] < 1e12:
                raise BadInput(f'must be positive and of a physical size, like "{example}"')
        except BadInput as error:
            raise BadInput(f"{name}: {error}") from None
    return values[0], BOLTZMANN_J_K * values[2] * values[1] * 1e21


def pressure(a: Floats, b: Floats, energies: Floats) -> Floats:
    """By how much the surfactants lower the tension, in units of kT ρ∞."""
    return a + b + _terms(a, b) @ energies


def _terms(a: Floats, b: Floats) -> Floats:
    return np.column_stack([a**2 / 2, a * b, b**2 / 2])


def _freedom(design: Floats, target: Floats, data: Tensions) -> int:
    rows, unknowns = design.shape
    if not np.isfinite(target).all():
        raise BadInput("densities and tensions must be finite")
    if rows < unknowns or np.linalg.matrix_rank(design, 1e-9 * np.abs(design).max()) < unknowns:
        raise BadInput(f"the fit needs at least {unknowns} different mixing ratios of A and B")
    if rows == unknowns and data.tension_error is None and data.density_error is None:
        raise BadInput(f"{rows} measurements show no scatter, so add a column tension_error")
    return int(rows - unknowns)


def _variances(data: Tensions, energies: Floats, unit_mn_m: float) -> Floats:
    a, b = np.asarray(data.density_a), np.asarray(data.density_b)
    slopes = 1 + energies[0] * a + energies[1] * b, 1 + energies[2] * b + energies[1] * a
    variances = np.zeros(len(a))
    if data.tension_error is not None:
        variances += np.square(data.tension_error)
    if data.density_error is not None:
        variances += np.square(unit_mn_m * np.hypot(*slopes) * data.density_error)
    if not np.all((variances > 0) & np.isfinite(variances)):
        raise BadInput("every measurement needs a finite error above zero")
    return variances
