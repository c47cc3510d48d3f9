"""The three-dimensional flow in the two fluids that border the interface at z = 0."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core.errors import BadInput
from ...core.geometry import Floats
from ...core.runs.reader import Run
from ..retrace import retrace

if TYPE_CHECKING:
    from ...plant.simulation import Simulation

#: Within so many cells of the interface a sum over cells is too coarse, so we interpolate.
THIN_LAYER = 1.5
#: The time between the looks at the interface that make up a mean.
MEAN_STEP = 0.02
_PAIRS_AT_ONCE = 500_000


class Sheet(NamedTuple):
    """The interface as cells of equal area: centres and velocities, each of shape (cells, 2)."""

    centres: Floats
    velocities: Floats
    cell_area: float


def point_response(points: ArrayLike, marangoni: float = 1.0) -> Floats:
    """The flow, at points (..., 3), of a unit excess of tension at the origin (NaN there).

    g = −(Mg / 8π) (1 − 3 z² / r²) r / r³
    """
    points = _checked(points)
    squared = (points**2).sum(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        shape = (1 - 3 * points[..., 2:] ** 2 / squared) / squared**1.5
        return -marangoni / (8 * np.pi) * shape * points


def bulk_flow(run: Run, points: ArrayLike, time: float, until: float | None = None) -> Floats:
    """The flow of a simulated run at points (..., 3): at `time`, or its mean up to `until`."""
    points = _checked(points)
    if points.size and np.abs(points[..., :2]).max() > run.config.plant.side / 2:
        raise BadInput("the points must lie above or below the simulated square")
    return flow_beside(mean_sheet(run, time, until), points)


def mean_sheet(run: Run, time: float, until: float | None = None) -> Sheet:
    times = np.array([time])
    if until is not None:
        if not len(run.time) or not run.time[0] <= time < until <= run.time[-1] + 1e-9:
            raise BadInput(f"t = {time:g} to {until:g} is not within the run")
        edges = np.linspace(time, until, int((until - time) / MEAN_STEP) + 2)
        times = (edges[1:] + edges[:-1]) / 2
    total: Floats = np.zeros(2)
    for simulation in retrace(run, times):
        sheet = sheet_of(simulation)
        total = total + sheet.velocities
    return sheet._replace(velocities=total / len(times))


def sheet_of(simulation: "Simulation") -> Sheet:
    fields = simulation.fields()
    centres = np.column_stack([fields.x.ravel(), fields.y.ravel()])
    velocities = np.column_stack([fields.velocity_x.ravel(), fields.velocity_y.ravel()])
    return Sheet(centres, velocities, simulation.cell_area)


def flow_beside(sheet: Sheet, points: Floats) -> Floats:
    """Stokes flow in a half space whose wall moves with the velocity u of the interface:

        v(r) = (3 |z| / 2π) ∫ (s · u) s / s⁵ d²x′,   s = r − x′

    This equals the paper's integral of g δσ. But it falls off faster, and needs no tension
    outside the simulated square, where the unbounded plane has some.
    """
    flat = points.reshape(-1, 3)
    layer = THIN_LAYER * sheet.cell_area**0.5
    heights = np.maximum(np.abs(flat[:, 2]), layer)
    flow = _wall_integral(sheet, np.column_stack([flat[:, :2], heights]))
    near = np.abs(flat[:, 2]) < layer
    if near.any():
        share = np.abs(flat[near, 2:]) / layer
        flow[near] *= share
        flow[near, :2] += (1 - share) * velocity_on(sheet, flat[near, :2])
    flow[:, 2] *= np.sign(flat[:, 2])  # the lower fluid mirrors the upper
    return flow.reshape(points.shape)


def velocity_on(sheet: Sheet, places: Floats) -> Floats:
    """The velocity of the interface at places (..., 2), from a plane through the nearest cells."""
    from scipy.spatial import KDTree

    nearest = KDTree(sheet.centres).query(places, k=4)[1]
    offsets = sheet.centres[nearest] - places[..., None, :]
    design = np.concatenate([np.ones_like(offsets[..., :1]), offsets], axis=-1)
    return (np.linalg.pinv(design) @ sheet.velocities[nearest])[..., 0, :]


def _wall_integral(sheet: Sheet, points: Floats) -> Floats:
    flow = np.empty_like(points)
    (x, y), (u, v) = sheet.centres.T.copy(), sheet.velocities.T.copy()
    block = max(1, _PAIRS_AT_ONCE // len(x))
    for first in range(0, len(points), block):
        px, py, z = points[first : first + block].T[..., None]
        dx, dy = px - x, py - y
        squared = dx * dx + dy * dy + z * z
        weights = (dx * u + dy * v) / (squared * squared * np.sqrt(squared))
        sums = [(weights * part).sum(axis=1) for part in (dx, dy, z)]
        flow[first : first + block] = z * np.column_stack(sums)
    return 3 * sheet.cell_area / (2 * np.pi) * flow


def _checked(points: ArrayLike) -> Floats:
    try:
        array = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.shape[-1:] != (3,) or not np.isfinite(array).all():
        raise BadInput("points must be finite, with x, y and z along their last axis")
    return array
