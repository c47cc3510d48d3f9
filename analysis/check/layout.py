"""Whether the spots fit the grid, the box, the camera's windows and the gate."""

from collections.abc import Iterator

import numpy as np

from ...core.config import Config
from ...core.config.section import Mistake
from ...core.errors import BadInput
from ...drivers import limits
from ...plant.simulation.light import NARROW
from ..twin.settings import coarsest_spacing
from .sensors import Sensing

#: The cloud of B around a lit spot has faded at this distance.
LEAST_MARGIN = 3.0


def closest_pair(config: Config) -> tuple[float, int, int] | None:
    """The least distance between two spots, and their numbers."""
    positions = config.spots.layout.positions
    if len(positions) == 1:
        return None
    first, second = np.triu_indices(len(positions), 1)
    distances = np.hypot(*(positions[first] - positions[second]).T)
    pair = distances.round(9).argmin()
    return float(distances[pair]), int(first[pair]) + 1, int(second[pair]) + 1


def layout_warnings(config: Config, sensing: Sensing) -> Iterator[Mistake]:
    spots = config.spots
    if config.is_simulated:
        yield from _grid_warnings(config)
    if (pair := closest_pair(config)) is None:
        return
    distance, first, second = pair
    apart = f"spots {first} and {second} are {distance:.3g} apart"
    if distance < max(4 * spots.width, 2 * config.plant.spacing * config.is_simulated):
        message = f"{apart}, so their light overlaps; spread them, or lower spots.width"
        yield Mistake(spots.placing_key, message)
    has_camera = config.plant.kind == "piv" and config.piv.source != "vectors"
    window = config.piv.window * (sensing.pixel_size or 0.0)
    if has_camera and not config.senses_field and window > distance:
        message = f"is {window:.3g} wide and {apart}, so they share tracers; lower it, or magnify"
        yield Mistake("piv.window", message)


def _grid_warnings(config: Config) -> Iterator[Mistake]:
    spots, plant = config.spots, config.plant
    coarsest = coarsest_spacing(spots)
    if spots.width == 0:
        message = "is 0, and a one-cell spot's flow depends on the grid; give it a width"
        yield Mistake("spots.width", message)
    elif spots.width < NARROW * plant.spacing:
        message = f"is too coarse for spots.width; lower it to {spots.width:.3g}"
        yield Mistake("plant.spacing", message)
    elif plant.spacing > 1.001 * coarsest:
        message = f"is too coarse for the cloud of B around a spot; lower it to {coarsest:.3g}"
        yield Mistake("plant.spacing", message)
    margin = plant.side / 2 - spots.reach
    if margin < LEAST_MARGIN + 2 * spots.width:
        better = 2 * (spots.reach + 2 * spots.width) + 14
        message = f"leaves only {margin:.2g} between a spot and the edge; raise it to {better:.0f}"
        yield Mistake("plant.side", message)


def device_warnings(config: Config) -> Iterator[Mistake]:
    try:
        limits.require_drawable(config)
    except BadInput as refusal:
        yield Mistake("light.gate", f"the run would be refused: {refusal}")
    rate, period_s = limits.nominal_rate(config), limits.period_s(config)
    if rate and period_s and period_s * rate[0] < 1 - 1e-6:
        yield Mistake(
            "control.period",
            f"asks for {1 / period_s:.0f} masks a second, and the gate takes at most "
            f"{rate[0]:.0f}, as {rate[1]}; lengthen it",
        )
    piv, period = config.piv, config.control.longest_period
    if config.is_simulated:
        return
    if piv.frame_interval and abs(piv.frame_interval / period - 1) > 0.05:
        yield Mistake(
            "control.period",
            f"is {period:.3g}, and frames come every {piv.frame_interval:.3g} "
            "(piv.frame_interval); make them equal, since the dwell counts in samples",
        )
    if piv.exposure and piv.exposure > (piv.frame_interval or period):
        yield Mistake("piv.exposure", "is longer than the time between frames; shorten it")
