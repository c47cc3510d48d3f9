"""A run as a film: the spots, what they sense, and the interface where it is known."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ...core.errors import BadInput
from ...core.geometry import Floats, Layout
from ...core.runs.reader import Run
from ...core.system.files import new_file, require_new
from ...core.wire.messages import Picture
from ..measures.analysis import between
from ..retrace import relayouts, retrace
from .figures import TIME_LABEL, draw_fingerprint
from .style import FLOW, GREY, LIGHT, styled

MAX_FRAMES = 2000
FRAME_MS = 50
#: Without a start, the film shows so much of the end of the run.
DEFAULT_SPAN = 10.0


def check_request(path: Path, frames: int) -> None:
    if path.suffix.lower() != ".gif":
        raise BadInput(f"{path}: an animation is written as a GIF, so its name must end in .gif")
    require_new(path)
    if not 2 <= frames <= MAX_FRAMES:
        raise BadInput(f"an animation has from 2 to {MAX_FRAMES} frames")


@styled
def animate(
    run: Run, path: Path, start: float | None, end: float | None, frames: int
) -> tuple[float, float]:
    """Write a GIF, and return the times of its first and last frame."""
    time = run.time[between(run, start, end)]
    first = max(time[0], time[-1] - DEFAULT_SPAN) if start is None else time[0]
    with new_file(path) as draft:
        opening, *rest = _frames(run, np.linspace(first, time[-1], frames))
        opening.save(draft, save_all=True, append_images=rest, duration=FRAME_MS, loop=0)
    return float(first), float(time[-1])


def _frames(run: Run, times: Floats) -> Iterator[Image.Image]:
    figure = Figure(figsize=(7.6, 3.6), dpi=100)
    canvas = FigureCanvasAgg(figure)
    panels = figure.subplot_mosaic("ab\nac")
    scene, strips = panels["a"], np.array([panels["b"], panels["c"]])
    flow = draw_fingerprint(strips, run, times[0], times[-1])[1]
    strips[0].set_title("light: on yellow, off blue")
    strips[1].set(title="velocity: inward red, outward blue", xlabel=TIME_LABEL)
    cursors = [strip.axvline(times[0], color="black") for strip in strips]
    scene.set(xlabel="x", ylabel="y", aspect="equal", title="t")
    brightest = 1e-30
    layouts = [(run.time[0], run.config.spots), *relayouts(run)]
    for time, picture in zip(times, _pictures(run, times), strict=True):
        for artist in [*scene.images, *scene.collections]:
            artist.remove()
        row = np.searchsorted(run.time, time, "right") - 1
        layout = next(spots for since, spots in layouts[::-1] if since <= time).layout_at(time)
        _draw_spots(scene, layout, run.on[row], run.velocities[row] / flow.get_clim()[1])
        about = ""
        if picture is not None and "density_b" in picture.layers:
            density = np.sqrt(picture.layers["density_b"].array().clip(0))
            brightest = max(brightest, float(density.max()))
            image = scene.imshow(density, "Greens", origin="lower", extent=picture.extent)
            image.set(clim=(0, brightest), interpolation="bilinear")
            about = "; density of B in green"
        scene.set_title(f"t = {time:.2f} ({time * run.config.scales.time_s:.2f} s){about}")
        for cursor in cursors:
            cursor.set_xdata([time, time])
        canvas.draw()
        figure.set_layout_engine("none")  # laid out once, so that nothing jitters
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3]).quantize()


def _pictures(run: Run, times: Floats) -> Iterator[Picture | None]:
    if run.config.has_known_interface:
        return (simulation.picture() for simulation in retrace(run, times))
    return (None for _ in times)


def _draw_spots(axes: Axes, layout: Layout, on: np.ndarray, speeds: Floats) -> None:
    """`speeds` are shares of the largest, and NaN where invalid."""
    centre = layout.positions.mean(axis=0)
    reach = max(3.0, 1.8 * np.abs(layout.positions - centre).max())
    x, y = layout.positions.T
    speeds = np.nan_to_num(speeds, posinf=0, neginf=0).clip(-1, 1)
    u, v = (0.35 * reach * speeds * layout.directions.T).reshape(2, -1)
    colours = FLOW(np.where(speeds > 0, 0.9, 0.1))
    axes.quiver(x, y, u, v, color=colours, angles="xy", scale_units="xy", scale=1, zorder=2)
    axes.scatter(x, y, 45, LIGHT(1.0 * on), edgecolors=GREY, linewidths=0.5, zorder=3)
    axes.set(xlim=centre[0] + (-reach, reach), ylim=centre[1] + (-reach, reach))
