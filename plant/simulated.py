"""The simulation as a plant, with the flaws of a real rig: delays, noise and dropouts."""

from abc import abstractmethod
from collections import deque

import numpy as np

from ..core.config import Config
from ..core.config.spots import Spots
from ..core.geometry import from_mask
from ..core.wire.messages import Picture
from .base import Plant, Reading
from .simulation import Simulation


class ModelledPlant(Plant):
    """Puts the flaws of [plant] on a modelled interface, which must be ready to `_sense`."""

    def __init__(self, config: Config, start_time: float) -> None:
        if start_time:
            self.notices.append(f"the simulation starts from equilibrium at t = {start_time:g}")
        self._settings, self._spots = config.plant, config.spots.count
        self._delay = config.control.whole_samples(config.plant.delay)
        self._light_delay = config.control.whole_samples(config.plant.light_delay)
        self._round_off = 1e-3 * config.control.sample
        # One stream each, so that switching dropouts on leaves the noise as it was.
        self._noise, self._dropouts = np.random.default_rng(config.plant.seed).spawn(2)
        #: Light on its way, as (when it arrives, mask, decision).
        self._coming: deque[tuple[float, int, int]] = deque()
        self._time, self._mask = start_time, 0
        self._shining = self._reflects = -1
        self._history = deque([self._sense(start_time, -1)])

    @abstractmethod
    def _shine(self, mask: int) -> None:
        """Light these spots from now on."""

    @abstractmethod
    def _move_to(self, time: float) -> None:
        """Let the interface evolve."""

    @abstractmethod
    def _sense(self, time: float, reflects: int) -> Reading:
        """It is `time`, and the light of decision `reflects` is the newest to have acted."""

    def set_light(self, mask: int, decision: int) -> None:
        self._coming.append((self._time + self._light_delay, mask, decision))

    def advance(self, until: float) -> Reading:
        while self._coming and self._coming[0][0] < until - self._round_off:
            arrival, mask, decision = self._coming.popleft()
            self._run_to(arrival)
            if mask != self._mask:
                self._shine(mask)
            self._mask, self._shining = mask, decision
        self._run_to(until)
        reading = self._sense(self._time, self._reflects)
        reading = self._delayed(reading) if self._delay else reading
        _, velocities, probes, reflects, uncertainties, drift, misfit = reading
        if noise := self._settings.noise:
            velocities = velocities + self._noise.normal(0, noise, self._spots)
            uncertainties = None if uncertainties is None else np.hypot(uncertainties, noise)
        if self._settings.dropout:
            lost = self._dropouts.random(self._spots) < self._settings.dropout
            velocities = np.where(lost, np.nan, velocities)
            uncertainties = None if uncertainties is None else np.where(lost, np.nan, uncertainties)
        return Reading(until, velocities, probes, reflects, uncertainties, drift, misfit)

    def _run_to(self, time: float) -> None:
        if time - self._time > self._round_off:
            self._move_to(time)
            self._time, self._reflects = time, self._shining

    def _delayed(self, newest: Reading) -> Reading:
        """The sensors as they were a delay ago. Probes show the truth, so they are not delayed."""
        history, then = self._history, newest.time - self._delay
        history.append(newest)
        while history[1].time <= then + self._round_off:
            history.popleft()
        before, after = history[0], history[1]
        velocities = before.velocities
        if then > before.time + self._round_off:  # between the samples of continuous feedback
            share = (then - before.time) / (after.time - before.time)
            velocities = velocities + share * (after.velocities - velocities)
        return before._replace(time=newest.time, velocities=velocities, probes=newest.probes)


class SimulatedPlant(ModelledPlant):
    """With ideal sensors."""

    def __init__(self, config: Config, start_time: float = 0.0) -> None:
        self._simulation = Simulation(config, start_time, lambda: self.on_progress())
        self.notices = list(self._simulation.notices)
        super().__init__(config, start_time)

    def work_ahead(self) -> None:
        self._simulation.work_ahead()

    def picture(self) -> Picture:
        return self._simulation.picture()

    def relayout(self, spots: Spots) -> None:
        self._simulation.relayout(spots)

    def _shine(self, mask: int) -> None:
        self._simulation.set_light(from_mask(mask, self._spots))

    def _move_to(self, time: float) -> None:
        self._simulation.advance_to(time)

    def _sense(self, time: float, reflects: int) -> Reading:
        return Reading(time, self._simulation.sensed(), self._simulation.probed(), reflects)
