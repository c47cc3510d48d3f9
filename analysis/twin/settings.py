"""A set-up cut down to what the model needs, on the coarsest grid that suits its spots."""

from typing import Any

import numpy as np

from ...core.config import Config
from ...core.config.spots import Spots
from .flow import sensors

#: A simulation keeps its own grid up to so many cells.
OWN_CELLS = 20_000
#: The room around the light.
CLEARANCE = 7.0


def coarsest_spacing(spots: Spots) -> float:
    """That which still shows the edge of a cloud of B.

    Cells on the rim of a disc saturate though partly lit, so on cells as wide as `width` its flow
    is a sixth too strong.
    """
    return max(0.5, spots.width * (0.4 if spots.shape == "disc" else 1.0))


def model_settings(config: Config, on_grid: bool) -> dict[str, Any]:
    """[interface], [spots] and [plant] of a simulation with ideal sensors, in reduced units."""
    spots, plant, data = config.spots, config.plant, config.to_dict()
    reach = max(spots.reach, float(np.abs(sensors(config).positions).max()))
    blur = max([3 * spots.width, *(image.width for image in spots.images)])
    side = 2 * (reach + blur + CLEARANCE)
    spacing = min(spots.width, 0.8 * coarsest_spacing(spots)) or plant.spacing
    boundary = plant.boundary if config.is_simulated and on_grid else "unbounded"
    if not on_grid:
        side, spacing = 4 * side, side / 10  # never built; it only has to be valid
    elif config.is_simulated and plant.cells <= OWN_CELLS:
        side, spacing = plant.side, plant.spacing
    elif config.is_simulated:
        side, spacing = plant.side if boundary == "box" else side, max(spacing, plant.spacing)
    grid = {"side": side, "spacing": spacing, "boundary": boundary, "drift": plant.drift}
    return {"interface": data["interface"], "spots": data["spots"], "plant": grid}
