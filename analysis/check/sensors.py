"""What the sensors of a set-up will deliver, judged without opening any of them."""

import math
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from ...core.config import Config
from ...core.errors import BadInput
from ...plant import open_plant
from ...plant.piv import coordinates
from ...plant.piv.virtual.noise import noise_covariance
from ..delays import stated_delay, stated_delays
from ..twin.plant import SensorModel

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
    #: The same for the twin.
    model: SensorModel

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
    plant, piv = config.plant, config.piv
    has_piv, is_real = plant.kind == "piv", not config.is_simulated
    period = sampling_period(config)
    frames = piv.delay_frames * period * has_piv
    delays = ({"piv.frame_gap and piv.average": frames} if frames else {}) | stated_delays(config)
    pixel_size = coordinates.pixel_size(config) if piv.pixel_size or piv.calibration else None
    noise: float | None
    if config.senses_field and not is_real:
        noise, origin = predicted_noise(config), "predicted for the field method"
    elif has_piv and not is_real:
        noise, origin = dark_noise(config), "measured on the virtual camera in the dark"
    elif plant.noise or not is_real:
        noise, origin = plant.noise, "plant.noise"
    else:
        noise = predicted_noise(config)
        origin = "a guess; give what you measure in the dark as plant.noise"
        if config.senses_field:
            origin = f"for the tracers of [piv.virtual], {origin}"
    drift = math.hypot(*plant.drift) if has_piv and not config.senses_field else 0.0
    model = SensorModel(noise or 0.0, stated_delay(config), frames_of(config), drift)
    return Sensing(period, delays, noise, origin, pixel_size, _pair_interval(config), model)


def dark_noise(config: Config) -> float | None:
    """The scatter of a simulated plant's readings while nothing flows."""
    with closing(open_plant(config)) as plant:
        times = config.control.longest_period * np.arange(DARK_READINGS)
        readings = np.array([plant.advance(time).velocities for time in times])
    variances = [np.var(valid) for row in readings.T if len(valid := row[np.isfinite(row)]) > 1]
    return float(np.sqrt(np.mean(variances))) if variances else None


def predicted_noise(config: Config) -> float | None:
    """A camera's, by its method. Noise that all spots share moves no rule, and is left out."""
    if not (config.piv.pixel_size or config.piv.calibration):
        return None
    if not config.senses_field:
        return _window_noise(config)
    try:
        covariance = noise_covariance(with_assumed_tracers(config))
    except BadInput:  # no tracers are in view
        return None
    count = len(covariance)
    return math.sqrt(max(np.trace(covariance) - covariance.sum() / count, 0) / max(count - 1, 1))


def uncalibrated(config: Config) -> Config:
    """With the calibration's scale in its place, so that it can be changed."""
    if not config.piv.calibration:
        return config
    scale = {"calibration": None, "pixel_size": coordinates.pixel_size(config)}
    return config.model_copy(update={"piv": config.piv.model_copy(update=scale)})


def with_assumed_tracers(config: Config) -> Config:
    """A real camera films what [piv.virtual] describes, with the limits of real tracers."""
    if config.is_simulated:
        return uncalibrated(config)
    config, virtual = uncalibrated(config), config.piv.virtual
    seeding = min(virtual.seeding, most_seeding(config))
    virtual = virtual.model_copy(update={"seeding": seeding, "diffusivity": _diffusivity(config)})
    piv = config.piv.model_copy(update={"virtual": virtual, "origin": None, "mask_image": None})
    return config.model_copy(update={"piv": piv})


def most_seeding(config: Config) -> float:
    """The tracers in a pixel that cover as much of the interface as they may."""
    if not (config.piv.pixel_size or config.piv.calibration):
        return math.inf
    pixel_um = coordinates.pixel_size(config) * config.scales.length_m * 1e6
    return MOST_COVERAGE * pixel_um**2 / TRACER_AREA_UM2


def brownian_noise(diffusivity: float, tracers: float, pair_interval: float, span: float) -> float:
    """The false velocity of a window's tracers, over pairs that start within `span`.

    The mean of the pairs weights the tracers' random steps by a trapezoid in time.
    """
    short, long = sorted((pair_interval, span))
    return math.sqrt(2 * diffusivity / tracers / long * (1 - short / long / 3))


def _pair_interval(config: Config) -> float:
    piv, period = config.piv, sampling_period(config)
    if config.plant.kind == "piv" and piv.source == "vectors":
        return piv.pair_interval or period
    return piv.frame_gap * period


def _diffusivity(config: Config) -> float:
    scales = config.scales
    assumed = TRACER_DIFFUSIVITY_UM2_S * scales.time_s / (scales.length_m * 1e6) ** 2
    return config.piv.virtual.diffusivity or assumed


def _window_noise(config: Config) -> float:
    piv, interval = config.piv, _pair_interval(config)
    error = CORRELATION_ERROR_PX * 32 / piv.window * coordinates.pixel_size(config)
    tracers = max(1.0, min(piv.virtual.seeding, most_seeding(config)) * piv.window**2)
    span = (piv.average - 1) * sampling_period(config)
    brownian = brownian_noise(_diffusivity(config), tracers, interval, span)
    return math.hypot(error / interval / math.sqrt(piv.average), brownian)
