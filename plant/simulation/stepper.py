"""Choose the steps, and read the interface between them.

A switch starts transients at all time scales, and those that are left after a time τ are no
faster than τ. So steps grow in proportion to the time since the last switch. Once they are longer
than the caller's, the integrator runs ahead and readings are interpolated. If the light then
changes, the last step is taken again up to that moment.
"""

import math
from collections.abc import Callable

import numpy as np

from ...core.config import Config
from ...core.config.spots import Spots
from ...core.errors import Fault
from ...core.geometry import Bools, Floats
from ...core.time_limit import check_time_limit
from .domain import Domain
from .kernels import kernel
from .light import Light
from .model import Model, State
from .rkf45 import Rkf45
from .semi_implicit import SemiImplicit
from .sensors import Sensors
from .threads import single_threaded

#: A step's length as a share of the time since the last switch.
GROWTH = 0.3
#: The first step after a switch, in units of the fastest response to it.
FIRST = 0.3
MIN_STEP = 1e-13
#: The window widens once a strip of unit width along its rim holds this share of the most that
#: has ever departed from the dark state. The rim turns it back, so it is misplaced and not lost.
MAX_RIM_SHARE = 0.01


class Stepper:
    """`before` and `after` are the ends of the last step, and `time` lies between them."""

    def __init__(
        self, config: Config, domain: Domain, time: float, on_progress: Callable[[], None]
    ) -> None:
        self.time = time
        self._config, self._domain, self._on_progress = config, domain, on_progress
        self._max_step = config.plant.max_step
        self._build(domain.window(config.spots))
        self.after = self.model.dark_state(time)
        self.states = np.zeros(config.spots.count, bool)
        self._place(config.spots)
        self._illumination = self.light.illumination(self.states)
        self._switched_at = time
        self._first_step, self._growth = self._max_step, GROWTH
        self._largest_amount = self._interval = 0.0
        #: (time, readings) at the last few ends of steps since the switch.
        self._knots: list[tuple[float, Floats]] = []
        #: What the sensors read at `time`.
        self.readings = self.sensors.read(self.after.pressure)
        # A step in the dark compiles the kernels now, and not in the first tick.
        _blend(1.0, self.readings, 0.0, self.readings, 0.0, self.readings)
        spare = self.model.dark_state(time)
        self._integrator.step(spare, self.before, 1e-9, self._illumination, smooth=False)

    @property
    def share(self) -> float:
        """How far `time` is from `before` to `after`."""
        if self.time >= self.after.time:
            return 1.0
        return float((self.time - self.before.time) / (self.after.time - self.before.time))

    def switch(self, states: Bools) -> None:
        self._return_to_present()
        self._restart(states)

    @single_threaded
    def relayout(self, spots: Spots, states: Bools) -> None:
        self._return_to_present()
        half = self._domain.window(spots, at_least=self.model.grid.half)
        if (half > self.model.grid.half).any():
            self._widen(half)
        self._place(spots)
        self._restart(states)
        self.readings = self.sensors.read(self.after.pressure)

    def _build(self, half: Floats) -> None:
        self.model = Model(self._config, self._domain, half)
        method = Rkf45 if self._config.plant.method == "rkf45" else SemiImplicit
        self._integrator = method(self.model)
        self.before = self.model.dark_state(self.time)
        #: A step from `after` that was taken in advance, and where it ends.
        self._spare: State | None = None
        self._spare_end = math.nan

    def _place(self, spots: Spots) -> None:
        light = Light(self.model.grid, spots, self.after.time)
        self.light, self.sensors = light, Sensors(self.model, light, self._config.plant.probes)

    def _widen(self, half: Floats) -> None:
        narrower = self.model
        self._build(half)
        self.after = self.model.adopt(narrower, self.after)

    def _return_to_present(self) -> None:
        if self.after.time > self.time:
            self.before, self.after, self._spare_end = self.after, self.before, math.nan
            self._knots.pop()
            self._run_to(self.time, ahead=False)

    def _restart(self, states: Bools) -> None:
        """Go on with these spots lit, from short steps."""
        self._weigh()
        earlier_peak, light = self._illumination.peak, self.light
        self.states, self._illumination = states, light.illumination(states)
        self._switched_at, self._knots, self._spare_end = self.after.time, [], math.nan

        surfactant, spacing = self.model.surfactant, self.model.grid.spacing
        exchange = surfactant.interface.desorption_b + surfactant.interface.back_rate
        reaction = max(earlier_peak, self._illumination.peak) + exchange
        diffusion = 1 / max(light.spots.width, spacing / 2) ** 2
        # What reactions drive dies away exponentially, which needs more steps than a power law.
        caution = max(2.0 if reaction > 5 * diffusion else 1.0, 16 * surfactant.mismatch)
        first = FIRST / (reaction + diffusion) / caution**2
        self._first_step = max(first, self._config.plant.first_step)
        self._growth = GROWTH / caution

    def advance_to(self, time: float) -> None:
        self._interval = time - self.time
        if time > self.after.time:
            self._run_to(time, ahead=True)
        self.time = time
        if time < self.after.time:
            (t0, r0), (t1, r1), (t2, r2) = self._knots
            w0 = (time - t1) * (time - t2) / ((t0 - t1) * (t0 - t2))
            w2 = (time - t0) * (time - t1) / ((t2 - t0) * (t2 - t1))
            self.readings = _blend(w0, r0, 1 - w0 - w2, r1, w2, r2)
        elif self._knots:
            self.readings = self._knots[-1][1]

    def work_ahead(self) -> None:
        """Take the step that the next `advance_to` will need, if it is like the last one."""
        if self.time + self._interval > self.after.time and not self.light.spots.paths:
            self._prepare()

    @single_threaded
    def _prepare(self) -> None:
        old, limit = self.after, self.after.next_step
        natural = self._step_lengths()[1]
        if math.isnan(self._spare_end) and self._may_overshoot(natural):
            self._spare, end = self._spare or self.model.dark_state(0), old.time + natural
            if self._integrator.step(old, self._spare, end - old.time, self._illumination, True):
                self._spare_end = end
            old.next_step = limit  # a refusal counts only when the step is due

    def _step_lengths(self) -> tuple[float, float]:
        """The longest step that is allowed, and the one that suits the time since the switch."""
        state = self.after
        stable = self._integrator.longest_step(state, self._illumination)
        longest = min(self._max_step, self.light.steady_for, state.next_step, stable)
        return longest, min(longest, self._growth * (state.time - self._switched_at))

    @single_threaded
    def _run_to(self, time: float, ahead: bool) -> None:
        while (remaining := time - self.after.time) > 0:
            self._follow_the_clouds()
            state, (longest, natural) = self.after, self._step_lengths()
            if longest < MIN_STEP or state.time + longest == state.time:
                raise Fault(
                    f"the simulation cannot go on at t = {state.time:g}: however short the step, "
                    "a density turns negative. The layer may be separating into phases"
                )
            if ahead and self._may_overshoot(natural):
                self._step(state.time + natural)
                continue
            longest = min(longest, max(natural, self._first_step))
            parts = math.ceil(remaining / longest - 1e-6)
            # Readings at the end of a step need the source's trend, which takes two steps.
            if not self._knots and remaining > self._first_step / 20:
                parts = max(parts, 2)
            self._step(time if parts <= 1 else state.time + remaining / parts)

    def _follow_the_clouds(self) -> None:
        if self.model.is_whole or self.after.rim <= MAX_RIM_SHARE * self._largest_amount:
            return
        self._weigh()
        if self.after.rim > MAX_RIM_SHARE * self._largest_amount:
            spots = self.light.spots
            self._widen(self._domain.window(spots, at_least=1.25 * self.model.grid.half))
            self._place(spots)
            self._restart(self.states)

    def _weigh(self) -> None:
        """Amounts peak when the light changes, and matter only once the rim is in doubt."""
        amount = float(np.abs(self.after.working).sum()) * self.model.grid.cell_area
        self._largest_amount = max(self._largest_amount, amount)

    def _may_overshoot(self, natural: float) -> bool:
        """Whether the caller asks so often that landing on its times would cost steps, and the last
        two knots are well past the switch, and well apart."""
        if len(self._knots) < 2 or self._interval >= 2 * natural:
            return False
        step, since = self._knots[-1][0] - self._knots[-2][0], self.after.time - self._switched_at
        return 0.1 * min(self._growth * since, self._max_step) < step < 0.51 * since

    def _step(self, end: float) -> None:
        old, new = self.after, self.before
        step = end - old.time
        if self.light.spots.paths:
            self.light.move_to(old.time + step / 2)
            self._illumination = self.light.illumination(self.states)
        check_time_limit()
        self._on_progress()
        is_prepared, self._spare_end = end == self._spare_end, math.nan
        if is_prepared and self._spare:
            new, self._spare = self._spare, new
        elif not self._integrator.step(old, new, step, self._illumination, bool(self._knots)):
            return
        if self.light.spots.paths:
            self.light.move_to(end)
            self.sensors.follow()
        readings = self.sensors.read(new.pressure)
        if not math.isfinite(readings.sum()):
            raise Fault(f"the simulation's flow is no longer finite at t = {end:g}")
        new.time, new.step = end, step
        self.before, self.after = old, new
        self._knots = [*self._knots[-2:], (end, readings)]


@kernel
def _blend(w0: float, r0: Floats, w1: float, r1: Floats, w2: float, r2: Floats) -> Floats:
    """This is on the path of most ticks, and NumPy would take five calls."""
    return w0 * r0 + w1 * r1 + w2 * r2
