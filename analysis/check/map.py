"""Draw where the loop works: `python -m photoloop.analysis.check.map FILE.png`.

Each cell is a variant of the preset tracer-rig, rehearsed on the twin with the predicted noise.
"""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...core.config import Config, load_config
from ..plots.style import PAGE, save, styled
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
    return load_config("tracer-rig", changes | camera)


def rehearsed(config: Config) -> tuple[float, bool]:
    """The median correlation, and whether the pattern holds, with a plain choice of filters."""
    if config.piv.virtual.seeding > most_seeding(config):
        return np.nan, False
    sensors = sensing(config)
    twin, model = Twin(config, sensors.period), sensors.model
    dwell = max(config.scales.reduce("40 ms", "time"), model.lag(sensors.period) + sensors.period)
    filters = {"control.dwell": dwell, "control.hysteresis": min(model.noise, twin.signal / 2)}
    rhythm = Rhythm.median(twin.rehearse(filters, model, seed) for seed in SEEDS)
    return rhythm.correlation, holds(twin, sensors, rhythm)


@styled
def draw() -> Figure:
    figure = Figure(figsize=(PAGE, 2.9))
    left, right = figure.subplots(1, 2, width_ratios=[len(SIZES), len(DELAYS_MS)])
    _panel(left, SIZES, TRACERS, sized)
    left.set(xlabel="size, in multiples of the paper's", ylabel="tracers in the picture")
    left.set_title("100 frames a second, no delay")
    _panel(right, DELAYS_MS, RATES_HZ, timed)
    right.set(xlabel="delay (ms)", ylabel="frames a second")
    right.set_title("Size 10, 4,100 tracers")
    figure.suptitle("Neighbour correlation; blue where the pattern and its frequency hold", size=9)
    return figure


def _panel(
    axes: Axes, columns: Sequence[float], rows: Sequence[int], make: Callable[[float, int], Config]
) -> None:
    cells = np.array([[rehearsed(make(column, row)) for column in columns] for row in rows])
    correlations, held = cells[..., 0], cells[..., 1]
    shades = np.where(held, 0.85, np.clip(-0.25 * correlations, 0, 1))
    axes.pcolormesh(shades, cmap="Blues", vmin=0, vmax=1, edgecolors="white", linewidth=1)
    for (row, column), value in np.ndenumerate(correlations):
        text = "too dense" if np.isnan(value) else f"{value:.2f}".replace("-", "\N{MINUS SIGN}")
        colour = "white" if held[row, column] else "0.25"
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", color=colour, size=7)
    axes.set_xticks(np.arange(len(columns)) + 0.5, [f"{column:g}" for column in columns])
    axes.set_yticks(np.arange(len(rows)) + 0.5, [f"{row:,}" for row in rows])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


if __name__ == "__main__":
    save(draw(), Path(sys.argv[1]))
