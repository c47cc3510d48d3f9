"""Recover the fields of a simulated run, by shining its recorded light on a fresh interface."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.config.model import changed, with_stages
from ..core.config.spots import Spots
from ..core.errors import BadInput
from ..core.geometry import Floats
from ..core.runs.reader import Run

if TYPE_CHECKING:
    from ..plant.simulation import Simulation

#: The interface forgets its past within this many desorption times, to about 1e-5.
MEMORY = 12.0


def retrace(run: Run, times: Sequence[float] | Floats) -> "Iterator[Simulation]":
    """The simulation at each of the rising `times`. The cost does not grow with the run."""
    from ..plant.simulation import Simulation

    if not run.config.has_known_interface:
        raise BadInput("a measured run, or one in a hidden world, has no simulated fields")
    if not len(run.time) or not run.time[0] <= times[0] <= times[-1] <= run.time[-1] + 1e-9:
        raise BadInput(f"t = {times[0]:g} to {times[-1]:g} is not within the run")
    config = run.config
    slowest = min(1.0, config.interface.desorption_b + config.interface.back_rate)
    start = max(run.time[0], times[0] - MEMORY / max(slowest, 1e-12))
    simulation = Simulation(config, float(start))
    looks: list[tuple[float, str, Any]] = [(float(time), "look", None) for time in times]
    steps = sorted([*looks, *_actions(run, start, times[-1])], key=lambda step: step[0])
    for time, kind, value in steps:
        if time > simulation.time:
            simulation.advance_to(time)
        if kind == "look":
            yield simulation
        elif kind == "light":
            simulation.set_light(value)
        else:
            simulation.relayout(value)


def relayouts(run: Run) -> list[tuple[float, Spots]]:
    """When the spots were changed in mid-run, and to what."""
    config, found = with_stages(run.config, ()), []
    for event in run.events:
        if event.kind in ("change", "stage"):
            moves = {k: v for k, v in event.data["changes"].items() if k.startswith("spots.")}
            if moves:
                config = changed(config, moves, checked=False)
                found.append((event.time, config.spots))
    return found


def _actions(run: Run, start: float, end: float) -> Iterator[tuple[float, str, Any]]:
    yield from ((time, "move", spots) for time, spots in relayouts(run) if time < end)
    virtual = run.config.piv.virtual
    if run.config.has_camera and (virtual.beam_blocked or virtual.inert_surfactant):
        return  # in a control, the light does nothing to the interface
    arrivals = run.time + run.config.control.whole_samples(run.config.plant.light_delay)
    first = max(0, int(np.searchsorted(arrivals, start, "right")) - 1)
    masks = run.samples["lit"][first : np.searchsorted(arrivals, end, "right") + 1]
    for row in first + np.append(0, np.flatnonzero(masks[1:] != masks[:-1]) + 1):
        if arrivals[row] < end:
            yield float(arrivals[row]), "light", run.on[row]
