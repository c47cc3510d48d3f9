"""What a fit to a run can vary. Each parameter is searched in steps from its starting value."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.config import Config
from ...core.errors import BadInput
from ...core.text import suggest
from ..delays import stated_delay

DESORPTION, STRENGTH, EACH_STRENGTH = (
    "interface.desorption_a",
    "spots.strength",
    "spots.strength.each",
)
WIDTH, DELAY, GAIN = "spots.width", "delay", "gain"
DEFAULT_FREE = (DESORPTION, STRENGTH)

#: Those that are searched by their logarithm: unit, and the most that each may grow or shrink.
_FACTORS = {
    DESORPTION: ("1/s", 30.0),
    STRENGTH: ("", 300.0),
    WIDTH: ("um", 3.0),
    "spots.back_strength": ("", 100.0),
    "interface.diffusivity": ("um^2/s", 30.0),
    "interface.marangoni": ("", 1000.0),
    "interface.desorption_b": ("", 8.0),
}
#: The others: the size of a large change, and the range.
_SUMS = {
    "interface.back_rate": (1.0, 0.0, 30.0),
    "interface.density_a": (0.2, 0.01, 0.95),
    "interface.density_b": (0.2, 0.0, 0.9),
    "interface.energy_a": (1.0, -3.0, 6.0),
    "interface.energy_ab": (1.0, -3.0, 6.0),
    "interface.energy_b": (1.0, -3.0, 6.0),
}
FREE_KEYS = (*_FACTORS, EACH_STRENGTH, DELAY, *_SUMS)

#: How well these are known without a fit, as standard deviations of their logarithms. The gain is
#: that of the sensor, and includes the size of a pixel.
GAIN_ERRORS = {"ideal": 0.01, "field": 0.035, "windows": 0.08}
WIDTH_ERROR = 0.02
#: The range of the delay beyond the stated one, in samples.
EARLIEST, LATEST = -1.0, 10.0
#: What is free is only kept from running away: it is expected within so many steps of its start.
LOOSE = 3.0


@dataclass(frozen=True)
class Parameter:
    key: str
    start: float
    unit: str
    #: The range, and the standard deviation before the fit, in steps.
    lowest: float
    highest: float
    prior: float = LOOSE
    #: What a step adds. None: a step multiplies by e.
    step: float | None = None

    def value(self, steps: float) -> float:
        return self.start * math.exp(steps) if self.step is None else self.start + self.step * steps


def free_keys(free: str | Iterable[str]) -> tuple[str, ...]:
    """Checked keys, from a list or from a text with commas."""
    names = free.split(",") if isinstance(free, str) else free
    keys = [name.strip().lower() for name in names if name.strip()]
    keys = [DELAY if key in ("plant.delay", "piv.latency") else key for key in keys]
    if not keys:
        raise BadInput(f"name at least one key to fit, such as {DESORPTION}")
    for key in keys:
        if key not in FREE_KEYS:
            raise BadInput(f"{key!r:.60} cannot be fitted; {suggest(key, FREE_KEYS)}")
    return tuple(dict.fromkeys([*keys, *[STRENGTH] * (EACH_STRENGTH in keys)]))


def parameters(config: Config, free: tuple[str, ...], period_s: float) -> list[Parameter]:
    """The free ones, and those that are only known roughly, so that their errors count too."""
    found = [_free(config, key) for key in free if key in _FACTORS or key in _SUMS]
    if EACH_STRENGTH in free:
        for spot, strength in enumerate(config.spots.strengths, start=1):
            found.append(Parameter(f"{STRENGTH}.{spot}", float(strength), "", -3, 3, prior=1.0))
    has_camera = config.plant.kind == "piv"
    sensor = config.piv.method if has_camera else "ideal"
    found.append(Parameter(GAIN, 1.0, "", -0.3, 0.3, GAIN_ERRORS[sensor]))
    if has_camera and WIDTH not in free and config.spots.width:
        found.append(Parameter(WIDTH, _start(config, WIDTH), "um", -0.2, 0.2, WIDTH_ERROR))
    delay_s = stated_delay(config) * config.scales.time_s
    earliest = EARLIEST * has_camera - delay_s / period_s
    if has_camera or DELAY in free:
        found.append(Parameter(DELAY, delay_s, "s", earliest, LATEST, LATEST, period_s))
    return found


def balanced(values: dict[str, float], count: int) -> dict[str, float]:
    """With any single strengths scaled so that `spots.strength` is their mean."""
    each = [key for spot in range(count) if (key := f"{STRENGTH}.{spot + 1}") in values]
    if not each:
        return values
    factor = values[STRENGTH] * count / sum(values[key] for key in each)
    return values | {key: values[key] * factor for key in each}


def changes(config: Config, values: dict[str, float]) -> dict[str, Any]:
    """Balanced values as settings. A list of strengths keeps its proportions."""
    found: dict[str, Any] = {}
    for key in (STRENGTH, "spots.back_strength"):
        given = np.array(getattr(config.spots, key.partition(".")[2]))
        found[key] = (given * values[key] / given.mean() if key in values else given).tolist()
    if f"{STRENGTH}.1" in values:
        found[STRENGTH] = [values[f"{STRENGTH}.{n + 1}"] for n in range(config.spots.count)]
    for key, value in values.items():
        if key not in found and (key in _FACTORS or key in _SUMS):
            unit = _FACTORS[key][0] if key in _FACTORS else ""
            found[key] = f"{value:.10g} {unit}" if unit else value
    return found


def _free(config: Config, key: str) -> Parameter:
    start = _start(config, key)
    if key in _SUMS:
        step, *limits = _SUMS[key]
        low, high = ((limit - start) / step for limit in limits)
        return Parameter(key, start, "", min(low, 0.0), max(high, 0.0), step=step)
    if not start:
        raise BadInput(f"{key} is 0 in this run, and a fit needs a value to start from")
    unit, most = _FACTORS[key]
    return Parameter(key, start, unit, -math.log(most), math.log(most))


def _start(config: Config, key: str) -> float:
    length_um, time_s = config.scales.length_m * 1e6, config.scales.time_s
    physical = {
        DESORPTION: 1 / time_s,
        "interface.diffusivity": length_um**2 / time_s,
        WIDTH: config.spots.width * length_um,
    }
    section, name = key.split(".")
    if key in physical:
        return physical[key]
    return float(np.mean(getattr(getattr(config, section), name)))
