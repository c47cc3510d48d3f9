"""Join a serial link to the window. It never returns; an error or Ctrl-C ends it."""

import time
from collections.abc import Callable
from typing import NoReturn

from PyQt5.QtGui import QRegion

from ....core.calibration import Calibration
from ....core.errors import Fault
from ...gates.protocol import BoardState
from ...port import Link, PortFault
from ..masks import DrawingBoard, Span
from .window import MirrorWindow, region_of

#: How often the window's events are handled while the link is silent.
IDLE_S = 0.05
WRITE_TIMEOUT_S = 0.1


class Bridge:
    def __init__(self, calibration: Calibration, screen_name: str | None) -> None:
        self.window = MirrorWindow(screen_name)
        self._board = DrawingBoard(calibration, self.window.mirrors, self.window.refresh_hz)
        self._shapes: list[list[Span]] = []
        self._regions: list[QRegion] = []
        self._drawn = 0

    def serve(self, link: Link) -> NoReturn:
        """A reply leaves only after its picture has gone to the display."""
        board = self._board
        try:
            while True:
                wait_s = IDLE_S
                if board.deadline_s is not None:
                    wait_s = min(wait_s, board.deadline_s - time.perf_counter())
                reply = board.receive(link.read(wait_s), time.perf_counter())
                self._require_window()
                self._draw()
                link.write(reply, WRITE_TIMEOUT_S)
        finally:
            board.disarm(BoardState.DISARMED)
            self._draw()

    def serve_for_ever(
        self, link: Link, reopen: Callable[[], Link], report: Callable[[str], None]
    ) -> NoReturn:
        """Outlast a lost port, black, because without the window the desktop would show."""
        while True:
            try:
                self.serve(link)
            except PortFault as fault:
                link.close()
                report(f"{fault}; staying black until it is back")
            link = self._await_link(reopen)
            report(f"listening on {link.name}")

    def _await_link(self, reopen: Callable[[], Link]) -> Link:
        while True:
            time.sleep(4 * IDLE_S)
            self._require_window()
            try:
                return reopen()
            except PortFault:
                continue

    def _require_window(self) -> None:
        if not self.window.is_intact():
            raise Fault("the DMD's window was closed or hidden, or its screen has changed")

    def _draw(self) -> None:
        board = self._board
        if board.shapes is not self._shapes:
            self._shapes, self._regions = board.shapes, list(map(region_of, board.shapes))
        elif board.outputs == self._drawn:
            return
        self._drawn, lit = board.outputs, QRegion()
        for spot, region in enumerate(self._regions):
            if self._drawn >> spot & 1:
                lit = lit.united(region)
        self.window.light(lit)
