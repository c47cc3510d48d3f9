"""Find light that the camera cannot see, at the centre of the flow that it drives.

The flow is measured over tiles as `stiffness @ u = pull`, with u in pixels. Nothing here
assumes whether a spot pulls or pushes, or how fast.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from ...core.geometry import Floats

#: Sizes of a source's core that are tried, in pixels.
SCALES_PX = (12.0, 24.0, 48.0)
#: A source stands this many standard deviations above the noise,
SIGNIFICANCE = 5.0
#: and has this share of the strongest one's height.
FAINTEST = 0.3
#: A tile whose squared misfit is this many times the median counts half.
OUTLIER = 6.0


class TileFlow(NamedTuple):
    """Over tiles of shape (rows, columns), for one or more intervals in the leading axes."""

    #: (rows, columns, 2), as (column, row).
    centres: Floats
    #: (..., 3, rows, columns): xx, xy, yy.
    stiffness: Floats
    #: (..., 2, rows, columns).
    pull: Floats

    @property
    def tile_px(self) -> float:
        return float(self.centres[0, 1, 0] - self.centres[0, 0, 0])

    def weighted(self, weights: Floats) -> "TileFlow":
        """The sum of the intervals' displacements, each times its weight."""
        pull = np.tensordot(weights, self.pull, 1)
        return TileFlow(self.centres, self.stiffness.mean(axis=0), pull)


def pooled(flows: Sequence[TileFlow]) -> TileFlow:
    """The mean of repeated measurements."""
    centres, stiffness, pull = zip(*flows, strict=True)
    return TileFlow(centres[0], np.mean(stiffness, axis=0), np.mean(pull, axis=0))


def outflow(flow: TileFlow, scale_px: float) -> Floats:
    """How clearly the tracers spread from each tile, beyond a uniform flow there."""
    reach = round(3 * scale_px / flow.tile_px)
    y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1] * flow.tile_px / scale_px
    window = np.exp(-(x**2 + y**2) / 2)

    def around(values: Floats, factor: Floats | float) -> Floats:
        kernel = (window * factor)[::-1, ::-1].reshape((1,) * (values.ndim - 2) + x.shape)
        return signal.fftconvolve(values, kernel, "same", axes=(-2, -1))

    (xx, xy, yy), (px, py) = np.moveaxis(flow.stiffness, -3, 0), np.moveaxis(flow.pull, -3, 0)
    floor = 1e-3 * window.sum() * xx.mean()  # where there are no tracers
    a, b, c = around(xx, 1) + floor, around(xy, 1), around(yy, 1) + floor
    mix_x, mix_y = around(xx, x) + around(xy, y), around(xy, x) + around(yy, y)
    lean_x, lean_y = np.array([c * mix_x - b * mix_y, a * mix_y - b * mix_x]) / (a * c - b * b)
    pull = around(px, x) + around(py, y) - lean_x * around(px, 1) - lean_y * around(py, 1)
    stiffness = around(xx, x * x) + 2 * around(xy, x * y) + around(yy, y * y) + floor
    return pull / np.sqrt(np.maximum(stiffness - lean_x * mix_x - lean_y * mix_y, floor))


class PulseResponse(NamedTuple):
    """What a spot's flow looks like: its course in time, and its size."""

    #: For each interval, signed so that the weighted flow points outward.
    weights: Floats
    scale_px: float
    #: The height of the strongest source over the noise.
    clarity: float


def learn_response(flow: TileFlow) -> PulseResponse:
    """From the intervals of one pulse of light."""
    tried = []
    for scale_px in SCALES_PX:
        maps = outflow(flow, scale_px).reshape(len(flow.pull), -1)
        weights = np.linalg.eigh(maps @ maps.T)[1][:, -1]
        best = weights @ maps
        sign = np.sign(np.sum((best - np.median(best)) ** 3))
        tried.append(PulseResponse(sign * weights, scale_px, _clarity(sign * best).max()))
    return max(tried, key=lambda response: response.clarity)


def find_sources(flow: TileFlow, scale_px: float) -> Floats:
    """The (column, row) of each source in a weighted flow, strongest first."""
    clarity = _clarity(outflow(flow, scale_px))
    reach = max(1, round(1.5 * scale_px / flow.tile_px))
    is_peak = clarity == ndimage.maximum_filter(clarity, 2 * reach + 1)
    is_peak &= clarity > max(SIGNIFICANCE, FAINTEST * clarity.max())
    is_peak[[0, -1]] = is_peak[:, [0, -1]] = False  # that source may lie beyond the picture
    centres = flow.centres[is_peak][np.argsort(-clarity[is_peak])][:100]
    if not len(centres):
        return centres
    centres = _fit_centres(flow, centres, 1.2 * scale_px, 2)

    def explained(radius_px: float) -> float:
        terms = [_source_terms(flow, centres, radius_px)[0], _smooth_terms(flow)]
        return _solve(flow, np.concatenate(terms, axis=-1))[1]

    radius_px = max(scale_px * np.array([0.6, 0.9, 1.25, 1.7]), key=explained)
    return _fit_centres(flow, centres, radius_px, 4)


def strain_evidence(flow: TileFlow) -> float:
    """χ² for a smooth flow that is not uniform, as from a source beyond the picture.

    Noise alone gives about 10, the number of terms.
    """
    terms = _smooth_terms(flow)
    gained = _solve(flow, terms)[1] - _solve(flow, terms[..., :2])[1]
    whole = flow.pull**2 / (np.abs(flow.stiffness[::2]) + 0.1 * flow.stiffness.mean())
    return float(gained / whole.mean())


def _clarity(outflows: Floats) -> Floats:
    """Over the noise, which shows in the lower half, where there are no sources."""
    low, middle = np.quantile(outflows, [0.16, 0.5])
    return (outflows - middle) / max(middle - low, 1e-30)


def _fit_centres(flow: TileFlow, centres: Floats, radius_px: float, rounds: int) -> Floats:
    """Gauss and Newton's fit of all sources at once."""
    count, smooth, (xx, xy, yy) = len(centres), _smooth_terms(flow), flow.stiffness
    # A bright tracer wanders as far as a faint one, so it must not count for much more.
    texture = np.maximum(xx + yy, 0) / np.abs(xx + yy).mean()
    weights = evenly = 1 / (1 + texture)
    for _ in range(rounds):
        sources, *moves = _source_terms(flow, centres, radius_px)
        terms = np.concatenate([sources, smooth, *moves], axis=-1)
        weighted = TileFlow(flow.centres, flow.stiffness * weights, flow.pull * weights)
        amplitudes, _ = _solve(weighted, terms)
        shifts = amplitudes[-2 * count :].reshape(2, count) / amplitudes[:count]
        centres = centres + np.clip(shifts.T, -radius_px / 3, radius_px / 3)
        # Dust stands still, and beside a source it would outweigh all else.
        u, v = (terms @ amplitudes).reshape(flow.pull.shape)
        left = flow.pull - [xx * u + xy * v, xy * u + yy * v]
        misses = (left**2).sum(axis=0) / (texture + 0.2) * evenly
        weights = evenly / (1 + misses / (OUTLIER * np.median(misses[texture > 0.5]) + 1e-30))
    return centres


def _source_terms(flow: TileFlow, centres: Floats, radius_px: float) -> list[Floats]:
    """Each of shape (2, tiles, sources): their flows, and how these change as they move along x
    and along y. A flow grows up to `radius_px`, and then falls as 1 / r.
    """
    offsets = (flow.centres.reshape(-1, 2).T[..., None] - centres.T[:, None]) / radius_px
    squares = offsets[0] ** 2 + offsets[1] ** 2
    bend = 1 + squares * squares * squares
    profile = 1 / np.cbrt(bend)
    slope = 2 * squares**2 * profile / bend
    moves = [offsets * slope * offsets[n] - profile * np.eye(2)[:, n, None, None] for n in (0, 1)]
    return [offsets * profile, *(move / radius_px for move in moves)]


def _smooth_terms(flow: TileFlow) -> Floats:
    """Shape (2, tiles, 12): every flow up to the second degree, the two uniform ones first."""
    x, y = (2 * flow.centres / flow.centres.max() - 1).reshape(-1, 2).T
    powers = np.column_stack([x**0, x, y, x * x, x * y, y * y])
    return np.einsum("tp,ab->atpb", powers, np.eye(2)).reshape(2, len(x), -1)


def _solve(flow: TileFlow, terms: Floats) -> tuple[Floats, float]:
    """The amplitudes of `terms`, and how much of the squared change they explain."""
    xx, xy, yy = flow.stiffness.reshape(3, -1, 1)
    u, v = terms
    normal = u.T @ (xx * u + xy * v) + v.T @ (xy * u + yy * v)
    pull = u.T @ flow.pull[0].ravel() + v.T @ flow.pull[1].ravel()
    sizes = np.sqrt(np.diag(normal)) + 1e-30
    amplitudes = np.linalg.lstsq(normal / np.outer(sizes, sizes), pull / sizes, 1e-10)[0] / sizes
    return amplitudes, float(amplitudes @ pull)
