"""The loops over all cells. reference.py has each in plain NumPy.

Densities are departures from the dark state, shape (2, cells), so single precision keeps its
digits for weak light. Indices are unsigned, which spares numba's wrap-around and lets it vectorise.
"""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from ...core.geometry import Floats
from .grid import Indices, Singles
from .surfactant import Coefficients

Span = tuple[np.uint64, np.uint64, np.uint64]
#: Ghosts, the cell that each follows, and the matrix from its densities to theirs.
Edge = tuple[NDArray[np.uint32], NDArray[np.uint32], Singles]
F = TypeVar("F", bound=Callable[..., Any])

ONE = np.uint64(1)
ZERO, HALF, UNIT, TWO = f32(0), f32(0.5), f32(1), f32(2)
#: Departures below this are dropped, since subnormal numbers are slow on many processors.
NEGLIGIBLE = 1e-17


def kernel(function: F) -> F:
    compiled = numba.njit(fastmath=True, error_model="numpy", nogil=True)(function)
    with contextlib.suppress(RuntimeError):  # no folder is writable, so compile at each start
        compiled.enable_caching()
    return cast(F, compiled)


def inlined(function: F) -> F:
    return cast(F, numba.njit(fastmath=True, error_model="numpy", forceinline=True)(function))


@inlined
def _expm1(x: Any) -> Any:
    """exp(x) − 1 from a series at x/16 and four doublings. A call to exp would not vectorise."""
    x = x * f32(1 / 16)
    m = x + x * x * (HALF + x * (f32(1 / 6) + x * (f32(1 / 24) + x * f32(1 / 120))))
    for _ in range(4):
        m = m * (m + TWO)
    return m


@inlined
def _exchange(u: Any, w: Any, c: Coefficients) -> tuple[Any, Any]:
    grown_a = _expm1(c.energy_a * u + c.energy_ab * w)
    grown_b = _expm1(c.energy_b * w + c.energy_ab * u)
    lost_a = c.adsorption_a * (u + w) + c.desorption_a * (u + (c.dark_a + u) * grown_a)
    lost_b = c.adsorption_b * (u + w) + c.desorption_b * (w + (c.dark_b + w) * grown_b)
    return c.back_rate * w - lost_a, -c.back_rate * w - lost_b


@kernel
def stage(
    start: Singles,
    last: Singles,
    older: Singles,
    initial: Singles,
    forcing: Singles,
    weights: Singles,
    span: Span,
    coupling: f32,
    c: Coefficients,
) -> None:
    """One Runge–Kutta stage of diffusion and exchange, R, on changes since `start`:

    older ← w₀ last + w₁ older + w₂ initial + w₃ (R(start + last) + forcing)
    """
    first, end, row = span
    start_a, start_b, last_a, last_b = start[0], start[1], last[0], last[1]
    older_a, older_b, initial_a, initial_b = older[0], older[1], initial[0], initial[1]
    forcing_a, forcing_b = forcing[0], forcing[1]
    w0, w1, w2, w3 = weights[0], weights[1], weights[2], weights[3]
    for i in range(first, end):
        u, w = start_a[i] + last_a[i], start_b[i] + last_b[i]
        sum_u = sum_w = sum_uu = sum_uw = sum_ww = ZERO
        for j in (i - ONE, i + ONE, i - row, i + row, i - row - ONE, i + row + ONE):
            du, dw = start_a[j] + last_a[j] - u, start_b[j] + last_b[j] - w
            sum_u, sum_w = sum_u + du, sum_w + dw
            sum_uu, sum_uw, sum_ww = sum_uu + du * du, sum_uw + du * dw, sum_ww + dw * dw
        # The central flux, with the density on a face written as own + difference / 2.
        spread_a = sum_u + (c.dark_a + u) * (c.energy_a * sum_u + c.energy_ab * sum_w)
        spread_b = sum_w + (c.dark_b + w) * (c.energy_b * sum_w + c.energy_ab * sum_u)
        spread_a += HALF * (c.energy_a * sum_uu + c.energy_ab * sum_uw)
        spread_b += HALF * (c.energy_b * sum_ww + c.energy_ab * sum_uw)
        gain_a, gain_b = _exchange(u, w, c)
        rate_a = coupling * spread_a + gain_a + forcing_a[i]
        rate_b = coupling * spread_b + gain_b + forcing_b[i]
        older_a[i] = w0 * last_a[i] + w1 * older_a[i] + w2 * initial_a[i] + w3 * rate_a
        older_b[i] = w0 * last_b[i] + w1 * older_b[i] + w2 * initial_b[i] + w3 * rate_b


@kernel
def illuminate(
    start: Singles,
    last: Singles,
    out: Singles,
    weight: f32,
    cells: Indices,
    rates: Singles,
    c: Coefficients,
) -> None:
    """Add `weight` times the isomerisation at `rates` (A to B, B to A) in the lit `cells`."""
    for n, i in enumerate(cells):
        a, b = c.dark_a + start[0, i] + last[0, i], c.dark_b + start[1, i] + last[1, i]
        turned = weight * (rates[0, n] * a - rates[1, n] * b)
        out[0, i] -= turned
        out[1, i] += turned


@kernel
def fill_ghosts(fields: Any, edge: Edge) -> None:
    ghosts, mirrors, mix = edge
    first, second = fields[0], fields[1]
    aa, ab, ba, bb = mix.ravel()
    for n in range(np.uint64(len(ghosts))):
        ghost, u, w = ghosts[n], first[mirrors[n]], second[mirrors[n]]
        first[ghost], second[ghost] = aa * u + ab * w, ba * u + bb * w


@kernel
def pressure_source(
    start: Singles,
    rate: Singles,
    scale: f32,
    half_step: f32,
    potential: Singles,
    inside: Singles,
    span: Span,
    coupling: f32,
    c: Coefficients,
    source: Singles,
) -> None:
    """s = ∂Π/∂t + E ∇²φ + γ (Π − Π_eq), `half_step` after `start`, at `scale` times `rate`."""
    first, end, row = span
    start_a, start_b, rate_a, rate_b = start[0], start[1], rate[0], rate[1]
    dark_a = UNIT + c.energy_a * c.dark_a + c.energy_ab * c.dark_b
    dark_b = UNIT + c.energy_b * c.dark_b + c.energy_ab * c.dark_a
    for i in range(first, end):
        du, dw = scale * rate_a[i], scale * rate_b[i]
        u, w = start_a[i] + half_step * du, start_b[i] + half_step * dw
        shift_a, shift_b = c.energy_a * u + c.energy_ab * w, c.energy_b * w + c.energy_ab * u
        pressure = (dark_a + HALF * shift_a) * u + (dark_b + HALF * shift_b) * w
        outflow = ZERO
        for j in (i - ONE, i + ONE, i - row, i + row, i - row - ONE, i + row + ONE):
            outflow += potential[j] - potential[i]
        rise = (dark_a + shift_a) * du + (dark_b + shift_b) * dw
        source[i] = inside[i] * (rise + c.elasticity * coupling * outflow + c.relaxation * pressure)


@inlined
def _upwind(before: Any, left: Any, right: Any, after: Any, rightward: bool) -> Any:
    """The value on the face between `left` and `right`, by Koren's limiter."""
    own = left if rightward else right
    behind = left - before if rightward else right - after
    ahead = right - left if rightward else left - right
    smooth = f32(1 / 6) * behind + f32(1 / 3) * ahead
    least, most = min(min(behind, ahead), smooth), max(max(behind, ahead), smooth)
    return own + max(least, ZERO) + min(most, ZERO)


@kernel
def advect(
    densities: Singles,
    potential: Singles,
    span: Span,
    coupling: f32,
    c: Coefficients,
    drift: Singles,
    flux: Singles,
    rate: Singles,
) -> None:
    """rate = −∇·(density ∇φ), in flux form. `flux` is scratch space of shape (3, cells)."""
    first, end, row = span
    for species, dark in enumerate((c.dark_a, c.dark_b)):
        u, out = densities[species], rate[species]
        for direction, step in enumerate((ONE, row, row + ONE)):
            through, carried = flux[direction], drift[direction]
            for i in range(first - step, end):
                j = i + step
                push = potential[j] - potential[i]
                face = _upwind(u[i - step], u[i], u[j], u[j + step], push + carried > 0)
                through[i] = push * dark + (push + carried) * face
        east, north_west, north_east = flux[0], flux[1], flux[2]
        for i in range(first, end):
            inflow = east[i - ONE] + north_west[i - row] + north_east[i - row - ONE]
            out[i] = coupling * (inflow - east[i] - north_west[i] - north_east[i])


@kernel
def turnover(potential: Singles, inside: Singles, span: Span, coupling: f32) -> float:
    """The highest rate at which the flow fills or empties a cell."""
    first, end, row = span
    highest = np.int32(0)
    for i in range(first, end):
        gross = net = ZERO
        for j in (i - ONE, i + ONE, i - row, i + row, i - row - ONE, i + row + ONE):
            push = potential[j] - potential[i]
            gross, net = gross + abs(push), net + push
        highest = max(highest, _ordinal(inside[i] * (gross + abs(net))))
    return float(HALF * coupling * np.int32(highest).view(f32))


@inlined
def _ordinal(value: Any) -> Any:
    """Non-negative floats sort as their bits do, and a maximum of integers vectorises."""
    return f32(value).view(np.int32)


@kernel
def commit(
    old: Floats,
    change: Singles,
    inside: Singles,
    span: Span,
    c: Coefficients,
    new: Floats,
    single: Singles,
) -> tuple[float, float]:
    """new = old + change, with no density below zero.

    Returns the most that had to be added for that, and the largest a + b.
    """
    first, end, _ = span
    old_a, old_b, change_a, change_b = old[0], old[1], change[0], change[1]
    new_a, new_b, single_a, single_b = new[0], new[1], single[0], single[1]
    deficit = coverage = np.int32(0)
    for i in range(first, end):
        u, w = old_a[i] + change_a[i], old_b[i] + change_b[i]
        lacking = f32(max(max(-c.dark_a - u, -c.dark_b - w), 0.0))
        u = max(u, -c.dark_a) if abs(u) > NEGLIGIBLE else 0.0
        w = max(w, -c.dark_b) if abs(w) > NEGLIGIBLE else 0.0
        new_a[i], new_b[i], single_a[i], single_b[i] = u, w, u, w
        deficit = max(deficit, _ordinal(inside[i] * lacking))
        coverage = max(coverage, _ordinal(inside[i] * (c.dark_a + c.dark_b + f32(u + w))))
    return float(np.int32(deficit).view(f32)), float(np.int32(coverage).view(f32))


@kernel
def relax(
    pressure: Floats,
    source: Singles,
    rise: Singles,
    rates: Singles,
    gains: Singles,
    step: f32,
    new: Floats,
    mean: Singles,
    final: Singles,
) -> None:
    """Solve P′ = s(t) − rate · P exactly over a step, for each mode.

    s has the mean `source`, and changes linearly by `rise` over the step.
    `mean` and `final` get `gains` times the mean of P, and times its final value.
    """
    for i in range(np.uint64(len(pressure))):
        z = rates[i] * step
        # φ₁ = (1 − exp(−z))/z, φ₂ = (1 − φ₁)/z, φ₃ = (1/2 − φ₂)/z; by series where those cancel.
        small, inverse = z < UNIT, UNIT / max(z, UNIT)
        x = min(z, UNIT)
        series = f32(1 / 5040) - x * (f32(1 / 40320) - x * f32(1 / 362880))
        series = f32(1 / 6) - x * (
            f32(1 / 24) - x * (f32(1 / 120) - x * (f32(1 / 720) - x * series))
        )
        phi1 = -_expm1(-min(z, f32(18))) * inverse
        phi2 = HALF - x * series if small else (UNIT - phi1) * inverse
        phi3 = series if small else (HALF - phi2) * inverse
        phi1 = UNIT - x * phi2 if small else phi1
        s, slope, before = step * source[i], step * rise[i], pressure[i]
        decay = 1.0 - x * phi1 if small else (1.0 - z * phi1 if z < 18 else 0.0)
        new[i] = before * decay + (phi1 * s + (phi2 - HALF * phi1) * slope)
        mean[i] = gains[i] * (phi1 * f32(before) + phi2 * s + (phi3 - HALF * phi2) * slope)
        final[i] = gains[i] * f32(new[i])
