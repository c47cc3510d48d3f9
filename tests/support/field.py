"""Films of a known flow for the field sensor, drawn without any of the virtual rig's code.

A reduced length is a pixel and a reduced time a frame, so velocities are in pixels a frame.
"""

import numpy as np
from scipy.special import erf

from photoloop.drivers.cameras.base import Frame
from photoloop.plant.piv.images.sensor import FrameSensor
from photoloop.plant.piv.sensors import Reporter

from .piv import piv_config

SHAPE = (240, 288)
SPOTS = {"polygon": 3, "diameter": 110, "width": 4}


def field_config(spots=SPOTS, plant=None, **piv):
    piv = {"source": "images", "path": ".", "method": "field", "pixel_size": 1, **piv}
    return piv_config(piv, spots=spots, plant=plant or {}, control={"period": 1})


def sources(points, places, strengths):
    """The flow of point sources, smoothed over 3 px."""
    offsets = points[:, None] - places
    squares = (offsets**2).sum(axis=-1, keepdims=True) + 1e-12
    return (offsets * -np.expm1(-squares / 18) / squares * np.c_[strengths]).sum(axis=1)


def expected(config, strengths, time=0.0):
    layout = config.spots.layout_at(time)
    return (sources(layout.positions, layout.positions, strengths) * layout.directions).sum(axis=1)


def drawn(points, peaks, shape=SHAPE, sigma=0.8):
    """Points of the interface, whose y points up and whose origin is the middle of the picture."""

    def profile(places, pixels):
        edges = np.arange(pixels + 1) - pixels / 2 - places[:, None]
        return np.diff(erf(edges.astype(np.float32) / np.float32(sigma * 2**0.5))) / 2

    light = 2 * np.pi * sigma**2 * np.c_[peaks].astype(np.float32)
    return profile(-points[:, 1], shape[0]).T @ (light * profile(points[:, 0], shape[1]))


def film(flow, count=2, step=0.0, shape=SHAPE, seed=0):
    """Noiseless frames of tracers that move by flow(points, frame), and at random by `step`."""
    random, half = np.random.default_rng(seed), np.array(shape[::-1]) / 2 + 16
    points = random.uniform(-half, half, (int(0.012 * 4 * half.prod()), 2))
    peaks, frames = random.uniform(1000, 2000, len(points)), []
    for number in range(count):
        frames.append(drawn(points, peaks, shape) + 50)
        middle = points + flow(points, number) / 2
        points = points + flow(middle, number) + random.normal(0, step, points.shape)
    return frames


def sense(config, frames):
    """The readings, the notices, and the sensor."""
    notices = []
    sensor = FrameSensor(config, 0.0, Reporter(notices))
    sensor.zero_s = 0.0
    taken = (sensor.take(Frame(image, float(n), n)) for n, image in enumerate(frames))
    return [sensor.reading(-1) for is_ready in taken if is_ready], notices, sensor
