"""The exact step of each mode of pressure. reference.py has it as a matrix exponential."""

from typing import Any

import numpy as np

from .grid import Reals
from .kernels import HALF, UNIT, ZERO, expm1, kernel

#: A mode below this is dropped, since subnormal numbers are slow on many processors.
NEGLIGIBLE = np.float32(1e-30)
#: Beyond this exponent a mode has forgotten its start.
FORGOTTEN = np.float32(18)


@kernel
def relax(
    pressure: Reals,
    source: Reals,
    earlier: Reals,
    old_trend: Reals,
    weights: Reals,
    trend: Reals,
    rates: Reals,
    gains: Reals,
    step: Any,
    new: Reals,
    mean: Reals,
) -> None:
    """Solve P′ = s(t) − rate · P over a step. `mean` gets `gains` times the mean of P.

    s has the mean `source`, and rises linearly by w₁ trend + w₂ old_trend over the step, where
    trend = w₀ (source − earlier).
    """
    real, w0, w1, w2 = pressure.dtype.type, weights[0], weights[1], weights[2]
    for i in range(np.uint64(len(pressure))):
        z = rates[i] * step
        # φ₁ = (1 − exp(−z))/z, φ₂ = (1 − φ₁)/z, φ₃ = (1/2 − φ₂)/z; by series where those cancel.
        small, inverse, x = z < UNIT, UNIT / max(z, UNIT), min(z, UNIT)
        series = real(1 / 720) - x * (real(1 / 5040) - x * (real(1 / 40320) - x * real(1 / 362880)))
        series = real(1 / 6) - x * (real(1 / 24) - x * (real(1 / 120) - x * series))
        phi1 = -expm1(-min(z, FORGOTTEN)) * inverse
        phi2 = HALF - x * series if small else (UNIT - phi1) * inverse
        phi3 = series if small else (HALF - phi2) * inverse
        phi1 = UNIT - x * phi2 if small else phi1

        difference = w0 * (source[i] - earlier[i])
        s, slope, before = (
            step * source[i],
            step * (w1 * difference + w2 * old_trend[i]),
            pressure[i],
        )
        kept = before - z * phi1 * before if z < FORGOTTEN else ZERO
        after = kept + (phi1 * s + (phi2 - HALF * phi1) * slope)
        trend[i], new[i] = difference, after if abs(after) > NEGLIGIBLE else ZERO
        mean[i] = gains[i] * (phi1 * before + phi2 * s + (phi3 - HALF * phi2) * slope)
