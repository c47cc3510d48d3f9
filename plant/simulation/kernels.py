"""The loops over all cells. reference.py has each in plain NumPy.

Densities are departures from the dark state, shape (2, cells), so single precision keeps its
digits for weak light. Indices are unsigned, which spares numba's wrap-around and lets it vectorise.
Each kernel is compiled for the precision of its arguments, so constants must not widen it.
"""

from typing import Any, cast

import numba
import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from ...core.geometry import Floats
from ..compiled import F, cached_kernel
from .grid import Indices, Reals
from .surfactant import Coefficients

Span = tuple[np.uint64, np.uint64, np.uint64]
#: Ghosts, the cells that each follows, their shares, and the matrix from their densities to its.
Edge = tuple[NDArray[np.uint32], NDArray[np.uint32], Reals, Reals]

ONE = np.uint64(1)
ZERO, HALF, UNIT, TWO = f32(0), f32(0.5), f32(1), f32(2)
#: Departures below this are dropped, since subnormal numbers are slow on many processors.
NEGLIGIBLE = 1e-17
#: Sums keep their order. With that left to the compiler, a kernel rounds differently when it comes
#: from the cache than when it is new, and a first run cannot be repeated.
_FAST_MATH = {"nnan", "ninf", "nsz", "contract"}

kernel = cached_kernel(fastmath=_FAST_MATH, nogil=True)


def inlined(function: F) -> F:
    return cast(F, numba.njit(fastmath=_FAST_MATH, error_model="numpy", forceinline=True)(function))


@inlined
def expm1(x: Any) -> Any:
    """exp(x) − 1 from a series at x/16 and four doublings. A call to exp would not vectorise."""
    real, x = type(x), x * f32(1 / 16)
    m = x + x * x * ((HALF + x * real(1 / 6)) + x * x * (real(1 / 24) + x * real(1 / 120)))
    for _ in range(4):
        m = m * (m + TWO)
    return m


@inlined
def _exchange(u: Any, w: Any, c: Coefficients) -> tuple[Any, Any]:
    grown_a = expm1(c.energy_a * u + c.energy_ab * w)
    grown_b = expm1(c.energy_b * w + c.energy_ab * u)
    lost_a = c.adsorption_a * (u + w) + c.desorption_a * (u + (c.dark_a + u) * grown_a)
    lost_b = c.adsorption_b * (u + w) + c.desorption_b * (w + (c.dark_b + w) * grown_b)
    return c.back_rate * w - lost_a, -c.back_rate * w - lost_b


@inlined
def _gather(sums: Any, du: Any, dw: Any) -> Any:
    """Add one neighbour's differences to the sums that the diffusive flux needs."""
    sum_u, sum_w, sum_uu, sum_uw, sum_ww = sums
    return sum_u + du, sum_w + dw, sum_uu + du * du, sum_uw + du * dw, sum_ww + dw * dw


@inlined
def _rates(u: Any, w: Any, sums: Any, coupling: Any, c: Coefficients) -> tuple[Any, Any]:
    sum_u, sum_w, sum_uu, sum_uw, sum_ww = sums
    # The central flux, with the density on a face written as own + difference / 2.
    spread_a = sum_u + (c.dark_a + u) * (c.energy_a * sum_u + c.energy_ab * sum_w)
    spread_b = sum_w + (c.dark_b + w) * (c.energy_b * sum_w + c.energy_ab * sum_u)
    spread_a += HALF * (c.energy_a * sum_uu + c.energy_ab * sum_uw)
    spread_b += HALF * (c.energy_b * sum_ww + c.energy_ab * sum_uw)
    gain_a, gain_b = _exchange(u, w, c)
    return coupling * spread_a + gain_a, coupling * spread_b + gain_b


@kernel
def euler(
    start: Reals, forcing: Reals, step: Any, span: Span, coupling: Any, c: Coefficients, out: Reals
) -> None:
    """out = step (R(start) + forcing), where R is the rate of diffusion and exchange."""
    first, end, row = span
    start_a, start_b, forcing_a, forcing_b = start[0], start[1], forcing[0], forcing[1]
    out_a, out_b, zero = out[0], out[1], start.dtype.type(0)
    for i in range(first, end):
        u, w, sums = start_a[i], start_b[i], (zero, zero, zero, zero, zero)
        for j in (i - ONE, i + ONE, i - row, i + row, i - row - ONE, i + row + ONE):
            sums = _gather(sums, start_a[j] - u, start_b[j] - w)
        rate_a, rate_b = _rates(u, w, sums, coupling, c)
        out_a[i], out_b[i] = step * (rate_a + forcing_a[i]), step * (rate_b + forcing_b[i])


@kernel
def stage(
    start: Reals,
    last: Reals,
    older: Reals,
    initial: Reals,
    forcing: Reals,
    weights: Reals,
    span: Span,
    coupling: Any,
    c: Coefficients,
) -> None:
    """One Runge–Kutta stage, on changes since `start`:

    older ← w₀ last + w₁ older + w₂ initial + w₃ (R(start + last) + forcing)
    """
    first, end, row = span
    start_a, start_b, last_a, last_b = start[0], start[1], last[0], last[1]
    older_a, older_b, initial_a, initial_b = older[0], older[1], initial[0], initial[1]
    forcing_a, forcing_b, zero = forcing[0], forcing[1], start.dtype.type(0)
    w0, w1, w2, w3 = weights[0], weights[1], weights[2], weights[3]
    for i in range(first, end):
        u, w, sums = start_a[i] + last_a[i], start_b[i] + last_b[i], (zero, zero, zero, zero, zero)
        for j in (i - ONE, i + ONE, i - row, i + row, i - row - ONE, i + row + ONE):
            sums = _gather(sums, start_a[j] + last_a[j] - u, start_b[j] + last_b[j] - w)
        rate_a, rate_b = _rates(u, w, sums, coupling, c)
        rate_a, rate_b = rate_a + forcing_a[i], rate_b + forcing_b[i]
        older_a[i] = w0 * last_a[i] + w1 * older_a[i] + w2 * initial_a[i] + w3 * rate_a
        older_b[i] = w0 * last_b[i] + w1 * older_b[i] + w2 * initial_b[i] + w3 * rate_b


@kernel
def illuminate(
    start: Reals,
    last: Reals | None,
    out: Reals,
    weight: Any,
    cells: Indices,
    rates: Reals,
    c: Coefficients,
) -> None:
    """Add `weight` times the isomerisation at `rates` (A to B, B to A) in the lit `cells`."""
    for n in range(np.uint64(len(cells))):
        i = np.uint64(cells[n])
        a, b = c.dark_a + start[0, i], c.dark_b + start[1, i]
        if last is not None:
            a, b = a + last[0, i], b + last[1, i]
        turned = weight * (rates[0, n] * a - rates[1, n] * b)
        out[0, i] -= turned
        out[1, i] += turned


@kernel
def fill_ghosts(fields: Reals, edge: Edge) -> float:
    """Each ghost follows the mean of the cells beside it, so diffusion loses nothing to it.

    Returns the sum of the sizes of those means.
    """
    ghosts, cells, shares, mix = edge
    first, second, total = fields[0], fields[1], ZERO
    aa, ab, ba, bb = mix[0, 0], mix[0, 1], mix[1, 0], mix[1, 1]
    for n in range(np.uint64(len(ghosts))):
        u = w = ZERO
        for m in range(3):
            u, w = u + shares[n, m] * first[cells[n, m]], w + shares[n, m] * second[cells[n, m]]
        first[ghosts[n]], second[ghosts[n]] = aa * u + ab * w, ba * u + bb * w
        total += abs(u) + abs(w)
    return float(total)


@kernel
def pressure_source(
    start: Reals,
    rate: Reals,
    scale: Any,
    half_step: Any,
    potential: Reals,
    inside: Reals,
    span: Span,
    coupling: Any,
    c: Coefficients,
    source: Reals,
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
    smooth = type(own)(1 / 6) * (behind + ahead + ahead)
    least, most = min(min(behind, ahead), smooth), max(max(behind, ahead), smooth)
    return own + max(least, ZERO) + min(most, ZERO)


@kernel
def advect(
    densities: Reals,
    potential: Reals,
    inside: Reals,
    drift: Reals,
    flux: Reals,
    span: Span,
    coupling: Any,
    c: Coefficients,
    rate: Reals,
) -> None:
    """rate = −∇·(density (∇φ + drift)), in flux form.

    `drift` is given as its potential's rise across three faces. `flux` is scratch space of shape
    (3, cells).
    """
    first, end, row = span
    for species, dark in enumerate((c.dark_a, c.dark_b)):
        u, out = densities[species], rate[species]
        for direction, step in enumerate((ONE, row, row + ONE)):
            through, carried = flux[direction], drift[direction]
            for i in range(first - step, end):
                j = i + step
                push = potential[j] - potential[i]
                face = _upwind(u[i - step], u[i], u[j], u[j + step], push + carried > ZERO)
                # The drift carries as much of the dark density in as out.
                through[i] = push * dark + (push + carried) * face
        east, north_west, north_east = flux[0], flux[1], flux[2]
        for i in range(first, end):
            inflow = east[i - ONE] + north_west[i - row] + north_east[i - row - ONE]
            out[i] = inside[i] * coupling * (inflow - east[i] - north_west[i] - north_east[i])


@kernel
def turnover(potential: Reals, inside: Reals, span: Span, coupling: Any) -> float:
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
    old: Floats, change: Reals, inside: Reals, span: Span, c: Coefficients, new: Floats, out: Reals
) -> tuple[float, float]:
    """new = out = old + change, with no density below zero, and ghosts dark.

    Returns the most that had to be added for that, and the largest a + b.
    """
    first, end, _ = span
    deficit = coverage = np.int32(0)
    for species, dark in enumerate((c.dark_a, c.dark_b)):
        before, added, after, copy = old[species], change[species], new[species], out[species]
        for i in range(first, end):
            u = inside[i] * (before[i] + added[i])
            deficit = max(deficit, _ordinal(max(f32(-dark - u), ZERO)))
            after[i] = copy[i] = max(u, -dark) if abs(u) > NEGLIGIBLE else 0.0
    out_a, out_b = out[0], out[1]
    for i in range(first, end):
        coverage = max(coverage, _ordinal(c.dark_a + c.dark_b + out_a[i] + out_b[i]))
    return float(np.int32(deficit).view(f32)), float(np.int32(coverage).view(f32))
