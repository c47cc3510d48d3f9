"""The flow that a given light drives at a set-up's sensors: spot by spot, or else on a grid."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.spatial.distance import pdist

from ...core.config import Config
from ...core.config.interface import Interface
from ...core.config.spots import DISC_RADIUS
from ...core.geometry import Bools, Floats, Layout
from ...plant.piv.sensors import SensingPoints
from ...plant.simulation import Simulation
from . import kernel

#: Rings within and beyond two widths from a spot's centre.
INNER_RINGS, OUTER_RINGS = 12, 24
#: The flow must cross the layout, and the cloud of B must fade, within so much time.
LONGEST_CROSSING, LONGEST_FADING = 0.05, 10.0
#: A drift of so many spot widths in a unit of time leaves the clouds round, as far as a sensor
#: at a spot can tell, or one that fits the whole field.
SLOW_DRIFT, SLOW_DRIFT_FOR_FIELD = 0.01, 0.2


class Velocities(NamedTuple):
    """Over each interval of time and at its end, shape (intervals, sensors)."""

    means: Floats
    ends: Floats


class TwinFlow(Protocol):
    def advance(self, states: Bools, durations: Floats) -> Velocities:
        """Shine each row of `states` for its duration, going on from the call before."""


def sensors(config: Config) -> Layout:
    """Where velocities are read. A lone spot senses none of its own flow, so its probes count."""
    spots, probes = config.spots, np.reshape(config.plant.probes, (-1, 2))
    if spots.count == 1 and len(probes):
        return Layout(np.repeat(probes, 2, axis=0), np.tile(np.eye(2), (len(probes), 1)))
    if config.plant.kind == "piv":
        return Layout(SensingPoints(config).points[: spots.count], spots.layout.directions)
    return spots.layout


def spots_are_separate(config: Config) -> bool:
    """Whether each spot acts as if it were alone, and round, so that SeparateSpots holds."""
    spots, interface = config.spots, config.interface
    if config.is_simulated and config.plant.boundary == "box":
        return False
    fading = interface.desorption_b + interface.back_rate
    if spots.paths or spots.images or not spots.width or fading * LONGEST_FADING < 1:
        return False
    slow = SLOW_DRIFT_FOR_FIELD if config.senses_field else SLOW_DRIFT
    distances = pdist(spots.layout.positions)
    across = max(2 * spots.reach, float(np.abs(sensors(config).positions).max()), 10.0)
    return bool(
        (distances > 4 * spots.width + 2 / math.sqrt(fading)).all()
        and across < LONGEST_CROSSING * _pressure_speed(interface)
        and math.hypot(*config.plant.drift) < slow * spots.width
    )


class SeparateSpots:
    """The sum of the spots' flows, each solved along its own radius."""

    def __init__(self, config: Config, where: Layout) -> None:
        spots = config.spots
        self._constants, interface = _constants(config.interface), config.interface
        faces = _faces(config)
        self._rings = _rings(faces, spots.width, spots.shape)
        self._readout = _readout(faces, spots.layout.positions, where, interface)
        self._densities = np.full((spots.count, len(faces) - 1), interface.density_b)
        self._memories = np.tile([0.0, 0.0, math.inf], (spots.count, 1))
        strengths = np.column_stack([spots.strengths, spots.back_strengths])
        self._light = strengths, spots.back_while == "on"

    def advance(self, states: Bools, durations: Floats) -> Velocities:
        light = np.ascontiguousarray(states), *self._light, durations
        model = self._rings, self._constants, self._readout
        return Velocities(*kernel.advance(self._densities, self._memories, *light, *model))


class OnGrid:
    """The whole simulation. Sensors that sit on their spots move with them."""

    def __init__(self, config: Config, where: Layout, start_time: float = 0.0) -> None:
        self._simulation, self._where = Simulation(config, start_time), where
        on_spots = config.spots.layout.positions
        self._on_spots = len(where) == len(on_spots) and np.allclose(where.positions, on_spots)

    def advance(self, states: Bools, durations: Floats) -> Velocities:
        found = np.zeros((2, len(states), len(self._where)))
        for row, (lit, duration) in enumerate(zip(states, durations, strict=True)):
            self._simulation.set_light(lit)
            for half in found:  # the velocity at the middle stands for the mean
                self._simulation.advance(duration / 2)
                half[row] = self._read()
        return Velocities(*found)

    def _read(self) -> Any:
        if self._on_spots:
            return self._simulation.sensed()
        return (self._simulation.velocity_at(self._where.positions) * self._where.directions).sum(1)


def _dark_state(interface: Interface) -> tuple[Floats, Floats, Floats]:
    """For A and B: density, interaction μ, and rate of adsorption."""
    dark = np.array([interface.density_a, interface.density_b])
    energies = [interface.energy_a, interface.energy_ab], [interface.energy_ab, interface.energy_b]
    mu = np.array(energies) @ dark
    lost = np.array([1.0, interface.desorption_b]) * dark * np.exp(mu)
    return dark, mu, (lost + interface.back_rate * dark[1] * np.array([-1, 1])) / (1 - dark.sum())


def _constants(interface: Interface) -> kernel.Constants:
    dark, mu, adsorption = _dark_state(interface)
    energies = interface.energy_a, interface.energy_ab, interface.energy_b
    rates = *adsorption, interface.desorption_b, interface.back_rate
    return kernel.Constants(*map(float, (dark @ (1 + mu / 2), *energies, *rates)))


def _pressure_speed(interface: Interface) -> float:
    """How fast a change of the surface pressure spreads: Mg E / 4."""
    dark, mu, _ = _dark_state(interface)
    return float(interface.marangoni * (dark @ (1 + mu)) / 4)


def _faces(config: Config) -> Floats:
    """The rings' edges: closest at the rim of the light, and out to where the cloud has faded.

    Their number is fixed, so that the flow is a smooth function of every setting.
    """
    spots, interface = config.spots, config.interface
    rim = DISC_RADIUS * spots.width
    beyond = 2 * rim + 8 / math.sqrt(interface.desorption_b + interface.back_rate)
    fine = 1 / math.hypot(1 / spots.width, 2.5 if spots.shape == "disc" else 0.0)
    inward = np.linspace(-math.asinh(rim / fine), 0, INNER_RINGS, endpoint=False)
    outward = np.linspace(0, math.asinh(beyond / fine), OUTER_RINGS + 1)
    return np.maximum(rim + fine * np.sinh(np.r_[inward, outward]), 0.0)


def _rings(faces: Floats, width: float, shape: str) -> kernel.Rings:
    areas, centres = np.diff(faces**2) / 2, (faces[1:] + faces[:-1]) / 2
    squares = (faces / width) ** 2
    within = np.minimum(squares / DISC_RADIUS**2, 1) if shape == "disc" else -np.expm1(-squares / 2)
    conductances = np.r_[0.0, faces[1:-1] / np.diff(centres), 0.0]
    return kernel.Rings(areas, conductances, np.diff(within) / (2 * np.pi * areas))


def _readout(
    faces: Floats, centres: Floats, where: Layout, interface: Interface
) -> kernel.TwinReadout:
    offsets = where.positions - centres[:, None]
    squares = np.maximum((offsets**2).sum(axis=2), 1e-18)
    # Exchange with the bulk absorbs a little of a far flow on its way.
    dark, mu, adsorption = _dark_state(interface)
    loss = adsorption * dark.sum() + adsorption * (1 - dark.sum()) * (1 + mu)
    relaxation = (1 + mu) @ loss / ((1 + mu) @ dark)
    arrives = np.exp(-relaxation * np.sqrt(squares) / _pressure_speed(interface))
    weights = arrives * (offsets * where.directions).sum(axis=2) / squares
    place = np.interp(squares, faces**2, np.arange(len(faces)))
    inner = np.minimum(place.astype(np.intp), len(faces) - 2)
    return kernel.TwinReadout(inner, weights * (inner + 1 - place), weights * (place - inner))
