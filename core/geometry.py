"""Where the spots are, which way each senses, and spot states as a bit mask."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

MAX_SPOTS = 64

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]


@dataclass(frozen=True)
class Layout:
    """Spot centres and unit sensing directions, each of shape (spots, 2), in reduced units."""

    positions: Floats
    directions: Floats

    def __len__(self) -> int:
        return len(self.positions)


def polygon_corners(count: int, diameter: float, rotation_deg: float = 0.0) -> Floats:
    """Corners of a regular polygon, counter-clockwise from the +x axis."""
    angles = 2 * np.pi * np.arange(count) / count + np.radians(rotation_deg)
    return diameter / 2 * np.column_stack([np.cos(angles), np.sin(angles)])


def outward(positions: Floats) -> Floats:
    """Unit vectors away from the centroid, and along +x for a spot that sits on it."""
    offsets = positions - positions.mean(axis=0)
    distances = np.hypot(*offsets.T)
    central = distances < 1e-9
    offsets[central], distances[central] = (1.0, 0.0), 1.0
    return np.asarray(offsets / distances[:, None])


def to_mask(states: Bools) -> int:
    """Spot states as an integer whose lowest bit is spot 1."""
    return _packed(np.asarray(states, bool).tobytes())


@functools.lru_cache(maxsize=256)  # the same few states recur, and this is on the tick's path
def _packed(states: bytes) -> int:
    return sum(1 << spot for spot, state in enumerate(states) if state)


def from_mask(mask: int | NDArray[np.uint64], count: int) -> Bools:
    """The states in one mask, or in an array of masks, with the spots along the last axis."""
    octets = np.array(mask, dtype="<u8")[..., None].view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=count, bitorder="little").view(np.bool_)


def spot_numbers(mask: int) -> list[int]:
    """The spots in a mask, counted from 1."""
    return [spot + 1 for spot in range(mask.bit_length()) if mask >> spot & 1]
