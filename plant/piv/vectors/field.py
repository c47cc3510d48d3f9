"""A vector field on a grid, in the units and axes of the file that it came from."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ....core.errors import BadInput
from ....core.geometry import Bools, Floats

MAX_NODES = 4_000_000
#: A point this close to a grid line, in steps, is on it. Files round their positions.
ON_NODE = 2e-3


@dataclass(frozen=True)
class Description:
    """What a file says about itself. None stands for whatever it does not say."""

    format: str
    length_unit: str | None = None
    velocity_unit: str | None = None
    y_axis: Literal["up", "down"] | None = None
    x_reversed: bool = False
    pair_interval_s: float | None = None
    #: The velocities may really be displacements, with 1 s standing in for an unknown interval.
    interval_in_doubt: bool = False
    timestamp_s: float | None = None
    #: Units and y are what its program writes, and not stated in it, so the user's keys win.
    is_customary: bool = False


@dataclass(frozen=True)
class Ending:
    """How a table ends, which tells a finished file from the start of one."""

    #: The file states its size, and has it.
    certain: bool = True
    #: The last line has its line end, so its last number is whole.
    terminated: bool = True
    #: Some nodes before the last row have no row.
    has_holes: bool = False
    #: The last row stops in the middle of a grid line.
    ragged: bool = False
    #: (row, column) in the grid of the last row of the table.
    last_node: tuple[int, int] = (0, 0)


@dataclass(frozen=True, eq=False)
class VectorField:
    """`vectors` has shape (len(y), len(x), 2), with NaN for a bad one. Both axes rise."""

    x: Floats
    y: Floats
    vectors: Floats
    about: Description
    ending: Ending = Ending()

    @classmethod
    def of_grid(cls, x: Floats, y: Floats, vectors: Floats, about: Description) -> "VectorField":
        """From axes that run either way."""
        columns, rows = np.argsort(x), np.argsort(y)
        return cls(x[columns], y[rows], _whole_vectors(vectors[rows][:, columns]), about)

    @classmethod
    def of_rows(
        cls, positions: Floats, vectors: Floats, about: Description, terminated: bool
    ) -> "VectorField":
        """From (x, y) and (u, v) in any order. A node without a row is invalid."""
        (x, columns), (y, rows) = _axis(positions[:, 0]), _axis(positions[:, 1])
        count, nodes = len(positions), len(x) * len(y)
        if nodes > min(MAX_NODES, 20 * count) or _is_scattered(x, y, count):
            raise BadInput("its positions do not lie on a rectangular grid")
        if np.bincount(rows * len(x) + columns).max() > 1:
            raise BadInput("it has a position twice; was a second field appended to the first?")
        grid = np.full((len(y), len(x), 2), np.nan)
        grid[rows, columns] = vectors
        along, across = (columns, rows) if runs_along_x(positions) else (rows, columns)
        in_last_line = int((across == across[-1]).sum())
        lacking = int(along.max()) + 1 - in_last_line
        has_holes = count + lacking < nodes
        ragged = lacking > 0 and along[-1] != along[across == across[0]][-1]
        ending = Ending(False, terminated, has_holes, ragged, (int(rows[-1]), int(columns[-1])))
        return cls(x, y, _whole_vectors(grid), about, ending)

    @property
    def valid(self) -> Bools:
        return np.isfinite(self.vectors[..., 0])

    @property
    def centre(self) -> Floats:
        return np.array([self.x[0] + self.x[-1], self.y[0] + self.y[-1]]) / 2

    @property
    def size(self) -> Floats:
        return np.array([np.ptp(self.x), np.ptp(self.y)])

    def contains(self, points: Floats) -> Bools:
        return _locate(self.x, points[:, 0])[2] & _locate(self.y, points[:, 1])[2]

    def sample(self, points: Floats) -> Floats:
        """Bilinear (u, v) at each (x, y); NaN outside, or if a node that counts is invalid."""
        columns, x_weights, in_x = _locate(self.x, points[:, 0])
        rows, y_weights, in_y = _locate(self.y, points[:, 1])
        weights = (y_weights[:, :, None] * x_weights[:, None, :])[..., None]
        corners = self.vectors[rows[:, :, None], columns[:, None, :]]
        result = (np.where(weights > 0, corners, 0.0) * weights).sum(axis=(1, 2))
        result[~(in_x & in_y)] = np.nan
        return result


def runs_along_x(positions: Floats) -> bool:
    """Whether x changes faster than y from row to row."""
    changes = (np.diff(positions, axis=0) != 0).sum(axis=0)
    return bool(changes[0] >= changes[1])


def _whole_vectors(vectors: Floats) -> Floats:
    return np.where(np.isfinite(vectors).all(axis=-1, keepdims=True), vectors, np.nan)


def _axis(values: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """The grid lines among `values`, and the line of each. Rounding does not split a line."""
    distinct, index = np.unique(values, return_inverse=True)
    gaps = np.diff(distinct)
    starts = np.append(True, gaps > 1e-3 * gaps.max(initial=0.0))
    return distinct[starts], (np.cumsum(starts) - 1)[index]


def _is_scattered(x: Floats, y: Floats, count: int) -> bool:
    return count > 2 and min(len(x), len(y)) > 0.9 * count


def _locate(axis: Floats, values: Floats) -> tuple[NDArray[np.intp], Floats, Bools]:
    """The grid lines on either side of each value, their weights, and whether it is covered."""
    if len(axis) == 1:
        lines = np.zeros((len(values), 2), np.intp)
        return lines, np.full(lines.shape, 0.5), np.isclose(values, axis[0], rtol=1e-6, atol=0)
    steps = np.diff(axis)
    lower = np.clip(np.searchsorted(axis, values) - 1, 0, len(steps) - 1)
    part = (values - axis[lower]) / steps[lower]
    on_line = np.abs(part - part.round()) < ON_NODE
    part = np.where(on_line, part.round(), part)
    # A cell much wider than the usual one spans a grid line that the file left out.
    spans_gap = steps[lower] > 1.6 * np.sort(steps)[(len(steps) - 1) // 2]
    covered = (part >= 0) & (part <= 1) & (on_line | ~spans_gap)
    part = part.clip(0, 1)
    return np.column_stack([lower, lower + 1]), np.column_stack([1 - part, part]), covered
