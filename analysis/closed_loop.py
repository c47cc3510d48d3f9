"""The closed loop within one process: the same policy and plant, with no gate and no file."""

from collections.abc import Callable
from contextlib import closing, suppress

import numpy as np

from ..controller.loop.policy import Policy
from ..core.config import Config
from ..core.errors import BadInput
from ..core.runs.reader import Event, Run
from ..core.runs.schema import sample_dtype
from ..core.time_limit import check_time_limit
from ..plant import open_plant
from ..plant.base import EndOfSeries, Plant


def simulate(config: Config, progress: Callable[[float], None] = lambda time: None) -> Run:
    """Run in lockstep, with the same samples as `photoloop run`, and keep the run in memory."""
    if not config.is_simulated:
        raise BadInput("plant.kind: only a simulated plant can run without its rig")
    with closing(Policy(config)) as policy, closing(open_plant(config)) as plant:
        return _loop(policy, plant, progress)


def close_loop(
    config: Config, plant: Plant, progress: Callable[[float], None] = lambda time: None
) -> Run:
    """As `simulate`, on a plant of the caller's."""
    with closing(Policy(config)) as policy:
        return _loop(policy, plant, progress)


def _loop(policy: Policy, plant: Plant, progress: Callable[[float], None]) -> Run:
    config, spots = policy.config, policy.config.spots
    samples = np.zeros(4096, sample_dtype(config))
    events: list[Event] = []
    time = until = 0.0
    with suppress(EndOfSeries):
        while not policy.is_over:
            number = policy.decisions
            reading = plant.advance(until)
            time, mask = reading.time, policy.decide(reading.measurement(number))
            if number == len(samples):
                samples = np.concatenate([samples, np.zeros_like(samples)])
            row = time, mask, mask, reading.reflects, 0, 0, 0, reading.velocities, reading.probes
            quality = reading.uncertainties, reading.drift, reading.misfit
            samples[number] = (*row, *quality) if config.senses_field else row
            while policy.news:
                events.append(Event(number, time, "", *policy.news.popleft()))
            if policy.config.spots is not spots:
                if policy.config.spots != spots:
                    plant.relayout(policy.config.spots)
                spots = policy.config.spots
            plant.set_light(mask, number)
            until = policy.next_time()
            progress(time)
            check_time_limit()
    events.append(Event(policy.decisions, time, "", "end", "", {"outcome": "completed"}))
    return Run(config, samples[: policy.decisions], events)
