"""Dots at known mirrors, to be located on the interface for a calibration."""

import time

import numpy as np

from ..patterns import nine_dots
from .window import MirrorScreen

HALF_SIDE_PX = 4


def show_targets(screen: MirrorScreen) -> list[tuple[int, int]]:
    """Light a grid of three by three squares, and return their (column, row)."""
    columns, rows = screen.mirrors
    squares = [[*map(round, dot)] for dot in nine_dots(screen.mirrors, HALF_SIDE_PX)]
    on = np.zeros((rows, columns), bool)
    for column, row, half in squares:
        on[row - half : row + half + 1, column - half : column + half + 1] = True
    screen.show(on, [(slice(0, rows), slice(0, columns))])
    return [(column, row) for column, row, _ in squares]


def hold(screen: MirrorScreen, seconds: float) -> None:
    """Keep the picture until the time is up or the window is closed."""
    deadline_s = time.perf_counter() + seconds
    while screen.is_intact() and time.perf_counter() < deadline_s:
        time.sleep(0.05)
