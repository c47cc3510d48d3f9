"""Figures of a run: its fingerprint, its velocities and its correlation matrix."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from ...core.errors import BadInput
from ...core.geometry import Floats
from ...core.runs.reader import Run
from ..measures.analysis import Analysis, between
from .style import FLOW, LIGHT, PAGE, save, scaled, styled

#: A fingerprint has this many columns across a page, each the mean of so many looks at the run.
COLUMNS, LOOKS = 1200, 16
#: Beyond this length single cycles blur, so the end of the run is drawn enlarged as well.
LONGEST_READABLE, ENLARGED = 250.0, 30.0
TIME_LABEL = "time (reduced units)"


def save_figures(
    run: Run, result: Analysis, folder: Path, start: float | None, end: float | None
) -> None:
    for name, figure in (
        ("fingerprint", fingerprint(run, start, end)),
        ("velocities", velocity_figure(run, start, end)),
        ("correlation", correlation_figure(result.correlation)),
    ):
        save(figure, folder / f"{name}.png", folder / f"{name}.pdf")


@styled
def fingerprint(run: Run, start: float | None = None, end: float | None = None) -> Figure:
    """Spot states (lit yellow, dark blue) and sensed velocities (inward red, outward blue)."""
    time = run.time[between(run, start, end)]
    if not len(time):
        raise BadInput("nothing to draw: the run has no samples")
    first, last = time[0], max(time[-1], time[0] + run.config.control.sample)
    is_long = last - first > LONGEST_READABLE
    height = np.clip(0.11 * run.config.spots.count, 0.8, 3.0)
    figure = Figure(figsize=(PAGE, 2 * height + 0.9))
    axes = figure.subplots(2, 1 + is_long, sharex="col", squeeze=False)
    light, flow = draw_fingerprint(axes[:, 0], run, first, last)
    if is_long:
        limit = flow.get_clim()[1]
        draw_fingerprint(axes[:, 1], run, last - ENLARGED, last, limit)
    add_colour_bars(figure, axes, light, flow)
    time_s = run.config.scales.time_s
    for top, bottom in axes.T:
        bottom.set_xlabel(TIME_LABEL)
        seconds = top.secondary_xaxis("top", scaled(time_s))
        seconds.set_xlabel("time (s)")
    return figure


def draw_fingerprint(
    axes: np.ndarray, run: Run, start: float, end: float, limit: float | None = None
) -> tuple[AxesImage, AxesImage]:
    """Draw the light on the first axes, and velocities up to `limit` on the second."""
    # No more columns than pixels, since a dropped column would show as a false beat.
    columns = round(axes[0].bbox.width / axes[0].figure.dpi * COLUMNS / PAGE)
    light, flow, speeds = _columns(run, start, end, columns)
    if limit is None:
        limit = float(np.quantile(speeds, 0.99) or speeds.max()) if speeds.any() else 1e-3
    spots = len(light)
    images = []
    for panel, values, colours, (low, high) in zip(
        axes, (light, flow), (LIGHT, FLOW), ((0, 1), (-limit, limit)), strict=True
    ):
        image = panel.imshow(values, colours, vmin=low, vmax=high, origin="lower", aspect="auto")
        image.set(extent=(start, end, 0.5, spots + 0.5), interpolation="nearest")
        panel.set_yticks(_spot_ticks(spots, 8))
        panel.set_ylabel("spot")
        images.append(image)
    return images[0], images[1]


def add_colour_bars(figure: Figure, axes: np.ndarray, light: AxesImage, flow: AxesImage) -> None:
    """Beside the two rows of `axes`."""
    bar = figure.colorbar(light, ax=axes[0], ticks=[0, 1], aspect=10, pad=0.015)
    bar.set_ticklabels(["off", "on"])
    bar = figure.colorbar(flow, ax=axes[1], label="outward velocity", aspect=10, pad=0.015)
    bar.locator = MaxNLocator(4, symmetric=True)


def _columns(run: Run, start: float, end: float, columns: int) -> tuple[Floats, Floats, Floats]:
    """Mean light and velocities, shape (spots, columns), and the speeds seen. Its cost is fixed."""
    count = columns * LOOKS
    # Uneven looks, so that flicker at the sampling rate cannot alias into a slow pattern.
    shares = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    rows = np.searchsorted(run.time, start + shares * (end - start), "right") - 1
    rows = rows.clip(0).reshape(columns, LOOKS)
    velocities = run.velocities[rows]
    valid = np.isfinite(velocities)
    with np.errstate(invalid="ignore"):
        flow = np.where(valid, velocities, 0).sum(axis=1) / valid.sum(axis=1)
    return run.on[rows].mean(axis=1).T, flow.T, np.abs(velocities[valid])


def _spot_ticks(spots: int, most: int) -> list[int]:
    step = -(-spots // most)
    return list(range(1, spots + 1, step))


@styled
def correlation_figure(correlation: Floats) -> Figure:
    figure = Figure(figsize=(3.6, 2.9))
    draw_correlation(figure.subplots(), correlation)
    return figure


def draw_correlation(axes: Axes, correlation: Floats) -> None:
    """In phase green and in antiphase brown, as in the paper."""
    edges = (0.5, len(correlation) + 0.5)
    image = axes.imshow(correlation, "BrBG", vmin=-1, vmax=1, origin="lower", extent=edges * 2)
    ticks = _spot_ticks(len(correlation), 12)
    axes.set(xticks=ticks, yticks=ticks, xlabel="spot", ylabel="spot")
    axes.figure.colorbar(image, ax=axes, label="correlation of the light", ticks=[-1, 0, 1])


@styled
def velocity_figure(run: Run, start: float | None = None, end: float | None = None) -> Figure:
    """Sensed velocities against time: of the first six spots, and the mean over all."""
    part = between(run, start, end)
    time, velocities = run.time[part], run.velocities[part]
    figure = Figure(figsize=(PAGE, 2.6))
    axes = figure.subplots()
    axes.axhline(0, color="black", linewidth=0.4)
    for spot, values in enumerate(velocities.T[:6], start=1):
        axes.plot(*_thinned(time, values), linewidth=0.7, label=f"spot {spot}")
    axes.plot(*_thinned(time, velocities.mean(axis=1)), color="black", label="mean of all")
    axes.set(xlabel=TIME_LABEL, ylabel="outward velocity (reduced units)", xmargin=0)
    speed = run.config.scales.speed_m_s * 1e6
    axes.secondary_yaxis("right", scaled(speed)).set_ylabel("µm/s")
    figure.legend(loc="outside upper center", ncols=7)
    return figure


def _thinned(time: Floats, values: Floats) -> tuple[Floats, Floats]:
    """A line that looks the same with fewer points: the extremes within each column."""
    if len(time) <= 10 * COLUMNS:
        return time, values
    first = np.unique(np.searchsorted(time, np.linspace(time[0], time[-1], 2 * COLUMNS)))
    extremes = np.column_stack([np.fmin.reduceat(values, first), np.fmax.reduceat(values, first)])
    return np.repeat(time[first], 2), extremes.ravel()
