"""What the sensors of a set-up will deliver, judged without opening any of them."""

import math
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from ...core.config import Config
from ...plant import open_plant
from ...plant.piv import coordinates

#: Assumed for a real camera: the error of one correlation of 32 pixels, and a tracer that is a
#: sphere of 1 µm in 2 mPa s. Tracers may cover this share of the interface.
CORRELATION_ERROR_PX = 0.05
TRACER_DIFFUSIVITY_UM2_S = 0.21
TRACER_AREA_UM2 = math.pi / 4
MOST_COVERAGE = 0.1
DARK_READINGS = 100
OPEN_LOOP = ("always-on", "schedule")


@dataclass(frozen=True)
class Sensing:
    """In reduced units. None marks what the configuration does not tell."""

    #: The time between two measurements.
    period: float
    #: Each delay between a switch and its measurement, by the keys that set it.
    delays: dict[str, float]
    noise: float | None
    noise_origin: str
    pixel_size: float | None
    #: The time between the two images of a pair.
    pair_interval: float

    @property
    def delay(self) -> float:
        return sum(self.delays.values())


def sampling_period(config: Config) -> float:
    frame_interval = None if config.is_simulated else config.piv.frame_interval
    return frame_interval or config.control.longest_period


def frames_of(config: Config) -> tuple[int, int] | None:
    """The frame gap and the pairs in the mean, if a camera gives the readings."""
    return (config.piv.frame_gap, config.piv.average) if config.plant.kind == "piv" else None


def sensing(config: Config) -> Sensing:
    control, plant, piv = config.control, config.plant, config.piv
    has_piv, is_real = plant.kind == "piv", not config.is_simulated
    period = sampling_period(config)
    pair_interval = piv.frame_gap * period
    if has_piv and piv.source == "vectors":
        pair_interval = piv.pair_interval or period
    delays = {}
    if has_piv:
        delays["piv.frame_gap and piv.average"] = piv.delay_frames * period
    if is_real:
        delays["piv.latency"] = piv.latency
    else:
        delays["plant.delay"] = control.whole_samples(plant.delay)
        delays["plant.light_delay"] = control.whole_samples(plant.light_delay)
    pixel_size = coordinates.pixel_size(config) if piv.pixel_size or piv.calibration else None
    noise: float | None
    if has_piv and not is_real:
        noise, origin = dark_noise(config), "measured on the virtual camera in the dark"
    elif plant.noise or not is_real:
        noise, origin = plant.noise, "plant.noise"
    else:
        noise = _camera_noise(config, pixel_size, period, pair_interval) if pixel_size else None
        origin = "a guess; give what you measure in the dark as plant.noise"
    delays = {keys: delay for keys, delay in delays.items() if delay}
    return Sensing(period, delays, noise, origin, pixel_size, pair_interval)


def dark_noise(config: Config) -> float | None:
    """The scatter of a simulated plant's readings while nothing flows."""
    with closing(open_plant(config)) as plant:
        times = config.control.longest_period * np.arange(DARK_READINGS)
        readings = np.array([plant.advance(time).velocities for time in times])
    valid = readings[np.isfinite(readings)]
    return float(np.sqrt(np.mean(valid**2))) if valid.size else None


def brownian_noise(diffusivity: float, tracers: float, pair_interval: float, span: float) -> float:
    """The false velocity of a window's tracers, over pairs that start within `span`.

    The mean of the pairs weights the tracers' random steps by a trapezoid in time.
    """
    short, long = sorted((pair_interval, span))
    return math.sqrt(2 * diffusivity / tracers / long * (1 - short / long / 3))


def _camera_noise(config: Config, pixel_size: float, period: float, pair_interval: float) -> float:
    piv, scales = config.piv, config.scales
    length_um = scales.length_m * 1e6
    error_px = CORRELATION_ERROR_PX * 32 / piv.window
    correlation = error_px * pixel_size / pair_interval / math.sqrt(piv.average)
    room = MOST_COVERAGE * (piv.window * pixel_size * length_um) ** 2 / TRACER_AREA_UM2
    tracers = max(1.0, min(piv.virtual.seeding * piv.window**2, room))
    assumed = TRACER_DIFFUSIVITY_UM2_S * scales.time_s / length_um**2
    diffusivity, span = piv.virtual.diffusivity or assumed, (piv.average - 1) * period
    return math.hypot(correlation, brownian_noise(diffusivity, tracers, pair_interval, span))
