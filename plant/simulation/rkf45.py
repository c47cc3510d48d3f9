"""The paper's integrator: explicit Runge–Kutta–Fehlberg, which resolves every rate."""

import numpy as np

from . import kernels
from .grid import Reals
from .light import Illumination
from .model import Integrator, Model, State

#: The largest error of a step, as the integral of |error| over both densities.
TOLERANCE = 1e-6
#: Just inside the stability limit on the negative axis, which is 3.02.
STABLE = 2.9

_STAGES = [
    np.array(row)
    for row in (
        [1 / 4],
        [3 / 32, 9 / 32],
        [1932 / 2197, -7200 / 2197, 7296 / 2197],
        [439 / 216, -8, 3680 / 513, -845 / 4104],
        [-8 / 27, 2, -3544 / 2565, 1859 / 4104, -11 / 40],
    )
]
_FOURTH = np.array([25 / 216, 0, 1408 / 2565, 2197 / 4104, -1 / 5, 0])
_ERROR = np.array([1 / 360, 0, -128 / 4275, -2197 / 75240, 1 / 50, 2 / 55])


class Rkf45(Integrator):
    def __init__(self, model: Model) -> None:
        self._model = model
        grid = model.grid
        self._rates = grid.zeros(6, 2)
        self._pressure_rates = np.zeros((6, len(model.flow.rates)), grid.dtype)
        self._advection, self._potential, self._source = grid.zeros(2), grid.zeros(), grid.zeros()
        # The pressure is too small for the error estimate to notice it going unstable.
        self._marangoni_rate = float(model.flow.rates.max())

    def longest_step(self, state: State, light: Illumination) -> float:
        return STABLE / (self._marangoni_rate + self._model.fastest_rate(state, light))

    def step(self, old: State, new: State, step: float, light: Illumination, smooth: bool) -> bool:
        model, pressure = self._model, old.pressure
        self._evaluate(0, old.working, pressure, light)
        for number, weights in enumerate(_STAGES, start=1):
            densities, modes = self._changes(step * weights)
            densities += old.working
            modes += pressure
            self._evaluate(number, densities, modes, light)

        error = float(np.abs(self._changes(step * _ERROR)[0]).sum()) * model.grid.cell_area
        proposed = 0.9 * step * (TOLERANCE / (error + 1e-30)) ** 0.2
        densities, modes = self._changes(step * _FOURTH)
        if not (error <= TOLERANCE and model.commit(old, densities, new)):
            old.next_step = max(step / 5, proposed) if error > TOLERANCE else step / 2
            return False
        np.add(old.pressure, modes, out=new.pressure)
        new.next_step = min(proposed, max(5 * step, old.next_step))
        return True

    def _changes(self, weights: Reals) -> tuple[Reals, Reals]:
        weights, count = weights.astype(self._rates.dtype), len(weights)
        densities = weights @ self._rates[:count].reshape(count, -1)
        return densities.reshape(2, -1), weights @ self._pressure_rates[:count]

    def _evaluate(self, number: int, densities: Reals, modes: Reals, light: Illumination) -> None:
        model, potential, (zero, one) = (
            self._model,
            self._potential,
            np.arange(2, dtype=modes.dtype),
        )
        rate, pressure_rate = self._rates[number], self._pressure_rates[number]
        model.flow.potential(model.flow.gains * modes, potential)
        model.advect(densities, potential, self._advection)
        kernels.euler(densities, self._advection, one, *model.common, rate)
        kernels.illuminate(densities, None, rate, one, *light[:2], model.common[2])
        rate *= model.inside
        kernels.fill_ghosts(rate, model.edge)
        rise = densities, rate, one, zero, potential, model.inside
        kernels.pressure_source(*rise, *model.common, self._source)
        model.flow.to_modes(self._source, pressure_rate)
        pressure_rate -= model.flow.rates * modes
