"""The bridge: a process that is a gate on one side, and draws on a display on the other."""

import contextlib
import signal
import sys
import time
from collections.abc import Callable, Sequence
from typing import NoReturn, Protocol

import numpy as np

from ...core.calibration import Calibration
from ...core.errors import Fault, PhotoloopError
from ...core.geometry import Bools
from ...core.system.processes import announce, exit_with_parent
from ..gates.protocol import BoardState
from ..gates.serial_gate import REFUSAL
from ..port import Link, PortFault
from ..virtual_port import VirtualPort
from .board import DrawingBoard
from .masks import Box, Shape

#: How often the display is looked after while the link is silent.
IDLE_S = 0.02
WRITE_TIMEOUT_S = 0.1
RESTORE_INTERVAL_S = 0.25
#: If its parent dies, the black picture stays while a successor switches the lasers off.
LINGER_S = 10.0


class Display(Protocol):
    """Black once made. Each method but `close` raises a Fault if it cannot do its job."""

    #: What it is, for the run's record.
    model: str
    #: (columns, rows)
    mirrors: tuple[int, int]
    refresh_hz: int

    def show(self, on: Bools, changed: Sequence[Box]) -> None:
        """Set all the mirrors before returning. Only those in `changed` differ from before."""

    def attend(self) -> bool:
        """Keep the picture up. Returns whether someone at the display has asked for a stop."""

    def restore(self) -> None:
        """Show black again after a Fault."""

    def close(self) -> None: ...


class Bridge:
    """With `report_loss` it outlasts a lost display, and tells the host that it is not dark."""

    def __init__(
        self,
        display: Display,
        calibration: Calibration | None,
        report_loss: Callable[[str], None] | None = None,
    ) -> None:
        self._display, self._report_loss = display, report_loss
        self._board = DrawingBoard(calibration, display.mirrors, display.refresh_hz)
        self._on = np.zeros(display.mirrors[::-1], bool)
        self._drawn: list[Shape] = []
        self._restore_due_s = 0.0

    def serve(self, link: Link) -> NoReturn:
        """A reply leaves only after its picture has gone to the display."""
        board = self._board
        try:
            while True:
                wait_s = IDLE_S
                if board.deadline_s is not None:
                    wait_s = min(wait_s, board.deadline_s - time.perf_counter())
                reply = board.receive(link.read(wait_s), time.perf_counter())
                if self._draw():  # else the reply is out of date, and the host will ask again
                    link.write(reply, WRITE_TIMEOUT_S)
        finally:
            board.disarm(BoardState.DISARMED)
            with contextlib.suppress(Fault):
                self._show([])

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
            time.sleep(RESTORE_INTERVAL_S)
            self._draw()
            with contextlib.suppress(PortFault):
                return reopen()

    def _draw(self) -> bool:
        """Bring the display up to date. Returns False if that has changed the board's state."""
        board = self._board
        if board.lacks_display:
            self._restore()
            return True
        try:
            self._show(board.lit_shapes)
            if self._display.attend() and board.state == BoardState.ARMED:
                board.disarm(BoardState.STOP_KEY)
                self._show([])
                return False
        except Fault as fault:
            if self._report_loss is None:
                raise
            board.lacks_display = True
            board.disarm(BoardState.NO_DISPLAY)
            self._report_loss(str(fault))
            return False
        return True

    def _show(self, shapes: list[Shape]) -> None:
        before, after = ({id(shape): shape for shape in each} for each in (self._drawn, shapes))
        changed = [(before | after)[key].box for key in before.keys() ^ after.keys()]
        if changed:
            for box in changed:
                self._on[box] = False
            for shape in shapes:
                self._on[shape.box] |= shape.on
            self._drawn = shapes
            self._display.show(self._on, changed)

    def _restore(self) -> None:
        if time.perf_counter() >= self._restore_due_s:
            self._on[:], self._drawn = False, []
            with contextlib.suppress(Fault):
                self._display.restore()
                self._board.lacks_display = False
            self._restore_due_s = time.perf_counter() + RESTORE_INTERVAL_S


def serve_parent(open_display: Callable[[], Display], calibration: str) -> None:
    """Be the bridge of the process that started this one. `calibration` may be empty.

    It announces its port, then the display's model, and later the cause of each loss of it.
    """
    exit_with_parent(lambda: time.sleep(LINGER_S))
    try:
        loaded = Calibration.load(calibration) if calibration else None
        display = open_display()
    except PhotoloopError as error:
        _tell_parent(f"{REFUSAL}{error}")
        return
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with contextlib.closing(display):
        link = VirtualPort()
        announce(link.name)
        _tell_parent(display.model)
        Bridge(display, loaded, _tell_parent).serve(link)


def _tell_parent(text: str) -> None:
    announce(" ".join(text.split()))
