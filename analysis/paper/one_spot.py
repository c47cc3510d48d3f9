"""One spot, lit from t = 0 in a box of side 20: the paper's section 4.1."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...core.config import Config
from ...core.geometry import Floats
from ..plots.style import BLUE, GREEN, PAGE, PURPLE
from ..tables import Row, rows_of
from .lab import Arrays, Claim, Job, Lab

STEP, STEADY, END = 0.01, 8.0, 12.0
SENSOR = 5.0
RADII = np.arange(181) * 0.05
TIMES = (0.05, 0.1, 0.25, 0.5, 1.0, STEADY)
#: Profiles are judged here: outside the spot, and clear of the wall.
JUDGED = (RADII >= 1) & (RADII <= 7)
#: Every cell is computed, for the faint ends of the profiles.
BOX = {"plant.side": 20.0, "plant.margin": 20.0}
FAST_TIMES = (0.0005, 0.001, 0.002, 0.005, 0.01, 2.0)
FAST = {"interface.desorption_b": 300.0, "interface.marangoni": 6e5}
_LABELS = {
    "density_b": r"density $\rho_B$",
    "velocity": r"radial velocity $v_r$",
    "tension": r"tension $\delta\sigma$",
}


def watch(config: Config, off_at: float, end: float, shots: tuple[float, ...] = TIMES) -> Arrays:
    """The velocity at the sensor against time, and profiles along +x at the times `shots`."""
    from ...plant.simulation import Simulation

    simulation = Simulation(config)
    simulation.set_light(np.array([True]))
    points = np.column_stack([RADII, 0 * RADII])
    times = np.union1d((np.arange(1, round(end / STEP) + 1) * STEP).round(9), [off_at, *shots])
    sensed = []
    profiles: Arrays = {name: [] for name in (*_LABELS, "density_a")}
    for time in times:
        simulation.advance_to(time)
        sensed.append(simulation.velocity_at(np.array([[SENSOR, 0.0]]))[0, 0])
        if time in shots:
            profiles["velocity"].append(simulation.velocity_at(points)[:, 0])
            for name in ("density_a", "density_b", "tension"):
                profiles[name].append(simulation.sample(name, points))
        if time == off_at:
            simulation.set_light(np.array([False]))
    return {"time": times, "sensed": np.array(sensed), "shots": shots, **profiles}


def reversal_time(time: Floats, velocity: Floats) -> float:
    """When the flow first turns from inward to outward; NaN if it never does."""
    turns = np.flatnonzero((velocity[:-1] < 0) & (velocity[1:] >= 0))
    if not len(turns):
        return math.nan
    around = slice(turns[0], turns[0] + 2)
    return float(np.interp(0, velocity[around], time[around]))


def _standard(lab: Lab) -> Job:
    return Job(watch, lab.config("single-spot", BOX), (STEADY, END))


def profiles(lab: Lab) -> list[Claim]:
    job = _standard(lab)
    seen = lab.gather({"on": job})["on"]
    caption = "Profiles after the light goes on. The black line is the steady state."
    lab.figure("profiles", _profile_figure(seen), caption)
    lab.data("profiles", _profile_rows(seen))
    density, tension = seen["density_b"], seen["tension"]
    spread = (density * RADII**2).sum(axis=1) / (density * RADII).sum(axis=1)
    far = (RADII >= 3) & (RADII <= 7)
    logarithm = np.log(density[-1, far].clip(1e-300))
    rate = -np.polyfit(RADII[far], logarithm, 1)[0]
    straightness = np.corrcoef(RADII[far], logarithm)[0, 1] ** 2
    at_1 = np.searchsorted(RADII, 1.0)
    material = job.config.interface
    excess = (density + seen["density_a"])[-1, at_1] - material.density_a - material.density_b
    rises = bool((np.diff(tension[-1, JUDGED]) > 0).all())
    return [
        Claim(
            "B spreads from the spot",
            "its mean distance grows from each time to the next",
            f"mean distance {spread[0]:.2f} at t = {TIMES[0]}, {spread[-1]:.2f} when steady",
            bool((np.diff(spread) > 0).all()),
        ),
        Claim(
            "In the steady state B decays exponentially, over a length of order L",
            "ln ρ_B is straight from r = 3 to 7 (R² > 0.995), with a length from 0.5 to 2",
            f"decay length {1 / rate:.2f}, R² = {straightness:.4f}",
            bool(straightness > 0.995 and 0.5 <= 1 / rate <= 2),
        ),
        Claim(
            "The tension is first raised, then lowered by an excess of surfactant",
            "at r = 1, δσ goes from above to below 0, with a final excess; δσ then rises with r",
            f"δσ = {tension[0, at_1]:.1e}, later {tension[-1, at_1]:.1e}; excess {excess:.3f}",
            bool(tension[0, at_1] > 0 > tension[-1, at_1] and excess > 0 and rises),
        ),
    ]


def reversal(lab: Lab) -> list[Claim]:
    job = _standard(lab)
    on = lab.gather({"on": job})["on"]
    time, sensed = on["time"], on["sensed"]
    turn = reversal_time(time[time <= STEADY], sensed[time <= STEADY])
    if math.isnan(turn):
        return [Claim("The flow at r = 5 reverses", "it turns outward", "it never does", False)]
    cut = lab.gather({"cut": Job(watch, job.config, (round(turn, 4), 5.0 + int(turn), ()))})["cut"]
    caption = "The flow at r = 5: light on, off in the steady state, and off at the reversal."
    lab.figure("reversal", _reversal_figure(on, cut, turn), caption)
    lab.data("reversal", rows_of({"t": time, "v": sensed}))
    lab.data("off-at-reversal", rows_of({"t": cut["time"], "v": cut["sensed"]}))
    steady = sensed[time == STEADY][0]
    after = cut["sensed"][cut["time"] > turn + STEP]
    return [
        Claim(
            "The flow at r = 5 is first inward, and outward in the steady state",
            "it changes sign once",
            f"from {sensed[0]:.4f} to {steady:.4f}",
            bool(sensed[0] < 0 < steady and np.diff(sensed[time <= STEADY] > 0).sum() == 1),
        ),
        Claim(
            "It reverses at t ≈ 0.5",
            "within 20 %",
            f"t = {turn:.3f}",
            abs(turn - 0.5) <= 0.1,
            "Our set-up. The more A a spot converts, the earlier its flow reverses, and the "
            "paper's one-cell spot converts little; `--setting paper` has it.",
        ),
        Claim(
            "Switched off in the steady state, the flow relaxes to zero",
            "below 1 % of the steady flow 4 time units later",
            f"jumps to {sensed[time > STEADY].max() / steady:.1f} times the steady flow, "
            f"then falls to {100 * sensed[-1] / steady:.2f} %",
            bool(abs(sensed[-1]) < 0.01 * steady),
        ),
        Claim(
            "Switched off at the reversal, the spot leaves a passing outward flow (in a figure)",
            "it stays outward, and is below 1 % of its peak 4 to 5 time units later",
            f"peak {after.max():.4f}, then {100 * after[-1] / after.max():.2f} % of that",
            bool((after > 0).all() and after[-1] < 0.01 * after.max()),
        ),
    ]


def fast_desorption(lab: Lab) -> list[Claim]:
    fast = Job(watch, lab.config("single-spot", BOX | FAST), (2.0, 2.0, FAST_TIMES))
    seen, slow = lab.gather({"fast": fast, "slow": _standard(lab)}).values()
    caption = "Profiles when B desorbs 300 times faster than A, at Mg = 6e5."
    lab.figure("fast-desorption", _profile_figure(seen, spreads=False), caption)
    lab.data("fast-desorption", _profile_rows(seen))
    tension = seen["tension"][:, JUDGED]
    left = seen["density_b"][-1, JUDGED][0] / slow["density_b"][-1, JUDGED][0]
    return [
        Claim(
            "If B desorbs fast, the tension stays raised and the flow stays inward",
            "from r = 1 to 7, δσ > 0 and falls, and v < 0, at all times",
            f"v at r = 5 stays within {seen['sensed'].min():.3f} to {seen['sensed'].max():.3f}",
            bool(
                (tension > 0).all()
                and (np.diff(tension) < 0).all()
                and (seen["velocity"][:, JUDGED] < 0).all()
                and (seen["sensed"] < 0).all()
            ),
        ),
        Claim(
            "Fast desorption keeps B from spreading",
            "at r = 1, under 1 % of the density without it",
            f"{100 * left:.2g} %",
            bool(left < 0.01),
        ),
    ]


def _profile_rows(seen: Arrays) -> list[Row]:
    return [
        {"t": time, "r": round(r, 9), **{name: seen[name][row, column] for name in _LABELS}}
        for row, time in enumerate(seen["shots"])
        for column, r in enumerate(RADII)
    ]


def _profile_figure(seen: Arrays, spreads: bool = True) -> Figure:
    figure = Figure(figsize=(PAGE, 2.5))
    panels = figure.subplots(1, 3)
    colours: list[Any] = [*colormaps["plasma"](np.linspace(0.85, 0.15, len(TIMES) - 1)), "black"]
    for panel, letter, (name, label) in zip(panels, "abc", _LABELS.items(), strict=True):
        for time, colour, profile in zip(seen["shots"], colours, seen[name], strict=True):
            panel.plot(RADII, profile, color=colour, label=f"$t$ = {time:g}")
        panel.set(xlabel="distance $r$", ylabel=label, xlim=(0, RADII[-1]), title=f"({letter})")
        if name == "density_b" and not spreads:
            panel.set(xlim=(0, 1.5), ylim=(0, None))
        elif name == "density_b":
            panel.set(yscale="log", ylim=(1e-7, 1))
        else:
            _zoom(panel, seen[name][:, RADII >= 0.5])
    figure.legend(handles=panels[0].lines, loc="outside upper center", ncols=len(TIMES))
    return figure


def _zoom(panel: Axes, values: Floats) -> None:
    """On the flow outside the spot, since that within a one-cell spot dwarfs it."""
    low, high = min(0, values.min()), max(0, values.max())
    panel.axhline(0, color="grey", linewidth=0.4, zorder=0)
    panel.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    panel.ticklabel_format(axis="y", scilimits=(-2, 2), useMathText=True)
    panel.yaxis.get_offset_text().set(x=1, ha="right")


def _reversal_figure(on: Arrays, cut: Arrays, turn: float) -> Figure:
    figure = Figure(figsize=(PAGE, 2.3))
    left, right = figure.subplots(1, 2, sharey=True)
    lit = on["time"] <= STEADY
    for panel in (left, right):
        panel.axhline(0, color="grey", linewidth=0.4)
        panel.plot(on["time"][lit], on["sensed"][lit], color=BLUE, label="light on")
    later = on["time"] >= STEADY
    left.plot(on["time"][later], on["sensed"][later], "-.", color=GREEN, label="off at $t$ = 8")
    left.set(xlim=(0, END), xlabel="time $t$", ylabel="$v_r$ at $r$ = 5", title="(a)")
    later = cut["time"] >= turn - STEP
    label = f"off at the reversal, $t$ = {turn:.2f}"
    right.plot(cut["time"][later], cut["sensed"][later], "--", color=PURPLE, label=label)
    right.set(xlim=(0, 3), xlabel="time $t$", title="(b)")
    for panel in (left, right):
        panel.legend(loc="lower right")
    return figure
