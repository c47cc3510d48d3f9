"""Runs made from constructed series, whose measures are known."""

import numpy as np

from photoloop.core import Run, load_config
from photoloop.core.runs.schema import sample_dtype

TIME = np.arange(4001) * 0.01


def square_waves(phases, time=TIME, frequency=0.8, duty=0.5):
    """Spot states, each shifted by its share of a cycle."""
    return (time[:, None] * frequency + np.asarray(phases) + 1e-9) % 1 < duty


def random_holds(spots, time=TIME, seed=0):
    """Each spot switches by itself, after 0.3 to 1 time units."""
    switches = np.random.default_rng(seed).uniform(0.3, 1, (spots, 4 * int(time[-1]))).cumsum(1)
    return np.column_stack([np.searchsorted(row, time) % 2 == 1 for row in switches])


def run_of(on, time=TIME, velocities=0.0, events=()):
    config = load_config(changes={"spots.polygon": on.shape[1]})
    samples = np.zeros(len(time), sample_dtype(config))
    samples["time"], samples["velocities"] = time, velocities
    for spot, states in enumerate(on.T):
        samples["lit"] |= states.astype(np.uint64) << np.uint64(spot)
    return Run(config, samples, list(events))
