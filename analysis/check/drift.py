"""How much uniform drift of the fluid a pattern survives.

Windows read a drift as a flow, which the twin can rehearse. Other sensors leave it out, but it
still carries each cloud of B off its spot, and that takes the grid, with a camera if there is one.
"""

import bisect
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from ...core.config import Config, load_config
from ...core.errors import Fault
from ...plant.piv import coordinates
from ...plant.piv.virtual.setup import frame_shape
from ..closed_loop import simulate
from ..twin.loop import CONTROL_KEYS, MOST_CELLS, Rhythm, Twin
from ..twin.settings import model_settings
from .sensors import Sensing, with_assumed_tracers

LADDER_UM_S = [step * 10.0**power for power in range(-2, 4) for step in (1, 2, 5)]
#: The field method follows a drift of so many pixels a frame, and is not hurt below so many.
FASTEST_PX, SLOWEST_PX = 5.0, 0.005
#: One short run scatters more than the median of several, so it is granted this much more.
DURATION, LENIENCE = 14.0, 1.25
#: Larger rehearsals would take minutes.
MOST_PIXELS, MOST_SAMPLES = 1100**2, 1500


class DriftLimit(NamedTuple):
    """The fastest drift that was survived and the slowest that was not; None if there was none."""

    survived_um_s: float | None
    lost_um_s: float | None


def drift_limit(
    config: Config, sensors: Sensing, progress: Callable[[str], None]
) -> DriftLimit | None:
    """For a drift along x. None if the set-up is too large to rehearse."""
    twin, um_s = Twin(config, sensors.period), config.scales.speed_m_s * 1e6
    slowest, fastest = 0.0, 20 * max(config.spots.width, 0.1)
    if config.senses_field and sensors.pixel_size:
        px_a_frame = sensors.pixel_size / sensors.period
        slowest, fastest = SLOWEST_PX * px_a_frame, min(fastest, FASTEST_PX * px_a_frame)
    reads_drift = config.plant.kind == "piv" and not config.senses_field
    stand_in = None if reads_drift else _stand_in(config, sensors)
    if not (reads_drift or stand_in):
        return None

    @functools.cache
    def is_lost(drift_um_s: float) -> bool:
        progress(f"rehearsing a drift of {drift_um_s:g} um/s")
        try:
            if stand_in:
                run = simulate(stand_in.with_changes({"plant.drift": [drift_um_s / um_s, 0]}))
                return max(Rhythm.of(run).shortfalls(twin.ideal)) > LENIENCE
            model = dataclasses.replace(sensors.model, drift=drift_um_s / um_s)
            rhythms = [twin.rehearse({}, model, seed) for seed in range(3)]
            return not Rhythm.median(rhythms).is_near(twin.ideal)
        except Fault:
            return True

    ladder = [drift for drift in LADDER_UM_S if slowest <= drift / um_s <= fastest * 1.001]
    if config.senses_field and ladder and not is_lost(ladder[-1]):  # as is usual
        return DriftLimit(ladder[-1], None)
    first_lost = bisect.bisect_left(ladder, True, key=is_lost)
    return DriftLimit(*[None, *ladder, None][first_lost : first_lost + 2])


def _stand_in(config: Config, sensors: Sensing) -> Config | None:
    """The set-up as a simulation, with a virtual camera in place of any other."""
    settings, control = model_settings(config, on_grid=True), config.to_dict()["control"]
    settings["control"] = {key: control[key] for key in CONTROL_KEYS if key in control}
    changes: dict[str, Any] = {"control.period": sensors.period, "control.duration": DURATION}
    changes["plant.delay"] = sensors.model.delay
    if not config.senses_field:
        changes["plant.noise"] = sensors.noise
    elif not sensors.pixel_size:
        return None
    else:
        camera = with_assumed_tracers(config)
        rows, columns = frame_shape(camera)
        if rows * columns > MOST_PIXELS:
            return None
        piv = camera.to_dict()["piv"]
        kept = "method", "pixel_size", "glare_radius", "masks", "frame_gap", "average", "virtual"
        settings["piv"] = {key: piv[key] for key in kept} | {"source": "virtual"}
        changes |= {
            "piv.virtual.hidden_world": None,
            "piv.virtual.beam_blocked": False,
            "piv.virtual.inert_surfactant": False,
            "piv.virtual.frame_px": [columns, rows],
            "piv.exposure": camera.piv.exposure if camera.piv.virtual.exposure else None,
            "plant.kind": "piv",
            "plant.boundary": "unbounded",
            "plant.side": max(max(rows, columns) * coordinates.pixel_size(camera), 24.0),
            "plant.spacing": max(settings["plant"]["spacing"], 0.8 * config.spots.width),
        }
    stand_in = load_config(settings, changes)
    is_small = stand_in.plant.cells <= MOST_CELLS and sensors.period * MOST_SAMPLES > DURATION
    return stand_in if is_small else None
