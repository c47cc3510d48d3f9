"""The default integrator: second order, with steps that need not resolve the Marangoni rate.

1. Diffusion and reactions advance under the last step's advection, by Runge–Kutta–Legendre
   (Meyer, Balsara and Aslam 2014), whose s stages are stable for a step that grows as s².
2. The pressure that this builds up is the source of the modes, which are solved exactly.
3. Their mean flow gives this step's advection, which replaces the last step's.
"""

import functools
import math
from typing import Any

import numpy as np

from .grid import Indices, Reals
from .kernels import Edge, Span, euler, fill_ghosts, illuminate, kernel, pressure_source, stage
from .light import Illumination
from .model import Integrator, Model, State
from .relaxation import relax
from .surfactant import Coefficients

#: Round-off grows with the square of the number of stages.
MAX_STAGES = 32
#: Allows for the rates growing within a step, and keeps the fastest modes damped.
RATE_MARGIN = 1.1
COURANT = 0.4


class SemiImplicit(Integrator):
    def __init__(self, model: Model) -> None:
        self._model = model
        self._work = model.grid.zeros(3, 2)
        self._source = model.grid.zeros()
        self._mean_flow = np.zeros_like(model.flow.rates)

    def longest_step(self, state: State, light: Illumination) -> float:
        stable = _reach(MAX_STAGES) / (RATE_MARGIN * self._model.fastest_rate(state, light))
        return min(stable, 0.5 / self._model.surfactant.relaxation)

    def step(self, old: State, new: State, step: float, light: Illumination, smooth: bool) -> bool:
        model, flow, dtype = self._model, self._model.flow, self._model.grid.dtype
        real = dtype.type(step)
        stiffness = step * RATE_MARGIN * model.fastest_rate(old, light)
        stages = max(2, math.ceil((math.sqrt(9 + 8 * stiffness) - 1) / 2))
        arrays = old.working, old.advection, light.cells, light.rates, model.edge
        _legendre_step(*arrays, _weights(stages, dtype), real, *model.common, self._work)
        change, midway = self._work[stages % 2], self._work[2]

        rise = old.working, change, 1 / real, real / 2, old.mean_potential, model.inside
        pressure_source(*rise, *model.common, self._source)
        flow.to_modes(self._source, new.source)
        weights = np.array(_extrapolation(old, new, step, smooth), dtype)
        sources = new.source, old.source, old.trend, weights, new.trend
        relax(old.pressure, *sources, flow.rates, flow.gains, real, new.pressure, self._mean_flow)
        flow.potential(self._mean_flow, new.mean_potential)

        _halfway(old.working, change, model.inside, model.edge, midway)
        model.advect(midway, new.mean_potential, new.advection)
        _replace(change, old.advection, new.advection, real)
        turnover = model.turnover(new.mean_potential)
        if model.commit(old, change, new) and step * turnover < 2 * COURANT:
            new.next_step = min(COURANT / (turnover + 1e-30), 1.5 * old.next_step)
            return True
        old.next_step = step / 2
        return False


def _extrapolation(old: State, new: State, step: float, smooth: bool) -> tuple[float, float, float]:
    """Weights that give the source the value at the step's end which its last three means imply.

    Fast modes follow the source at once, so with its mean alone the sensors would lag.
    """
    new.trend_span = step + old.step if smooth else 0.0
    inverse_span = 1 / new.trend_span if smooth else 0.0
    # After much shorter steps, the curvature would be mostly round-off.
    curved = step <= old.trend_span
    curvature = new.trend_span / (step + old.trend_span) if curved else 0.0
    return inverse_span, 2 * step * (1 + curvature), -2 * step * curvature


def _reach(stages: int) -> float:
    """The largest stable product of step and rate."""
    return (stages**2 + stages - 2) / 2


@functools.cache
def _weights(stages: int, dtype: np.dtype[Any]) -> Reals:
    """For a step of 1: the length of the first stage, then the weights of each `stage`."""
    b = [1 / 3, 1 / 3, *(_reach(j) / (j * (j + 1)) for j in range(2, stages + 1))]
    unit = 2 / _reach(stages)
    rows = [(0.0, 0.0, 0.0, unit / 3)]
    for j in range(2, stages + 1):
        last, older = (2 * j - 1) / j * b[j] / b[j - 1], -(j - 1) / j * b[j] / b[j - 2]
        rows.append((last, older, -3 * (1 - b[j - 1]) * last, last * unit))
    return np.array(rows, dtype)


@kernel
def _legendre_step(
    start: Reals,
    forcing: Reals,
    cells: Indices,
    rates: Reals,
    edge: Edge,
    table: Reals,
    step: Any,
    span: Span,
    coupling: Any,
    c: Coefficients,
    work: Reals,
) -> None:
    """Leaves the change after stage j in work[j % 2]."""
    initial, weights = work[2], table[0].copy()
    euler(start, forcing, weights[3] * step, span, coupling, c, initial)
    illuminate(start, None, initial, weights[3] * step, cells, rates, c)
    fill_ghosts(initial, edge)
    even, odd, first = work[0].reshape(-1), work[1].reshape(-1), initial.reshape(-1)
    for i in range(np.uint64(len(first))):
        even[i], odd[i] = 0, first[i]
    for j in range(2, len(table) + 1):
        for n in range(4):
            weights[n] = table[j - 1, n]
        weights[3] *= step
        last, older = work[(j - 1) % 2], work[j % 2]
        stage(start, last, older, initial, forcing, weights, span, coupling, c)
        illuminate(start, last, older, weights[3], cells, rates, c)
        fill_ghosts(older, edge)


@kernel
def _halfway(start: Reals, change: Reals, inside: Reals, edge: Edge, out: Reals) -> None:
    for species in range(2):
        before, added, midway = start[species], change[species], out[species]
        for i in range(np.uint64(len(midway))):
            midway[i] = inside[i] * (before[i] + np.float32(0.5) * added[i])
    fill_ghosts(out, edge)


@kernel
def _replace(change: Reals, old_rate: Reals, new_rate: Reals, step: Any) -> None:
    change, old_rate, new_rate = change.reshape(-1), old_rate.reshape(-1), new_rate.reshape(-1)
    for i in range(np.uint64(len(change))):
        change[i] += step * (new_rate[i] - old_rate[i])
