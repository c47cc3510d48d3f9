"""Dots at known mirrors, to be located on the interface for a calibration."""

import time

from PyQt5.QtGui import QRegion

from .window import MirrorWindow

#: The first dot is twice the size of the others, and the second half as large again. That tells
#: the corners apart when the optics turn or mirror the picture.
HALF_SIDES_PX = (8, 6, *[4] * 7)


def show_targets(window: MirrorWindow) -> list[tuple[int, int]]:
    """Light a grid of three by three squares, and return their (column, row)."""
    columns, rows = window.mirrors
    step = min(columns, rows) // 4
    centres = [
        (columns // 2 + i * step, rows // 2 + j * step) for j in (-1, 0, 1) for i in (-1, 0, 1)
    ]
    lit = QRegion()
    for (column, row), half in zip(centres, HALF_SIDES_PX, strict=True):
        lit = lit.united(QRegion(column - half, row - half, 2 * half + 1, 2 * half + 1))
    window.light(lit)
    return centres


def hold(window: MirrorWindow, seconds: float) -> None:
    """Keep the picture until the time is up or the window is closed."""
    deadline_s = time.perf_counter() + seconds
    while window.is_intact() and time.perf_counter() < deadline_s:
        time.sleep(0.05)
