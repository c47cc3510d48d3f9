"""The spots on the grid: where each one's light falls."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.config.plant import PlantSettings
from ...core.config.spots import DISC_RADIUS, Spots
from ...core.errors import BadInput
from ...core.geometry import Bools, Floats
from .grid import Grid, Indices, Reals
from .pattern import Pattern

#: A spot narrower than this many spacings is centred on a cell, or it would move itself.
NARROW = 0.7
#: A Gaussian ends at this many widths.
GAUSSIAN_REACH = 5.5
#: A disc is the mean of six, shifted by this many spacings.
RIM_BLUR = 0.45


class Illumination(NamedTuple):
    """The lit cells, their rates from A to B and from B to A, and the highest rate."""

    cells: Indices
    rates: Reals
    peak: float


class Footprint(NamedTuple):
    """Some cells, and a weight for each."""

    cells: Indices
    weights: Floats


def extent(spots: Spots, plant: PlantSettings) -> Floats:
    """How far from the origin the light ever falls, along x and along y."""
    positions = spots.layout.positions
    visited = [point for path in spots.paths for point in path.points]
    reach = np.abs([*positions, *visited]).max(axis=0) + 2 * max(spots.widths.max() - 0.5, 0.0)
    for image in spots.images:
        visited = [p for path in spots.paths if path.spot == image.spot for p in path.points]
        centres = np.abs([positions[image.spot - 1], *visited]).max(axis=0)
        reach = np.maximum(reach, centres + Pattern(image, plant.spacing).size / 2)
    if spots.images and reach.max() > plant.side / 2 - plant.spacing:
        raise BadInput("spots.images: a picture reaches outside the square of plant.side")
    return reach


class Light:
    """`layout` and `shapes` are those at the time of the last `move_to`."""

    def __init__(self, grid: Grid, spots: Spots, time: float) -> None:
        self._grid, self.spots = grid, spots
        self._patterns = {image.spot - 1: Pattern(image, grid.spacing) for image in spots.images}
        self.layout = spots.layout_at(time)
        self.shapes = [self._shape(spot, at) for spot, at in enumerate(self.layout.positions)]
        self._recent = functools.lru_cache(maxsize=8)(self._illumination)
        speeds = [
            path.corners(spots.layout.positions[path.spot - 1])[1][-1] / path.duration
            for path in spots.paths
        ]
        #: The time in which the fastest spot moves by a small part of its size.
        self.steady_for = 0.25 * max(spots.width, grid.spacing) / max([1e-30, *speeds])

    def move_to(self, time: float) -> None:
        self.layout = self.spots.layout_at(time)
        for path in self.spots.paths:
            spot = path.spot - 1
            self.shapes[spot] = self._shape(spot, self.layout.positions[spot])
        self._recent.cache_clear()

    def illumination(self, states: Bools) -> Illumination:
        return self._recent(states.tobytes())

    def _illumination(self, packed_states: bytes) -> Illumination:
        states = np.frombuffer(packed_states, bool)
        # With all spots off the second wavelength is off too: dark means dark.
        back = states if self.spots.back_while == "on" else ~states & states.any()
        strengths = np.array([self.spots.strengths * states, self.spots.back_strengths * back])
        lit = np.flatnonzero(strengths.any(axis=0))
        if not len(lit):
            return Illumination(np.zeros(0, np.intp), np.zeros((2, 0), self._grid.dtype), 0.0)
        cells = np.concatenate([self.shapes[spot].cells for spot in lit])
        rates = np.hstack([strengths[:, [spot]] * self.shapes[spot].weights for spot in lit])
        rates /= self._grid.cell_area
        peak = float(np.bincount(cells, rates.sum(axis=0)).max())
        return Illumination(cells, np.ascontiguousarray(rates, self._grid.dtype), peak)

    def _shape(self, spot: int, centre: Floats) -> Footprint:
        """The share of a spot's light in each cell."""
        grid, width = self._grid, self.spots.widths[spot]
        if spot in self._patterns:
            return Footprint(*self._patterns[spot].shares(grid, centre))
        if width < NARROW * grid.spacing:
            cell = grid.nearest(centre[None], rings=1)
            if width < 0.1 * grid.spacing:
                return Footprint(cell, np.ones(1))
            centre = np.r_[grid.x[cell], grid.y[cell]]
        is_disc, radius = self.spots.shape == "disc", DISC_RADIUS * width
        cells = grid.near(centre, radius + 2 * grid.spacing if is_disc else GAUSSIAN_REACH * width)
        offsets = grid.x[cells] - centre[0] + 1j * (grid.y[cells] - centre[1])
        shares = _disc(offsets, radius, grid.spacing) if is_disc else _gaussian(offsets, width)
        lit = shares > 1e-13 * shares.max()
        return Footprint(cells[lit], shares[lit] / shares[lit].sum())


def _gaussian(offsets: NDArray[np.complex128], width: float) -> Floats:
    """Lowered to end at zero, so that it matters not which side of its rim a cell is rounded to."""
    return np.exp(-(np.abs(offsets / width) ** 2) / 2) - np.exp(-(GAUSSIAN_REACH**2) / 2)


def _disc(offsets: NDArray[np.complex128], radius: float, spacing: float) -> Floats:
    """With a sharper rim, where a disc lies within a cell would make it sense its own flow."""
    shifts = RIM_BLUR * spacing * np.exp(1j * np.pi * np.arange(6) / 3)
    return _overlap((shifts[:, None] + offsets).ravel(), radius, spacing).reshape(6, -1).mean(0)


def _overlap(offsets: NDArray[np.complex128], radius: float, spacing: float) -> Floats:
    """The area that a disc shares with each hexagonal cell, whose centres are given as x + iy.

    Seen from the disc's centre, each side of a cell spans a triangle where it runs within the disc,
    and a sector before and after. Their signed areas add up to the overlap.
    """
    corners = offsets[:, None] + spacing / 3**0.5 * np.exp(1j * np.pi * (np.arange(7) + 0.5) / 3)
    start, end, side = corners[:, :-1], corners[:, 1:], np.diff(corners)
    middle = -(start / side).real
    half_chord = np.sqrt(np.maximum(np.abs(radius / side) ** 2 - (start / side).imag ** 2, 0))
    enters, leaves = (start + np.clip(middle + s * half_chord, 0, 1) * side for s in (-1, 1))
    # A corner within the disc spans no sector, and at the very centre it has no direction either.
    before = np.where(np.abs(start) > radius / 2, np.angle(enters * start.conj()), 0)
    after = np.where(np.abs(end) > radius / 2, np.angle(end * leaves.conj()), 0)
    return (radius**2 * (before + after) + (leaves * enters.conj()).imag).sum(axis=1) / 2
