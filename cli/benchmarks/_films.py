"""Films of the virtual rig under a given light, with the velocities that a sensor should find."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ...core.config import Config
from ...core.geometry import Floats, from_mask
from ...drivers.cameras.base import Frame
from ...plant.piv.virtual.scene import Scene
from ...plant.simulation import Simulation

#: Gauss's points and weights within a frame's interval.
_SHARES, _WEIGHTS = (part / 2 for part in np.polynomial.legendre.leggauss(4))


def enlarged(z: float) -> dict[str, Any]:
    """The changes that make tracer-rig z times the paper's size, at the same irradiance."""
    spots = {"spots.diameter": 10 * z, "spots.width": z / 4, "spots.strength": 10 * z**2}
    grid = {"plant.side": max(30, 23 * z), "plant.spacing": z / 4}
    return {**spots, **grid, "piv.pixel_size": f"{0.4 * z:g} um"}


def film(config: Config, masks: Iterable[int]) -> Iterator[tuple[Frame | None, Floats]]:
    """A dark frame, then one for each mask, with the ideal sensors' mean since the frame before."""
    scene, ideal = Scene(config), Simulation(config.with_changes({"plant.first_step": 0}))
    period, spots, lit = config.control.longest_period, config.spots.count, 0
    yield scene.frame(), np.zeros(spots)
    for number, mask in enumerate(masks):
        if mask != lit:
            scene.set_light(lit := mask)
            ideal.set_light(from_mask(mask, spots))
        scene.advance((number + 1) * period * config.scales.time_s)
        truth = np.zeros(spots)
        for share, weight in zip(_SHARES, _WEIGHTS, strict=True):
            ideal.advance_to((number + 0.5 + share) * period)
            truth += weight * ideal.sensed()
        ideal.advance_to((number + 1) * period)
        yield scene.frame(), truth


def differences(velocities: Floats) -> Floats:
    """From the mean of all spots, which is all that a rule goes by."""
    return velocities - velocities.mean(axis=-1, keepdims=True)


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
