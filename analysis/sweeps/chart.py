"""The map of a sweep: one measure and the pattern, over the first two keys that vary."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch

from ..plots.style import BLUE, PAGE, PATTERN_COLOURS, styled
from ..tables import Row, short

MOST_TICKS = 9
#: Cells of a map carry a number if there are at most so many.
MOST_NUMBERS = 80

Values = Mapping[str, Sequence[Any]]


@styled
def sweep_map(rows: Sequence[Row], axes: Values, measure: str) -> Figure:
    """Seeds, and keys beyond the second, are pooled. Points without a result stay white."""
    varied = {key: values for key, values in axes.items() if len(values) > 1}
    if not varied and "plant.seed" in rows[0]:
        varied = {"plant.seed": [row["plant.seed"] for row in rows]}
    shown = dict(list((varied or axes).items())[:2])
    figure = Figure(figsize=(PAGE, 3.2))
    left, right = figure.subplots(1, 2)
    cells = _cells(rows, shown)
    (_curves if len(shown) == 1 else _maps)(left, right, cells, shown, measure)
    for panel in (left, right):
        for axis, (key, values) in zip((panel.xaxis, panel.yaxis), shown.items(), strict=False):
            places = range(0, len(values), -(-len(values) // MOST_TICKS))
            labels = [_label(values[place]) for place in places]
            tilted = axis is panel.xaxis and len(labels) * max(map(len, labels)) > 40
            tilt: Any = {"rotation": 35, "ha": "right"} if tilted else {}
            axis.set_ticks(places, labels, parse_math=False, **tilt)
            axis.set_label_text(key, parse_math=False)
    pattern_legend(figure, (row["pattern"] for row in rows))
    return figure


def pattern_legend(figure: Figure | SubFigure, patterns: Iterable[str]) -> None:
    seen = set(patterns)
    patches = [Patch(color=c, label=name) for name, c in PATTERN_COLOURS.items() if name in seen]
    figure.legend(handles=patches, loc="outside lower center", ncols=7)


def draw_shares(axes: Axes, columns: Sequence[Sequence[str]], lying: bool = False) -> None:
    """A stacked bar for each list of patterns."""
    bottom = np.zeros(len(columns))
    for pattern, colour in PATTERN_COLOURS.items():
        shares = np.array([column.count(pattern) / max(1, len(column)) for column in columns])
        present = np.flatnonzero(shares)
        bars = axes.barh if lying else axes.bar
        bars(present, shares[present], 0.8, bottom[present], color=colour)
        bottom += shares
    places = -0.6, len(columns) - 0.4
    axes.set(xlim=(0, 1) if lying else places, ylim=places[::-1] if lying else (0, 1))


def _label(value: Any) -> str:
    text = short(value)
    return text if len(text) <= 24 else f"…{text[-23:]}"


def _cells(rows: Sequence[Row], shown: Values) -> dict[tuple[int, ...], list[Row]]:
    places = {key: {repr(v): i for i, v in enumerate(values)} for key, values in shown.items()}
    cells = defaultdict(list)
    for row in rows:
        if row["status"] == "ok":
            cells[tuple(places[key][repr(row[key])] for key in shown)].append(row)
    return cells


def _numbers(rows: Sequence[Row], measure: str) -> list[float]:
    return [row[measure] for row in rows if row[measure] is not None]


def _curves(left: Axes, right: Axes, cells: Any, shown: Values, measure: str) -> None:
    (values,) = shown.values()
    columns = [cells[place,] for place in range(len(values))]
    numbers = [_numbers(column, measure) for column in columns]
    places = np.repeat(range(len(values)), list(map(len, numbers)))
    left.plot(places, np.concatenate(numbers), "o", color=BLUE, alpha=0.5, markeredgewidth=0)
    left.plot([float(np.mean(each)) if each else np.nan for each in numbers], color=BLUE)
    left.set(ylabel=measure.replace("_", " "), xlim=(-0.6, len(values) - 0.4))
    draw_shares(right, [[row["pattern"] for row in column] for column in columns])
    right.set_ylabel("share of runs")


def _maps(left: Axes, right: Axes, cells: Any, shown: Values, measure: str) -> None:
    width, height = map(len, shown.values())
    means, colours = np.full((height, width), np.nan), np.zeros((height, width, 4))
    is_pooled = any(len(rows) > 1 for rows in cells.values())
    for (x, y), rows in cells.items():
        if numbers := _numbers(rows, measure):
            means[y, x] = np.mean(numbers)
        pattern, count = Counter(row["pattern"] for row in rows).most_common(1)[0]
        colours[y, x] = to_rgba(PATTERN_COLOURS[pattern])
        if is_pooled and width * height <= MOST_NUMBERS:
            right.text(x, y, f"{count}/{len(rows)}", ha="center", va="center", size=6, c="white")
    image = left.imshow(means, origin="lower", aspect="auto", interpolation="nearest")
    left.figure.colorbar(image, ax=left)
    left.set_title("mean " * is_pooled + measure.replace("_", " "))
    right.imshow(colours, origin="lower", aspect="auto", interpolation="nearest")
    right.set_title("commonest " * is_pooled + "pattern")
