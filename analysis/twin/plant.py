"""The twin as a plant: the model's flow, read as a sensor with a known noise and delay would."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ...core.config import Config
from ...core.geometry import from_mask
from ...plant.base import Plant, Reading
from .flow import TwinFlow


@dataclass(frozen=True)
class SensorModel:
    """In reduced units. Without flaws, it reads the flow exactly and at once."""

    #: The scatter of one reading, and its delay beyond that of its own frames.
    noise: float = 0.0
    delay: float = 0.0
    #: A camera's frame gap, and the pairs that it averages. None: an instant is read.
    frames: tuple[int, int] | None = None
    #: A drift along x that the sensor takes for a flow.
    drift: float = 0.0
    #: How much the spots' strengths differ, as a share. Each seed draws its own.
    uneven: float = 0.0

    def lag(self, period: float) -> float:
        """The age of a reading."""
        return self.delay + (period * (sum(self.frames) - 1) / 2 if self.frames else 0.0)


class TwinPlant(Plant):
    """It must be advanced by one control.period at a time."""

    def __init__(self, config: Config, flow: TwinFlow, sensor: SensorModel, seed: int) -> None:
        self.notices = []
        self._flow, self._sensor, self._count = flow, sensor, config.spots.count
        self._period = np.array([config.control.longest_period])
        gap, average = sensor.frames or (1, 1)
        pair = np.convolve(np.ones(gap) / gap, np.ones(average) / average)
        part, whole = math.modf(max(sensor.delay, 0.0) / self._period[0] + 1e-9)
        #: What each past interval, the newest first, adds to a reading.
        self._weights = np.r_[np.zeros(int(whole)), np.convolve(pair, [1 - part, part])]
        # The tracers' Brownian steps are averaged just as their flow is.
        self._noise_weights = np.zeros_like(self._weights)
        self._noise_weights[: len(pair)] = sensor.noise * pair / np.linalg.norm(pair)
        self._random = np.random.default_rng(seed)
        self._flows = np.zeros((len(self._weights), self._count))
        self._noises = self._random.standard_normal(self._flows.shape)
        self._bias = sensor.drift * config.spots.layout.directions[:, 0]
        late = math.ceil(sensor.lag(self._period[0]) / self._period[0] - 1e-6)
        self._decisions = deque([-1] * (late + 1), maxlen=late + 1)
        self._states = np.zeros((1, self._count), bool)

    def set_light(self, mask: int, decision: int) -> None:
        self._states = from_mask(mask, self._count)[None]
        self._decisions.append(decision)

    def advance(self, until: float) -> Reading:
        if until:
            means, ends = self._flow.advance(self._states, self._period)
            self._flows[1:], self._noises[1:] = self._flows[:-1], self._noises[:-1]
            self._flows[0] = means[0] if self._sensor.frames else ends[0]
            self._noises[0] = self._random.standard_normal(self._count)
        velocities = self._weights @ self._flows + self._noise_weights @ self._noises + self._bias
        return Reading(until, velocities, np.zeros((0, 2)), self._decisions[0])
