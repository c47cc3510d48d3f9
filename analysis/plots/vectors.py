"""A vector field or an image with its displacements, and the spots on top."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from numpy.typing import NDArray

from ...core.config import Config
from ...core.geometry import Floats
from ...core.system.files import new_file
from ...plant.piv.coordinates import View
from ...plant.piv.images.correlator import corners_of
from ...plant.piv.sensors import SensingPoints
from .style import BLUE, GREEN, ORANGE, PAGE, RED, save, styled

MOST_ARROWS_ACROSS = 48


class Backdrop(NamedTuple):
    """Vectors at `points` in the source's own axes, over an image if there is one."""

    title: str
    unit: str
    y_down: bool
    points: Floats
    vectors: Floats
    image: NDArray[Any] | None = None
    window: int = 0


@styled
def plot(
    path: Path, backdrop: Backdrop, asked: Floats, spots: tuple[Config, View] | None = None
) -> None:
    figure = Figure(figsize=(PAGE, 6))
    axes = figure.add_subplot(aspect="equal")
    axes.set_title(backdrop.title, parse_math=False)
    axes.set(xlabel=f"x ({backdrop.unit})", ylabel=f"y ({backdrop.unit})")
    if backdrop.image is not None:
        low, high = np.nanpercentile(backdrop.image, [0.5, 99.8])
        axes.imshow(backdrop.image, "gray", vmin=low, vmax=high, alpha=0.25)
    _draw_vectors(axes, backdrop)
    if len(asked):
        axes.plot(*asked.T, "+", color=GREEN, markersize=12, mew=2, label="asked for")
        _draw_windows(axes, asked, backdrop.window, GREEN)
    if spots:
        _draw_spots(axes, *spots, backdrop.window)
    axes.yaxis.set_inverted(backdrop.y_down)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=4)
    with new_file(path) as draft:
        save(figure, draft)


def _draw_vectors(axes: Axes, backdrop: Backdrop) -> None:
    stride = -(-max(backdrop.points.shape[:2]) // MOST_ARROWS_ACROSS)
    points = backdrop.points[::stride, ::stride].reshape(-1, 2)
    vectors = backdrop.vectors[::stride, ::stride].reshape(-1, 2)
    valid = np.isfinite(vectors[:, 0])
    axes.update_datalim(backdrop.points.reshape(-1, 2))
    if valid.any():
        step = np.ptp(points, axis=0).max() * stride / max(backdrop.points.shape[:2]) or 1.0
        usual = np.percentile(np.hypot(*vectors[valid].T), 90) or 1.0
        arrows = *points[valid].T, *vectors[valid].T
        axes.quiver(*arrows, angles="xy", scale_units="xy", scale=usual / step, color=BLUE)
    if len(bad := backdrop.points[np.isnan(backdrop.vectors[..., 0])]):
        axes.plot(*bad.T, "x", color=RED, markersize=2.5, label="invalid")


def _draw_spots(axes: Axes, config: Config, view: View, window: int) -> None:
    layout = config.spots.layout
    spots, sensors = view.to_source(layout.positions), view.to_source(SensingPoints(config).points)
    axes.plot(*spots.T, "o", color=ORANGE, ms=14, mec="black", zorder=4, label="spots")
    for number, (x, y) in enumerate(spots.tolist(), start=1):
        axes.text(x, y, str(number), ha="center", va="center_baseline", size=9, zorder=5)
    directions = layout.directions @ view.matrix.T
    directions /= np.hypot(*directions.T)[:, None]
    axes.quiver(*sensors[: len(spots)].T, *directions.T, angles="xy", scale=14, zorder=3)
    if sensors.shape != spots.shape or not np.allclose(sensors, spots):
        axes.plot(*sensors.T, ".", color="black", label="sensors and probes")
    _draw_windows(axes, sensors, window, ORANGE)


def _draw_windows(axes: Axes, centres: Floats, size: int, colour: str) -> None:
    for column, row in (corners_of(centres, size) - 0.5).tolist() if size else ():
        axes.add_patch(Rectangle((column, row), size, size, fill=False, color=colour, lw=1.5))
