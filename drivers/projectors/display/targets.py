"""Dots at known mirrors, to be located on the interface for a calibration."""

import time

import numpy as np

from .window import MirrorScreen

#: The first dot is twice the size of the others, and the second half as large again. That tells
#: the corners apart when the optics turn or mirror the picture.
HALF_SIDES_PX = (8, 6, *[4] * 7)


def show_targets(screen: MirrorScreen) -> list[tuple[int, int]]:
    """Light a grid of three by three squares, and return their (column, row)."""
    columns, rows = screen.mirrors
    step = min(columns, rows) // 4
    centres = [
        (columns // 2 + i * step, rows // 2 + j * step) for j in (-1, 0, 1) for i in (-1, 0, 1)
    ]
    on = np.zeros((rows, columns), bool)
    for (column, row), half in zip(centres, HALF_SIDES_PX, strict=True):
        on[row - half : row + half + 1, column - half : column + half + 1] = True
    screen.show(on, [(slice(0, rows), slice(0, columns))])
    return centres


def hold(screen: MirrorScreen, seconds: float) -> None:
    """Keep the picture until the time is up or the window is closed."""
    deadline_s = time.perf_counter() + seconds
    while screen.is_intact() and time.perf_counter() < deadline_s:
        time.sleep(0.05)
