"""Choose the steps, and read the interface between them.

A switch starts transients at all time scales, and those that are left after a time τ are no
faster than τ. So steps grow in proportion to the time since the last switch. Once they are longer
than the caller's, the integrator runs ahead and readings are interpolated. If the light then
changes, the last step is taken again up to that moment.
"""

import math
from collections.abc import Callable

import numpy as np

from ...core.errors import Fault
from ...core.geometry import Bools, Floats
from ...core.time_limit import check_time_limit
from .light import Light
from .model import Integrator, Model
from .sensors import Sensors

#: A step's length as a share of the time since the last switch.
GROWTH = 0.3
#: The first step after a switch, in units of the fastest response to it.
FIRST = 0.3
MIN_STEP = 1e-13


class Stepper:
    """`before` and `after` are the ends of the last step, and `time` lies between them."""

    def __init__(
        self,
        model: Model,
        integrator: Integrator,
        light: Light,
        sensors: Sensors,
        time: float,
        max_step: float,
        on_progress: Callable[[], None],
    ) -> None:
        self.time = time
        self.before, self.after = model.dark_state(time), model.dark_state(time)
        self.light, self.sensors = light, sensors
        self.states = np.zeros(light.spots.count, bool)
        self._model, self._integrator = model, integrator
        self._max_step, self._on_progress = max_step, on_progress
        self._illumination = light.illumination(self.states)
        self._switched_at = time
        self._first_step, self._growth = max_step, GROWTH
        #: (time, readings) at the last few ends of steps since the switch.
        self._knots: list[tuple[float, Floats]] = []
        #: What the sensors read at `time`.
        self.readings = sensors.read(self.after.flow)

    @property
    def share(self) -> float:
        """How far `time` is from `before` to `after`."""
        if self.time >= self.after.time:
            return 1.0
        return (self.time - self.before.time) / (self.after.time - self.before.time)

    def switch(self, states: Bools, light: Light, sensors: Sensors) -> None:
        if self.after.time > self.time:
            self.before, self.after = self.after, self.before
            self._knots.pop()
            self._run_to(self.time, ahead=False)
        earlier_peak = self._illumination.peak
        self.states, self.light, self.sensors = states, light, sensors
        self._illumination = light.illumination(states)
        self._switched_at, self._knots = self.time, []

        surfactant, spacing = self._model.surfactant, self._model.grid.spacing
        exchange = surfactant.interface.desorption_b + surfactant.interface.back_rate
        reaction = max(earlier_peak, self._illumination.peak) + exchange
        diffusion = 1 / max(light.spots.width, spacing / 2) ** 2
        # What reactions drive dies away exponentially, which needs more steps than a power law.
        caution = max(2.0 if reaction > 5 * diffusion else 1.0, 16 * surfactant.mismatch)
        self._first_step = FIRST / (reaction + diffusion) / caution**2
        self._growth = GROWTH / caution

    def advance_to(self, time: float) -> None:
        self._run_to(time, ahead=True)
        self.time = time
        if time < self.after.time:
            (t0, r0), (t1, r1), (t2, r2) = self._knots[-3:]
            w0 = (time - t1) * (time - t2) / ((t0 - t1) * (t0 - t2))
            w2 = (time - t0) * (time - t1) / ((t2 - t0) * (t2 - t1))
            self.readings = w0 * r0 + (1 - w0 - w2) * r1 + w2 * r2
        elif self._knots:
            self.readings = self._knots[-1][1]

    def _run_to(self, time: float, ahead: bool) -> None:
        while (remaining := time - self.after.time) > 0:
            state = self.after
            since = state.time - self._switched_at
            longest = min(
                self._max_step,
                self.light.steady_for,
                state.next_step,
                self._integrator.longest_step(state, self._illumination),
            )
            if longest < MIN_STEP or state.time + longest == state.time:
                raise Fault(
                    f"the simulation cannot go on at t = {state.time:g}: however short the step, "
                    "a density turns negative. The layer may be separating into phases"
                )
            natural = min(longest, self._growth * since)
            if ahead and natural > remaining and self._can_interpolate(since):
                self._step(state.time + natural)
                continue
            longest = min(longest, max(natural, self._first_step))
            parts = math.ceil(remaining / longest - 1e-6)
            # Readings at the end of a step need the source's trend, which takes two steps.
            if not self._knots and remaining > self._first_step / 20:
                parts = max(parts, 2)
            self._step(time if parts <= 1 else state.time + remaining / parts)

    def _can_interpolate(self, since: float) -> bool:
        """Whether the last two knots are well past the switch, and well apart."""
        if len(self._knots) < 2:
            return False
        step = self._knots[-1][0] - self._knots[-2][0]
        return 0.1 * min(self._growth * since, self._max_step) < step < 0.51 * since

    def _step(self, end: float) -> None:
        old, new = self.after, self.before
        step = end - old.time
        if self.light.spots.paths:
            self.light.move_to(old.time + step / 2)
            self._illumination = self.light.illumination(self.states)
        check_time_limit()
        self._on_progress()
        if not self._integrator.step(old, new, step, self._illumination, bool(self._knots)):
            return
        if self.light.spots.paths:
            self.light.move_to(end)
            self.sensors.follow()
        readings = self.sensors.read(new.flow)
        if not math.isfinite(readings.sum()):
            raise Fault(f"the simulation's flow is no longer finite at t = {end:g}")
        new.time, new.step = end, step
        self.before, self.after = old, new
        self._knots = [*self._knots[-2:], (end, readings)]
