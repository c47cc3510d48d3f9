"""The figures of the first four steps."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...core.calibration import Calibration
from ...core.geometry import Floats
from ...core.units import Scales
from ...core.wire.messages import CameraFacts, CameraFrame
from ..plots.style import BLUE, GREEN, GREY, ON, ORANGE, PAGE, RED, SKY, styled
from .picture import central
from .spot_response import SpotResponses

DETAIL_PX = 96


@styled
def picture_figure(frames: Sequence[CameraFrame], white: float | None) -> Figure:
    figure = Figure((PAGE, 2.7))
    axes = figure.subplot_mosaic("abc;abd")
    image = frames[0].image
    low, high = np.nanquantile(image, [0.001, 0.999])
    for key, part, title in (
        ("a", image, "A frame"),
        ("b", central(image, DETAIL_PX), "Its centre"),
    ):
        axes[key].imshow(part, cmap="gray", vmin=low, vmax=high)
        axes[key].set(title=title, xticks=[], yticks=[])
    top = max(white or 0, float(np.nanmax(image)))
    counts, edges = np.histogram(image, 64, (min(0, float(np.nanmin(image))), top + 1))
    axes["c"].stairs(counts + 0.5, edges, baseline=0.5, fill=True, color=GREY)
    axes["c"].set(title="Pixels by value", yscale="log")
    if white:
        axes["c"].axvline(white, color=RED)
    intervals_ms = np.diff([frame.time_s for frame in frames]) * 1e3
    axes["d"].plot(intervals_ms, ".")
    axes["d"].set(title="Time between frames (ms)", ylim=(0, 1.3 * intervals_ms.max() + 1e-3))
    return figure


@styled
def light_figure(
    camera: CameraFacts,
    seen: Floats,
    spots_um: Floats,
    projector: tuple[Calibration, tuple[int, int]] | None = None,
    checks: tuple[Floats, Floats] | None = None,
) -> Figure:
    """`checks` are places on the interface, and by how much the map misses each, in µm."""
    figure = Figure((PAGE, 3.6))
    whole, *others = figure.subplots(1, 2 if checks else 1, squeeze=False)[0]
    columns, rows = camera.size
    whole.imshow(seen, cmap="gray", extent=(-0.5, columns - 0.5, rows - 0.5, -0.5), vmin=0)
    whole.autoscale(False)
    whole.set(title="What the light changes, and the spots", xlabel="column", ylabel="row")
    for number, place in enumerate(camera.to_pixels(spots_um), start=1):
        whole.plot(*place, "o", color=ORANGE, fillstyle="none", markersize=9)
        whole.annotate(str(number), place, (6, 5), textcoords="offset points", color=ORANGE)
    if projector and checks:
        calibration, (width, height) = projector
        corners = np.array([[0, 0], [width, 0], [width, height], [0, height], [0, 0]]) - 0.5
        border = np.linspace(corners[:-1], corners[1:], 30, axis=1).reshape(-1, 2)
        outline = camera.to_pixels(calibration.to_interface(border))
        whole.plot(*outline.T, color=SKY, label="the projector's reach")
        whole.plot(*camera.to_pixels(checks[0]).T, "+", color=GREEN, label="checked here")
        whole.legend(loc="lower right", frameon=True)
        fitted_um = calibration.pairs[:, :2] - calibration.to_interface(calibration.pairs[:, 2:])
        for misses, mark, color, label in (
            (fitted_um, ".", GREY, "fitted"),
            (checks[1], "+", GREEN, "not fitted"),
        ):
            others[0].plot(*(misses * camera.pixels_per_um).T, mark, color=color, label=label)
        reach = max(0.5, *np.abs([*others[0].get_xlim(), *others[0].get_ylim()]))
        others[0].set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        others[0].set(title="How far each dot is from the map", xlabel="x (px)", ylabel="y (px)")
        others[0].legend()
    return figure


@styled
def dark_figure(time_s: Floats, velocities_um_s: Floats, path_um: Floats) -> Figure:
    figure = Figure((PAGE, 2.4))
    noise, drift = figure.subplots(1, 2)
    noise.plot(time_s, velocities_um_s, linewidth=0.6)
    noise.set(title="Each spot's reading", xlabel="time (s)", ylabel="velocity (µm/s)")
    drift.plot(time_s, path_um, linewidth=0.8, label=["x", "y"])
    drift.set(title="Drift and shake of the picture", xlabel="time (s)", ylabel="shift (µm)")
    drift.legend()
    return figure


@styled
def spots_figure(
    responses: SpotResponses,
    scales: Scales,
    shares: Floats,
    errors: Floats,
    evened: Floats | None = None,
) -> Figure:
    figure = Figure((PAGE, 2.7))
    course, beside = figure.subplots(1, 2, width_ratios=(2.2, 1))
    time_s, unit = responses.time * scales.time_s, (scales.length_m * 1e6) ** 2 / scales.time_s
    outflows = responses.outflows.mean(axis=1) * unit
    course.plot(time_s, outflows.T, linewidth=0.7)
    for start, end in np.flatnonzero(np.diff(np.r_[0, responses.lit, 0])).reshape(-1, 2):
        course.axvspan(time_s[start], time_s[min(end, len(time_s) - 1)], color=ON, alpha=0.3, lw=0)
    course.set(title="Each spot's answer to the same pulses (yellow)", ylabel="outflow (µm²/s)")
    course.set(xlabel="time since its first command (s)")
    numbers = np.arange(len(shares)) + 1
    beside.axhline(1, color=GREY, linewidth=0.6)
    beside.errorbar(numbers, shares, errors, fmt="o", color=BLUE, label="full light")
    if evened is not None:
        beside.plot(numbers, evened, "s", color=ORANGE, label="evened out")
        beside.legend()
    beside.set(title="Beside the mean", xlabel="spot")
    beside.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure
