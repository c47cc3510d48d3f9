"""A fitted model beside the readings that it was fitted to."""

import numpy as np
from matplotlib.figure import Figure

from ..fit.run import RunFit
from .style import BLUE, ON, PAGE, styled

MOST_TRACES, MOST_SAMPLES = 6, 400


@styled
def fit_figure(fit: RunFit) -> Figure:
    """The first readings of the first sensors over time, and all readings against the model."""
    count = min(len(fit.names), MOST_TRACES)
    figure = Figure(figsize=(PAGE, max(2.4, 0.5 + 0.7 * count)))
    halves = figure.add_gridspec(1, 2, width_ratios=[2.4, 1])
    left, right = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    traces = left.subplots(count, 1, sharex=True, sharey=True, squeeze=False)[:, 0]
    shown = slice(0, MOST_SAMPLES)
    time_s, at_spots = fit.time_s[shown], len(fit.names) == fit.on.shape[1]
    for column, axes in enumerate(traces):
        lit, whole_height = fit.on[shown, column * at_spots], axes.get_xaxis_transform()
        axes.fill_between(
            time_s, lit, step="pre", color=ON, alpha=0.4, lw=0, transform=whole_height, label="lit"
        )
        axes.plot(time_s, fit.measured[shown, column], ".", color="0.2", ms=1.8, label="measured")
        axes.plot(time_s, fit.model[shown, column], color=BLUE, lw=0.9, label="model")
        axes.set_ylabel(fit.names[column])
        axes.margins(x=0)
    traces[0].set_title("Velocity (µm/s)")
    traces[0].legend(loc="lower right", bbox_to_anchor=(1, 0.95), ncols=3, borderpad=0)
    traces[-1].set_xlabel("time (s)")

    axes = right.subplots()
    axes.plot(fit.model.ravel(), fit.measured.ravel(), ".", color="0.2", ms=1, alpha=0.3)
    middle = float(np.mean(fit.model))
    axes.axline((middle, middle), slope=1, color=BLUE, lw=0.9)
    axes.set(xlabel="model (µm/s)", ylabel="measured (µm/s)", box_aspect=1)
    axes.set_title(f"{fit.explained:.1%} of the variance")
    return figure
