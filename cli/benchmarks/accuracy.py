"""The field sensor's error, gain and stated uncertainty, with all the flaws of tracer-rig."""

from collections.abc import Iterator

import numpy as np

from ...core.config import load_config
from ...plant.piv.images.sensor import FrameSensor
from ...plant.piv.sensors import Reporter
from ...plant.piv.virtual.noise import brownian_limit
from . import Figure
from ._films import differences, enlarged, film, rms

SEED = 1001
#: Each state of the light lasts as long as in the closed loop.
HOLD_FRAMES = 10
MOST_ERROR = 0.35


def measure(quick: bool) -> Iterator[Figure]:
    holds = 15 if quick else 60
    alternating = [0b010101, 0b101010] * holds
    random = np.random.default_rng(SEED).integers(1, 63, holds).tolist()
    yield from _schedule(3, "alternating", alternating[:holds])
    yield from _schedule(3, "random", random)
    for z in () if quick else (1, 10):
        yield from _schedule(z, "alternating", alternating[:holds])


def _schedule(z: int, name: str, masks: list[int]) -> Iterator[Figure]:
    config = load_config("tracer-rig", {**enlarged(z), "plant.seed": SEED})
    sensor, rows, number = FrameSensor(config, 0.0, Reporter([])), [], -1
    for frame, ideal in film(config, np.repeat(masks, HOLD_FRAMES).tolist()):
        # After a lost frame a reading spans two intervals, and has no ideal to compare with.
        if frame and sensor.take(frame) and frame.number == number + 1:
            reading = sensor.reading(-1)
            rows.append([ideal, reading.velocities, reading.uncertainties])
        number = frame.number if frame else number
    truth, sensed, stated = np.array(rows).swapaxes(0, 1) * config.scales.speed_m_s * 1e6
    signal, error = rms(differences(truth)), rms(differences(sensed - truth))
    gain = float((differences(sensed) * differences(truth)).mean()) / signal**2
    limit = rms(np.sqrt(differences(differences(brownian_limit(config)).T).diagonal()))
    limit *= config.scales.speed_m_s * 1e6
    scatter, what = rms(sensed - truth), f"z = {z}, {name} light"
    target = (f"under {MOST_ERROR} of it", error < MOST_ERROR * signal) if z >= 3 else ("", None)
    yield Figure(f"error, {what}", error, "um/s", signal, "the signal", *target)
    yield Figure(f"error, {what}", error, "um/s", limit, "the Brownian limit")
    yield Figure(f"gain, {what}", gain, "times", target="0.95 to 1.05", met=abs(gain - 1) <= 0.05)
    is_honest = abs(rms(stated) / scatter - 1) <= 0.3
    yield Figure(
        f"uncertainty, {what}", rms(stated), "um/s", scatter, "scatter", "within 30 %", is_honest
    )
