"""The field method's noise, predicted from the geometry and the keys of [piv.virtual].

Each function gives covariances between the spots' readings, in reduced units. `shape` is the
frame's (rows, columns), by default the virtual camera's.
"""

import math

import numpy as np

from ....core.config import Config
from ....core.errors import BadInput
from ....core.geometry import Floats
from ..coordinates import camera_view
from ..flow.model import FlowModel, left_out, outside
from ..flow.tiles import SMOOTHING_PX, Tiles, unmasked
from ..sensors import SensingPoints
from .setup import frame_shape, ground_photons, lamp_profile

#: Measured on the virtual rig: tracers that differ in brightness count as this many times fewer,
#: and those whose filtered images overlap fewer still, by this much for each in 4πσ².
UNEVEN_LOSS, CROWDING_LOSS = 1.1, 1.0
#: Dust that the stage leaves behind by more than this is no longer taken for tracers.
DUST_STANDS_OUT_PX = 0.05


def noise_covariance(config: Config, shape: tuple[int, int] | None = None) -> Floats:
    """That of one reading."""
    brownian, photon = noise_parts(config, shape)
    return brownian + photon


def brownian_limit(config: Config, shape: tuple[int, int] | None = None) -> Floats:
    """That of perfect tracking of every tracer in the frame, right up to the spots."""
    shape = shape or frame_shape(config)
    step = max(1, max(shape) // 256)
    x, y = (np.arange((step - 1) / 2, side, step) for side in shape[::-1])
    places = camera_view(config, shape).to_interface(np.stack(np.meshgrid(x, y), -1))
    tracers = config.piv.virtual.seeding * step**2
    return _geometry(config, places.reshape(-1, 2), tracers) * _brownian_variance(config)


def noise_parts(config: Config, shape: tuple[int, int] | None = None) -> tuple[Floats, Floats]:
    """The part from Brownian motion, and that from the camera's noise and the stage's shake.

    Without a gap or an average, the first is white in time. The second belongs to single frames,
    so it correlates by -0.5 from one reading to the next.
    """
    piv, settings, shape = config.piv, config.piv.virtual, shape or frame_shape(config)
    view, tiles = camera_view(config, shape), Tiles(shape)
    places = view.to_interface(tiles.centres)
    model = FlowModel(config.spots.layout.positions, config.spots.width)
    circles = left_out(config, model, tiles.margin_px / view.scale)
    usable = unmasked(config, tiles) & outside(circles, places)
    spread = _geometry(config, places[usable], settings.seeding * tiles.side**2)
    crowd = (
        settings.seeding * 4 * math.pi * ((settings.image_diameter_px / 4) ** 2 + SMOOTHING_PX**2)
    )
    spread *= UNEVEN_LOSS + CROWDING_LOSS * crowd
    # The mean of the pairs weighs only so many frames at each end.
    ends = min(piv.frame_gap, piv.average)
    span = _period(config) * piv.frame_gap * piv.average
    shake_px = min(settings.shake_px, DUST_STANDS_OUT_PX)
    per_frame_px2 = _locating_variance(config) + settings.dust * shake_px**2
    photon = 2 * ends * per_frame_px2 / (view.scale * span) ** 2
    return spread * _brownian_variance(config), spread * photon


def _geometry(config: Config, places: Floats, tracers: float) -> Floats:
    """For so many tracers at each place, each with a velocity of unit variance."""
    sensors = SensingPoints(config)
    model = FlowModel(sensors.layout.positions, config.spots.width)
    if not (tracers and len(places)):
        raise BadInput("no tracers are in view; see piv.virtual.seeding, piv.pixel_size and masks")
    x, y = model.basis(places).astype(float)
    normal = tracers * (x @ x.T + y @ y.T)
    along = model.along(sensors.points[: len(sensors.layout)], sensors.layout.directions)
    return along @ np.linalg.pinv(normal, 1e-12, hermitian=True) @ along.T


def _period(config: Config) -> float:
    return config.piv.frame_interval or config.control.longest_period


def _brownian_variance(config: Config) -> float:
    """Of one tracer's velocity. The mean of the pairs weighs its steps by a trapezoid in time."""
    weights = np.convolve(np.ones(config.piv.frame_gap), np.ones(config.piv.average))
    share = float(weights @ weights / weights.sum() ** 2)
    return 2 * config.piv.virtual.diffusivity / _period(config) * share


def _locating_variance(config: Config) -> float:
    """Of one tracer's place in one frame, along one axis, in px²."""
    settings = config.piv.virtual
    light = config.piv.virtual_light * lamp_profile(settings, (9, 9)).mean()
    sigma2 = (settings.image_diameter_px / 4) ** 2
    y, x = np.mgrid[-24:25, -24:25] + 0.25
    tracer = light * max(settings.brightness, 1e-9) * np.exp(-(x**2 + y**2) / (2 * sigma2))
    noise = light * ground_photons(settings) + (-tracer if settings.dark_tracers else tracer)
    # Filtering both the frame and its gradient makes this the weight of each pixel.
    weights = x * np.exp(-(x**2 + y**2) / (2 * (sigma2 + 2 * SMOOTHING_PX**2)))
    variance = (weights**2 * (noise + settings.read_noise**2)).sum()
    return float(variance / (weights * tracer * x / sigma2).sum() ** 2)
