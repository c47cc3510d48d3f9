"""Draw where the loop works: `python -m photoloop.analysis.check.map FILE.png`.

Each cell is a variant of the preset tracer-rig, rehearsed on the twin with the predicted noise.
"""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ...core.config import Config, load_config
from ..plots.style import BLUE, PAGE, save, styled
from ..twin.loop import Rhythm, Twin
from .advice import holds
from .sensors import most_seeding, sensing

SIZES = (1, 1.5, 2, 3, 5, 10)
TRACERS = (250, 500, 1000, 2000, 4000, 8000, 16000)
RATES_HZ = (30, 50, 70, 100, 200)
DELAYS_MS = (0, 10, 20, 30, 40)
SEEDS = range(1000, 1005)


def sized(size: float, tracers: int) -> Config:
    """So many times the paper's layout, in a picture of 640 pixels with so many tracers."""
    preset = load_config("tracer-rig")
    spots, share = preset.spots, size / 10
    changes = {
        "spots.diameter": spots.diameter * share,
        "spots.width": spots.width * share,
        "spots.strength": spots.strengths[0] * share**2,
        "piv.pixel_size": f"{4 * share:g} um",
        "piv.virtual.seeding": tracers / 640**2,
    }
    return preset.with_changes(changes)


def timed(delay_ms: float, rate_hz: int) -> Config:
    changes = {"control.period": f"{1 / rate_hz:.9g} s", "piv.latency": f"{delay_ms} ms"}
    camera = {"piv.source": "basler", "control.clock": "realtime"}
    return load_config("tracer-rig").with_changes(changes | camera)


class Cell(NamedTuple):
    holds: bool
    correlation: float
    #: The frequency, as a share of that with ideal sensors.
    pace: float


def rehearsed(config: Config) -> Cell | None:
    """Medians, with a plain choice of filters. None if the tracers would crowd the interface."""
    if config.piv.virtual.seeding > most_seeding(config):
        return None
    sensors = sensing(config)
    twin, model = Twin(config, sensors.period), sensors.model
    dwell = max(config.scales.reduce("40 ms", "time"), model.lag(sensors.period) + sensors.period)
    filters = {"control.dwell": dwell, "control.hysteresis": min(model.noise, twin.signal / 2)}
    rhythm = Rhythm.median(twin.rehearse(filters, model, seed) for seed in SEEDS)
    pace = rhythm.frequency / twin.ideal.frequency
    return Cell(holds(twin, sensors, rhythm), rhythm.correlation, pace)


@styled
def draw() -> Figure:
    figure = Figure(figsize=(PAGE, 2.9))
    left, right = figure.subplots(1, 2, width_ratios=[len(SIZES), len(DELAYS_MS)])
    _panel(left, SIZES, TRACERS, sized, "{0.correlation:.2f}")
    left.set(xlabel="size, in multiples of the paper's", ylabel="tracers in the picture")
    left.set_title("Neighbour correlation, at 100 frames a second")
    _panel(right, DELAYS_MS, RATES_HZ, timed, "{0.pace:.0%}")
    right.set(xlabel="delay (ms)", ylabel="frames a second")
    right.set_title("Frequency over the ideal one, at size 10")
    figure.suptitle("Blue: a checkerboard at nearly the ideal frequency", size=9)
    return figure


def _panel(
    axes: Axes,
    columns: Sequence[float],
    rows: Sequence[int],
    make: Callable[[float, int], Config],
    label: str,
) -> None:
    for y, x in np.ndindex(len(rows), len(columns)):
        cell = rehearsed(make(columns[x], rows[y]))
        text = label.format(cell).replace("-", "\N{MINUS SIGN}") if cell else "too dense"
        ground, ink = (BLUE, "white") if cell and cell.holds else ("0.92", "0.25")
        axes.add_patch(Rectangle((x, y), 1, 1, facecolor=ground, edgecolor="white"))
        axes.text(x + 0.5, y + 0.5, text, ha="center", va="center", color=ink, size=7)
    axes.set(xlim=(0, len(columns)), ylim=(0, len(rows)))
    axes.set_xticks(np.arange(len(columns)) + 0.5, [f"{column:g}" for column in columns])
    axes.set_yticks(np.arange(len(rows)) + 0.5, [f"{row:,}" for row in rows])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


if __name__ == "__main__":
    save(draw(), Path(sys.argv[1]))
