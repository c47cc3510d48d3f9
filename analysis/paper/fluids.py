"""The flow in the bordering fluids: the response to a point, and a polygon as a pump."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure

from ...core.config import Config
from ...core.geometry import Floats, polygon_corners
from ...core.runs.reader import Run
from ...core.runs.schema import sample_dtype
from ..measures.analysis import analyse
from ..measures.bulk import Sheet, flow_beside, mean_sheet, point_response, sheet_of, velocity_on
from ..plots.style import BLUE, GREEN, ON, PAGE, SKY
from ..tables import Row, markdown, rows_of
from .lab import Arrays, Claim, Job, Lab
from .polygons import polygon_runs

#: Where the two ways to compute the flow in the fluids are compared.
CHECKED = np.array([[x, 0.0, z] for x in (0, 1, 2, 4) for z in (-1, 1, 2, 3)])
#: The flow under a polygon is a mean over so many cycles, and is reported at this height.
CYCLES, HEIGHT = 3, 3.0
SHOWN_POLYGON = 6
_SPEED = LinearSegmentedColormap.from_list("speed", ["white", SKY, BLUE])


def both_integrals(config: Config) -> Arrays:
    """The flow by a lit spot: from the simulation's tension, and from its velocity."""
    from ...plant.simulation import Simulation

    simulation = Simulation(config)
    simulation.set_light(np.array([True]))
    simulation.advance(2.0)
    sheet = sheet_of(simulation)
    sources = np.column_stack([sheet.centres, np.zeros(len(sheet.centres))])
    response = point_response(CHECKED[:, None] - sources, config.interface.marangoni)
    tension = simulation.fields().tension.ravel() * sheet.cell_area
    return {"of_tension": tension @ response, "of_velocity": flow_beside(sheet, CHECKED)}


def response(lab: Lab) -> list[Claim]:
    points = _plane(np.linspace(-3, 3, 120), np.linspace(-3, 3, 120))
    flow = point_response(points)
    figure = Figure(figsize=(3.9, 3.1))
    _draw_flow(figure.subplots(), points, flow, "speed / Mg", 3)
    lab.figure("point-response", figure, "The flow caused by raised tension at the origin.")
    lab.data("point-response", _rows(points[::2, ::2], flow[::2, ::2]))
    along, normal, farther = point_response([[1, 0, 0], [0, 0, 1], [0, 0, 10]])
    exponent = np.log10(farther[2] / normal[2])
    config = lab.config("single-spot", {"plant.boundary": "box"})
    seen = lab.gather({"spot": Job(both_integrals, config)})["spot"]
    gap = np.abs(seen["of_tension"] - seen["of_velocity"]).max() / np.abs(seen["of_tension"]).max()
    return [
        Claim(
            "Raised tension pulls fluid in along the interface and expels it along the normal, "
            "with a speed that falls as 1/r²",
            "signs and exponent of the response g",
            f"{along[0]:.4f} Mg along, {normal[2]:.4f} Mg normal; exponent {exponent:.2f}",
            bool(along[0] < 0 < normal[2] and abs(exponent + 2) < 0.01),
        ),
        Claim(
            "The flow in the fluids is the integral of g times the tension",
            "within 3 % of the Stokes flow that the simulated interface drags along",
            f"within {100 * gap:.2f} % at {len(CHECKED)} points near a lit spot",
            bool(gap < 0.03),
        ),
    ]


def mean_flow(config: Config, samples: bytes) -> Arrays:
    """The interface's velocity, as a mean over the last cycles of a run."""
    run = Run(config, np.frombuffer(samples, sample_dtype(config)))
    result, end = analyse(run), float(run.time[-1])
    start = max(result.window[0], end - CYCLES / max(result.frequency, 0.1))
    return mean_sheet(run, start, end)._asdict()


def pumping(lab: Lab) -> list[Claim]:
    runs, rows = polygon_runs(lab), []
    jobs = {n: Job(mean_flow, run.config, (run.samples.tobytes(),)) for n, run in runs.items()}
    for count, found in lab.gather(jobs).items():
        run, sheet = runs[count], Sheet(**found)
        result = analyse(run)
        ring = polygon_corners(720, run.config.spots.diameter)
        rows.append(
            {
                "spots": count,
                "mean_outflow": result.mean_outflow,
                "pump_rate": result.pump_rate,
                "flux_through_circle": 2 * np.pi * (velocity_on(sheet, ring) * ring).sum() / 720,
                "v_z_above_centre": flow_beside(sheet, np.array([0, 0, HEIGHT]))[2],
            }
        )
        if count == SHOWN_POLYGON:
            _show_pump(lab, sheet, run.config)
    lab.data("pumping", rows)
    lab.paragraphs.append(markdown(rows))
    outflow, flux, vertical = (
        np.array([row[name] for row in rows], dtype=float)
        for name in ("mean_outflow", "flux_through_circle", "v_z_above_centre")
    )
    return [
        Claim(
            "Every polygon pumps the interface outward",
            "the mean sensed velocity and the flux through the circle are both positive",
            f"mean outflow {outflow.min():.4f} to {outflow.max():.4f}",
            bool((outflow > 0).all() and (flux > 0).all()),
        ),
        Claim(
            "At its centre, fluid is drawn toward the interface",
            f"the mean v_z at z = {HEIGHT:g} is negative for every polygon",
            f"v_z = {vertical.max():.4f} to {vertical.min():.4f}",
            bool((vertical < 0).all()),
        ),
    ]


def _show_pump(lab: Lab, sheet: Sheet, config: Config) -> None:
    reach = config.plant.side / 3
    across = np.linspace(-reach, reach, 80)
    side = _plane(across, across * 0.6)
    top = _plane(across, across)[..., [0, 2, 1]]
    side_flow, top_flow = flow_beside(sheet, side), velocity_on(sheet, top[..., :2])
    figure = Figure(figsize=(PAGE, 2.6))
    left, right = figure.subplots(1, 2, width_ratios=[1, 1.65])
    _draw_flow(left, top[..., [0, 2, 1]], top_flow[..., [0, 0, 1]], "speed", 1.5, edge_on=False)
    left.plot(*config.spots.layout.positions.T, "o", color=ON, markeredgecolor="black", zorder=5)
    left.set(ylabel="$y$", title="(a) the interface")
    _draw_flow(right, side, side_flow, "speed", 1.5)
    radius = config.spots.diameter / 2
    right.plot([-radius, radius], [0, 0], "o", color=ON, markeredgecolor="black", zorder=5)
    right.set_title("(b) the fluids, in the plane $y$ = 0")
    lab.figure("pumping", figure, f"The hexagon's flow, as a mean over its last {CYCLES} cycles.")
    lab.data("pumping-flow", _rows(side, side_flow))


def _plane(x: Floats, z: Floats) -> Floats:
    across, up = np.meshgrid(x, z)
    return np.stack([across, 0 * across, up], axis=-1)


def _rows(points: Floats, flow: Floats) -> list[Row]:
    columns = np.concatenate([points, flow], axis=-1).reshape(-1, 6).T
    return rows_of(dict(zip(("x", "y", "z", "v_x", "v_y", "v_z"), columns, strict=True)))


def _draw_flow(
    axes: Axes, points: Floats, flow: Floats, label: str, decades: float, edge_on: bool = True
) -> None:
    """Streamlines over the speed, in the plane of the first and last coordinate."""
    x, z, u, w = points[0, :, 0], points[:, 0, 2], flow[..., 0], flow[..., 2]
    speed = np.hypot(u, w)
    top = float(np.quantile(speed, 0.995))
    norm = LogNorm(top / 10**decades, top)
    extent = x[0], x[-1], z[0], z[-1]
    image = axes.imshow(speed, _SPEED, norm, origin="lower", interpolation="bilinear")
    image.set_extent(extent)
    moving = np.where(speed > norm.vmin, 1.0, np.nan)
    axes.streamplot(
        x, z, u * moving, w * moving, color="black", linewidth=0.4, arrowsize=0.6, density=0.9
    )
    if edge_on:
        axes.axhline(0, color=GREEN, linewidth=1.5)
    axes.set(xlabel="$x$", ylabel="$z$", xlim=extent[:2], ylim=extent[2:])
    axes.locator_params(nbins=5, integer=True)
    axes.figure.colorbar(image, ax=axes, label=label, shrink=0.75, pad=0.03)
