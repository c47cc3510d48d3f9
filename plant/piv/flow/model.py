"""The flow that the field method looks for, and where it looks."""

from dataclasses import dataclass

import numpy as np

from ....core.config import Config
from ....core.geometry import Bools, Floats
from .cells import Singles

#: In spot widths: the radius over which a source is spread, and that of the disc in which its
#: flow depends on the surfactant. Leaving the disc out costs less than fitting its profile.
CORE, NEAR_FIELD = 1.5, 4.0
#: Limits of that disc, as shares of the least distance between two spots. The cloud of switched
#: surfactant does not shrink with a narrow spot, and crowded spots must leave room between them.
NEAR_FIELD_SHARES = (0.1, 0.4)


@dataclass(frozen=True, eq=False)
class FlowModel:
    """A uniform drift, and at each of `sources` a radial flow q d / |d|² with a smooth core.

    The amplitudes are the drift's x and y, then each q. Lengths are in any one unit.
    """

    sources: Floats
    width: float

    @property
    def size(self) -> int:
        return 2 + len(self.sources)

    @property
    def near_field(self) -> float:
        """The radius around each source within which this model does not hold."""
        apart = np.linalg.norm(self.sources[:, None] - self.sources, axis=-1)
        if not apart.any():
            return NEAR_FIELD * self.width
        least, most = np.multiply(NEAR_FIELD_SHARES, apart[apart > 0].min())
        return float(np.clip(NEAR_FIELD * self.width, least, most))

    def basis(self, points: Floats) -> Singles:
        """The flow of each amplitude at points (n, 2), shape (2, size, n)."""
        offsets = (points.T[:, None] - self.sources.T[..., None]).astype(np.float32)
        squares = np.maximum(offsets[0] ** 2 + offsets[1] ** 2, 1e-20)
        core = max(CORE / NEAR_FIELD * self.near_field, 1e-6)
        basis = np.zeros((2, self.size, len(points)), np.float32)
        basis[0, 0] = basis[1, 1] = 1
        basis[:, 2:] = offsets * (-np.expm1(squares / (-2 * core**2)) / squares)
        return basis

    def driven(self, points: Floats) -> Floats:
        """As `basis`, without the drift."""
        basis = self.basis(points).astype(float)
        basis[:, :2] = 0
        return basis

    def along(self, points: Floats, directions: Floats) -> Floats:
        """The driven flow along a direction at each point, shape (n, size)."""
        return np.einsum("dpn,nd->np", self.driven(points), directions)


def left_out(config: Config, model: FlowModel, margin: float) -> Floats:
    """The circles (x, y, radius) in which no cell is used. A cell sees `margin` around itself."""
    near = model.near_field
    glare = max(config.piv.glare_radius, near / 2)  # the edge of a projector's disc
    around_spots = [(x, y, max(near, glare + margin)) for x, y in model.sources]
    return np.array([*around_spots, *((x, y, r + margin) for x, y, r in config.piv.masks)])


def outside(circles: Floats, points: Floats) -> Bools:
    """Which of points (..., 2) lie in none of the circles."""
    x, y, free = points[..., 0].copy(), points[..., 1].copy(), np.ones(points.shape[:-1], bool)
    for centre_x, centre_y, radius in circles:
        free &= (x - centre_x) ** 2 + (y - centre_y) ** 2 > radius**2
    return free
