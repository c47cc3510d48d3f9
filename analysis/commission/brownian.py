"""The tracers' Brownian motion, which gives the size of a pixel without a ruler."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, spatial

from ...core.config.interface import BOLTZMANN_J_K, Interface
from ...core.geometry import Floats
from .picture import Image, PictureMeasures, central, find_tracers

CENTRE_PX = 512
MIN_TRACKS = 20
#: A tracer is looked for within this share of the mean distance between two.
SEARCH = 0.3


def stokes_einstein_um2_s(diameter_um: float, interface: Interface) -> float:
    """A sphere half in each fluid feels their mean viscosity."""
    drag = 3 * math.pi * interface.viscosity_pa_s * diameter_um * 1e-6
    return BOLTZMANN_J_K * interface.temperature_k / drag * 1e12


def diffusivity_px2(images: Sequence[Image], picture: PictureMeasures) -> float:
    """In px² a frame, from consecutive frames; NaN if too few tracers could be followed.

    Second differences of a track are blind to a steady flow, and the mean of all tracks takes
    away the shaking. The error of locating is the same at every lag, so two lags remove it.
    """
    tracks = _tracks([central(image, CENTRE_PX) for image in images], picture)
    for lag in ((len(images) - 1) // 3, 3):
        if lag > 1:
            short, long = (_bend_variance(tracks, one) for one in (1, lag))
            if math.isfinite(long):
                return max(long - short, 0.0) / (4 * (lag - 1))
    return math.nan


def _bend_variance(tracks: Floats, lag: int) -> float:
    bends = tracks[2 * lag :] - 2 * tracks[lag:-lag] + tracks[: -2 * lag]
    if np.isfinite(bends[..., 0]).sum(axis=1).min() < MIN_TRACKS:
        return math.nan
    bends = bends - np.nanmedian(bends, axis=1, keepdims=True)
    squares = bends[np.isfinite(bends)] ** 2
    # Beyond four standard deviations, two tracers have been mixed up.
    return float(squares[squares <= 16 * np.median(squares) / 0.455].mean())


def _tracks(images: Sequence[Image], picture: PictureMeasures) -> Floats:
    """Shape (frames, tracers of the first frame, 2), with NaN once a tracer is lost."""
    found = [find_tracers(image, picture.dark_tracers, picture.diameter_px) for image in images]
    tracks = np.full((len(images), len(found[0]), 2), np.nan)
    tracks[0] = found[0]
    reach_px = SEARCH * math.sqrt(images[0].size / max(len(found[0]), 1))
    for index in range(1, len(images)):
        alive = np.flatnonzero(np.isfinite(tracks[index - 1, :, 0]))
        if not len(alive) or not len(found[index]):
            break
        expected = tracks[index - 1, alive] + _common_shift_px(images[index - 1], images[index])
        distances, nearest = spatial.KDTree(found[index]).query(expected)
        is_same = (distances < reach_px) & (np.bincount(nearest)[nearest] == 1)
        tracks[index, alive[is_same]] = found[index][nearest[is_same]]
    return tracks


def _common_shift_px(before: Image, after: Image) -> Floats:
    """To the nearest pixel, as (columns, rows). Slopes are matched, so uneven light is not."""
    first, second = (np.diff(central(one, 257).astype(np.float32))[1:] for one in (before, after))
    match = fft.irfft2(fft.rfft2(second) * fft.rfft2(first).conj(), first.shape)
    peak, shape = np.unravel_index(match.argmax(), match.shape), np.array(match.shape)
    return ((peak + shape // 2) % shape - shape // 2)[::-1].astype(float)
