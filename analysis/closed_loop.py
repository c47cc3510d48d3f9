"""The closed loop within one process: the same policy and plant, with no gate and no file."""

from collections.abc import Callable

import numpy as np

from ..controller.policy import Policy
from ..core.config import Config
from ..core.errors import BadInput
from ..core.messages import Measurement
from ..core.run import Event, Run
from ..core.runfile import sample_dtype
from ..plant import open_plant
from ..plant.base import EndOfSeries


def simulate(config: Config, progress: Callable[[float], None] = lambda time: None) -> Run:
    """Run in lockstep, with the same samples as `photoloop run`, and keep the run in memory."""
    if not config.is_simulated:
        raise BadInput("plant.kind: only a simulated plant can run without its rig")
    policy = Policy(config)
    plant = open_plant(config)
    samples = np.zeros(4096, sample_dtype(config))
    until = 0.0
    try:
        while not policy.is_over:
            number = policy.decisions
            time, velocities, probes, reflects = plant.advance(until)
            mask = policy.decide(Measurement(number, time, velocities.tolist(), [], reflects))
            if number == len(samples):
                samples = np.concatenate([samples, np.zeros_like(samples)])
            samples[number] = time, mask, mask, reflects, 0, 0, 0, velocities, probes
            plant.set_light(mask, number)
            until = policy.next_time()
            progress(time)
    except EndOfSeries:
        pass
    finally:
        plant.close()
    end = Event(policy.decisions, time, "", "end", "", {"outcome": "completed"})
    return Run(config, samples[: policy.decisions], [end])
