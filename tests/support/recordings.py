"""Recordings in which tracers move 0.5 px a frame to the right: 50 µm/s with 1 µm and 10 ms."""

import json
from contextlib import closing, suppress

import numpy as np
import pytest
import tifffile

from photoloop.core import load_config
from photoloop.plant import open_plant
from photoloop.plant.base import EndOfSeries
from support.command import SHARED
from support.piv import tracer_images

INPUTS = SHARED / "inputs"
needs_inputs = pytest.mark.skipif(
    not INPUTS.is_dir(), reason="the files that once were misread are not in ../shared/inputs"
)
RIG = {
    "plant": {"kind": "piv"},
    "spots": {"polygon": 1, "diameter": 0.001},
    "piv": {"source": "images", "pixel_size": "1 um"},
    "control": {"rule": "always-on", "period": "10 ms", "max_gap": 20},
}
EVERY_10_MS = {"frame_interval": "10 ms"}


def film(numbers, step_px=0.5, seed=0):
    shifts = [(step_px * number, 0) for number in numbers]
    return np.array(tracer_images(shifts, shape=(40, 48), seed=seed))


def rig_config(path, **piv):
    return load_config(RIG, {f"piv.{key}": value for key, value in {"path": path, **piv}.items()})


def sensed(path, **piv):
    """The velocities in µm/s, their times in ms, and the notices."""
    config, readings = rig_config(str(path), **piv), []
    with closing(open_plant(config)) as plant, suppress(EndOfSeries):
        while True:
            readings.append(plant.advance(0.0))
    speeds = [reading.velocities[0] * config.scales.speed_m_s * 1e6 for reading in readings]
    times = [round(reading.time * config.scales.time_s * 1e3, 3) for reading in readings]
    return speeds, times, "\n".join(plant.notices)


def fifty(count):
    return pytest.approx([50] * count, rel=0.03)


def save_micro_manager(path, images, notes):
    with tifffile.TiffWriter(path) as stack:
        for image, about in zip(images, notes, strict=True):
            stack.write(image, metadata=None, extratags=[(51123, "s", 0, json.dumps(about), False)])
    return path
