"""Closed loops on readings that are only noise, of the kinds that a real sensor has."""

import numpy as np

from photoloop.controller.loop.policy import Policy
from photoloop.core import Run, load_config
from photoloop.core.geometry import from_mask
from photoloop.core.runs.schema import sample_dtype
from photoloop.core.wire.messages import Measurement

CAMERA = {"plant.kind": "piv", "piv.source": "virtual", "piv.pixel_size": "1 um"}
TWO, DWELL = {"spots.polygon": 2}, {"control.dwell": "40 ms"}
IN_TURN = {
    "control.rule": "schedule",
    "control.parameters": {"lit": [[1], [2], [3], [4], [5], [6]]},
}
#: Settings, and the arguments of `loop_on_noise`.
FLAWS = {
    "white": (DWELL, {}),
    "two, long dwell": (TWO | {"control.dwell": "100 ms"}, {}),
    "two, filters": (TWO | {"control.hysteresis": 0.5, "control.smoothing": "40 ms"}, {}),
    "shared frames": (DWELL, {"white": 0.1, "pairs": 1}),
    "averaged": (DWELL | {"piv.average": 5}, {"pairs": 1}),
    "two, averaged": (TWO | {"piv.average": 3, "control.dwell": "80 ms"}, {}),
    "stage": (DWELL | {"control.smoothing": "20 ms"}, {"shake": 2, "wander": 1, "bias": 0.5}),
    "vibration": (DWELL, {"hum": 4}),
    "late flash": (DWELL, {"flash": 4, "late": 2, "pairs": 0.5}),
    "two, glow": (TWO | {"control.dwell": "90 ms"}, {"flash": 3, "glow": 2, "tails": True}),
    "glow": ({"control.dwell": "90 ms"}, {"flash": 3, "glow": 2, "late": 1, "pairs": 1}),
    "delayed glow": (TWO | DWELL | {"plant.delay": "60 ms"}, {"glow": 2, "late": 6}),
    "dropouts": (DWELL, {"dropout": 0.25, "pairs": 1, "wander": 1, "flash": 3}),
    "schedule": (IN_TURN, {"flash": 5, "glow": 2, "wander": 1}),
    "ten": (DWELL | {"spots.polygon": 10, "control.rule": "mean-threshold"}, {"flash": 2}),
}


def noise(random, shape, white=1.0, pairs=0.0, shake=0.0, wander=0.0, hum=0.0, tails=False):
    """`pairs` is a frame's own error, which two readings share. Shake and wander are a stage's."""
    count, spots = shape
    draw = (lambda size: random.standard_t(3, size)) if tails else random.standard_normal
    angles = 2 * np.pi * np.arange(spots) / spots
    outward = np.array([np.cos(angles), np.sin(angles)])
    stage = shake * np.diff(draw((count + 1, 2)), axis=0)
    drift = np.convolve(draw(count + 300), 0.98 ** np.arange(301), "valid") / 5
    stage[:, 0] += wander * drift + hum * np.sin(random.uniform(0.2, 1) * np.arange(count))
    own = white * (draw(shape) + 0.7 * draw((count, 1)))
    return own + pairs * np.diff(draw((count + 1, spots)), axis=0) + stage @ outward


def loop_on_noise(
    changes, seed, count=600, bias=0.0, flash=0.0, glow=0.0, late=0, dropout=0.0, **kinds
):
    """The noise has a size of about 1. Glare comes `late` samples after the light: a `flash` at
    each switch, unlike for on and off, and a steady `glow`. Each spot's reaches all the others."""
    settings = {"control.rule": "neighbours", "control.period": "10 ms", "control.max_gap": 99}
    config = load_config(None, {**CAMERA, **settings, **changes})
    random, spots, average = np.random.default_rng(seed), config.spots.count, config.piv.average
    raw = noise(random, (count, spots), **kinds) + bias * random.standard_normal(spots)
    at_on, at_off, while_on = np.eye(spots) + 0.4 * random.standard_normal((3, spots, spots))
    light, policy = np.zeros((count + late + 2, spots)), Policy(config)
    samples = np.zeros(count, sample_dtype(config))
    samples["time"] = config.control.period * np.arange(count)
    for n, time in enumerate(samples["time"].tolist()):
        now, change = light[n + 1], light[n + 1] - light[n]
        raw[n] += flash * (at_on @ (change > 0) - at_off @ (change < 0)) + glow * while_on @ now
        reading = raw[max(n + 1 - average, 0) : n + 1].mean(axis=0)
        reading[random.random(spots) < dropout] = np.nan
        mask = policy.decide(Measurement(n, time, reading.tolist(), [], n - 1))
        samples["lit"][n], samples["velocities"][n] = mask, reading
        light[n + late + 2] = from_mask(mask, spots)
    return Run(config, samples)
