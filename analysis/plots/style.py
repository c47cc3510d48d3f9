"""The look that all figures share. No figure touches pyplot or the user's own settings."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import matplotlib
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

P = ParamSpec("P")
T = TypeVar("T")

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PURPLE, SKY, GREY = "#cc79a7", "#56b4e9", "#999999"
ON, OFF = "#fde333", "#1f3b8c"
LIGHT = LinearSegmentedColormap.from_list("light", [OFF, ON])
#: Inward is red and outward blue; invalid readings are grey.
FLOW = matplotlib.colormaps["RdBu"].with_extremes(bad=GREY)
PATTERN_COLOURS = {
    "checkerboard": BLUE,
    "two groups": SKY,
    "unison": ORANGE,
    "periodic": GREEN,
    "irregular": RED,
    "flicker": PURPLE,
    "still": GREY,
}

#: The width of a journal's page, in inches.
PAGE = 7.0

_SETTINGS: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY]),
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 200,
    "text.usetex": False,
    "pdf.fonttype": 42,  # text stays text, as journals ask
}


def styled(function: Callable[P, T]) -> Callable[P, T]:
    @functools.wraps(function)
    def wrapper(*arguments: P.args, **options: P.kwargs) -> T:
        with matplotlib.rc_context(_SETTINGS):
            return function(*arguments, **options)

    return wrapper


def scaled(factor: float) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
    """The two conversions for a second axis in other units."""
    return lambda value: value * factor, lambda value: value / factor


@styled
def save(figure: Figure, *paths: Path) -> None:
    for path in paths:
        figure.savefig(path)
