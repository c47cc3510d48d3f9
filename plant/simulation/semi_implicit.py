"""The default integrator: second order, with steps that need not resolve the Marangoni rate.

1. Diffusion and reactions advance under the last step's advection, by Runge–Kutta–Legendre
   (Meyer, Balsara and Aslam 2014), whose s stages are stable for a step that grows as s².
2. The pressure that this builds up is the source of the modes, which are solved exactly.
3. Their mean flow gives this step's advection, which replaces the last step's.
"""

import functools
import math

import numpy as np

from . import kernels
from .grid import Indices, Singles
from .kernels import Edge, Span, fill_ghosts, illuminate, kernel, stage
from .light import Illumination
from .model import Integrator, Model, State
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
        self._rise = np.zeros_like(model.flow.rates)
        self._mean_flow = np.zeros_like(model.flow.rates)

    def longest_step(self, state: State, light: Illumination) -> float:
        stable = _reach(MAX_STAGES) / (RATE_MARGIN * self._model.fastest_rate(state, light))
        return min(stable, 0.5 / self._model.surfactant.relaxation)

    def react_and_diffuse(self, old: State, step: float, light: Illumination) -> Singles:
        """The change of the densities over a step, under the advection of `old`."""
        model = self._model
        stiffness = step * RATE_MARGIN * model.fastest_rate(old, light)
        stages = max(2, math.ceil((math.sqrt(9 + 8 * stiffness) - 1) / 2))
        arrays = old.single, old.advection, light.cells, light.rates, model.edge
        _legendre_step(*arrays, _weights(stages), np.float32(step), *model.common, self._work)
        return self._work[stages % 2]

    def step(self, old: State, new: State, step: float, light: Illumination, smooth: bool) -> bool:
        model, flow, f32 = self._model, self._model.flow, np.float32
        change = self.react_and_diffuse(old, step, light)

        rise = old.single, change, f32(1 / step), f32(step / 2), old.mean_potential, model.inside
        kernels.pressure_source(*rise, *model.common, self._source)
        flow.to_modes(self._source, new.source)
        self._extrapolate(old, new, step, smooth)
        modes = old.pressure, new.source, self._rise, flow.rates, flow.gains, f32(step)
        kernels.relax(*modes, new.pressure, self._mean_flow, new.flow)
        new.mean_potential = flow.potential(self._mean_flow)

        midway = self._work[2]
        _add(old.single, change, f32(0.5), midway)
        model.advect(midway, new.mean_potential, new.advection)
        _replace(change, old.advection, new.advection, f32(step))
        turnover = model.turnover(new.mean_potential)
        if model.commit(old, change, new) and step * turnover < 2 * COURANT:
            new.next_step = min(COURANT / (turnover + 1e-30), 1.5 * old.next_step)
            return True
        old.next_step = step / 2
        return False

    def _extrapolate(self, old: State, new: State, step: float, smooth: bool) -> None:
        """Give the source the value at the step's end that its last three means imply.

        Fast modes follow the source at once, so with its mean alone the sensors would lag.
        """
        new.trend_span = step + old.step if smooth else 0.0
        inverse_span = 1 / new.trend_span if smooth else 0.0
        # After much shorter steps, the curvature would be mostly round-off.
        curved = step <= old.trend_span
        curvature = new.trend_span / (step + old.trend_span) if curved else 0.0
        weights = np.array([inverse_span, 2 * step * (1 + curvature), -2 * step * curvature], "f4")
        _newton(new.source, old.source, old.trend, weights, new.trend, self._rise)


def _reach(stages: int) -> float:
    """The largest stable product of step and rate."""
    return (stages**2 + stages - 2) / 2


@functools.cache
def _weights(stages: int) -> Singles:
    """For each stage from the first: the weights of `kernels.stage`, for a step of 1."""
    b = [1 / 3, 1 / 3, *(_reach(j) / (j * (j + 1)) for j in range(2, stages + 1))]
    unit = 2 / _reach(stages)
    rows = [(0.0, 0.0, unit / 3, 0.0)]
    for j in range(2, stages + 1):
        last, older = (2 * j - 1) / j * b[j] / b[j - 1], -(j - 1) / j * b[j] / b[j - 2]
        rows.append((last, older, -(1 - b[j - 1]) * last * unit, last * unit))
    return np.array(rows, np.float32)


@kernel
def _legendre_step(
    start: Singles,
    forcing: Singles,
    cells: Indices,
    rates: Singles,
    edge: Edge,
    table: Singles,
    step: np.float32,
    span: Span,
    coupling: np.float32,
    c: Coefficients,
    work: Singles,
) -> None:
    """Leaves the change after stage j in work[j % 2]."""
    nothing, initial = work[0], work[2]
    nothing[:] = 0
    weights = np.array([0, 0, 0, 1], np.float32)
    stage(start, nothing, initial, nothing, forcing, weights, span, coupling, c)
    illuminate(start, nothing, initial, np.float32(1), cells, rates, c)
    _add(nothing, initial, table[0, 2] * step, work[1])
    fill_ghosts(work[1], edge)
    for j in range(2, len(table) + 1):
        weights[:] = table[j - 1]
        weights[2:] *= step
        last, older = work[(j - 1) % 2], work[j % 2]
        stage(start, last, older, initial, forcing, weights, span, coupling, c)
        illuminate(start, last, older, weights[3], cells, rates, c)
        fill_ghosts(older, edge)


@kernel
def _add(base: Singles, change: Singles, share: np.float32, out: Singles) -> None:
    base, change, out = base.reshape(-1), change.reshape(-1), out.reshape(-1)
    for i in range(np.uint64(len(out))):
        out[i] = base[i] + share * change[i]


@kernel
def _replace(change: Singles, old_rate: Singles, new_rate: Singles, step: np.float32) -> None:
    change, old_rate, new_rate = change.reshape(-1), old_rate.reshape(-1), new_rate.reshape(-1)
    for i in range(np.uint64(len(change))):
        change[i] += step * (new_rate[i] - old_rate[i])


@kernel
def _newton(
    source: Singles, earlier: Singles, old: Singles, weights: Singles, new: Singles, rise: Singles
) -> None:
    w0, w1, w2 = weights[0], weights[1], weights[2]
    for i in range(np.uint64(len(source))):
        new[i] = w0 * (source[i] - earlier[i])
        rise[i] = w1 * new[i] + w2 * old[i]
