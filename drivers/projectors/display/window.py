"""A black window that covers one screen, with one pixel for each mirror."""

import os
import time
from collections.abc import Sequence

import numpy as np
from PyQt5 import sip
from PyQt5.QtCore import QRect, Qt
from PyQt5.QtGui import QCloseEvent, QImage, QKeyEvent, QPainter, QPaintEvent, QRegion, QScreen
from PyQt5.QtWidgets import QApplication, QWidget

from ....core.errors import BadInput, Fault
from ....core.geometry import Bools
from ...qt import start_application
from ..masks import Box

SHOW_TIMEOUT_S = 10.0
#: Short, since the host gets no answer meanwhile.
RESTORE_TIMEOUT_S = 0.1
#: How long a new window may take to appear, before another is tried.
RENEW_INTERVAL_S = 2.0
_SCALING = (
    "QT_AUTO_SCREEN_SCALE_FACTOR",
    "QT_ENABLE_HIGHDPI_SCALING",
    "QT_SCALE_FACTOR",
    "QT_SCREEN_SCALE_FACTORS",
)


class MirrorScreen:
    """A DMD that is plugged in as a monitor. It is the bridge's `Display`.

    Escape closes a `closable` one. The other kind stays, since the desktop would light every
    mirror, and it leaves the keyboard to the window that has the emergency stop.
    """

    def __init__(self, screen_name: str | None, closable: bool = False) -> None:
        self._application = _application()
        screen = _choose(self._application.screens(), screen_name)
        if screen.devicePixelRatio() != 1:
            raise BadInput(f"the screen {screen.name()} is scaled; set its scale to 100 %")
        self.name = screen.name()
        self.mirrors = (screen.size().width(), screen.size().height())
        self.refresh_hz = round(screen.refreshRate()) or 60
        self.model = f"{screen.manufacturer()} {screen.model()}".strip() or f"screen {self.name}"
        self._closable, self._renew_due_s = closable, 0.0
        self._window = _Cover(screen, closable)
        self._await_window(SHOW_TIMEOUT_S)

    def show(self, on: Bools, changed: Sequence[Box]) -> None:
        region = QRegion()
        for rows, columns in changed:
            self._window.grey[rows, columns] = on[rows, columns] * np.uint8(255)
            width, height = columns.stop - columns.start, rows.stop - rows.start
            region = region.united(QRect(columns.start, rows.start, width, height))
        self._window.repaint(region)

    def attend(self) -> bool:
        if not self.is_intact():
            raise Fault("the DMD's window was closed or hidden, or its screen has changed")
        asked, self._window.stop_asked = self._window.stop_asked, False
        return asked

    def restore(self) -> None:
        self._application.processEvents()
        window, screen = self._window, self._screen()
        window.grey[:] = 0
        window.repaint()
        if screen is None:  # Qt has moved it to the operator's screen
            window.hide()
        elif not window.is_over(screen) and time.perf_counter() > self._renew_due_s:
            self._renew_due_s = time.perf_counter() + RENEW_INTERVAL_S
            self._window = _Cover(screen, self._closable)
            window.hide()
        self._await_window(RESTORE_TIMEOUT_S)

    def close(self) -> None:
        self._window.hide()

    def is_intact(self) -> bool:
        """Handle the window's events, and say whether it still covers its screen one to one."""
        self._application.processEvents()
        window, screen = self._window, self._screen()
        is_same_size = (window.width(), window.height()) == self.mirrors
        return screen is not None and window.is_over(screen) and is_same_size

    def _screen(self) -> QScreen | None:
        """By name, since a screen that is plugged in again is a new object."""
        return next((s for s in self._application.screens() if s.name() == self.name), None)

    def _await_window(self, timeout_s: float) -> None:
        deadline_s = time.perf_counter() + timeout_s
        while not self.is_intact():
            if time.perf_counter() > deadline_s:
                raise Fault(f"the window cannot cover the screen {self.name}")
            time.sleep(0.01)
        self._window.repaint()


class _Cover(QWidget):
    def __init__(self, screen: QScreen, closable: bool) -> None:
        super().__init__()
        self.stop_asked, self._closable = False, closable
        columns, rows = screen.size().width(), screen.size().height()
        #: What is painted. Each row of a QImage starts at a multiple of four bytes.
        self.grey = np.zeros((rows, columns + -columns % 4), np.uint8)
        memory, stride = sip.voidptr(self.grey.ctypes.data), self.grey.strides[0]
        self._image = QImage(memory, columns, rows, stride, QImage.Format_Grayscale8)
        self.setWindowTitle("photoloop DMD")
        self.setWindowFlags(Qt.WindowType.FramelessWindowHint)
        self.setWindowFlag(Qt.WindowType.WindowStaysOnTopHint)
        self.setWindowFlag(Qt.WindowType.WindowDoesNotAcceptFocus, not closable)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.setCursor(Qt.CursorShape.BlankCursor)
        self.setGeometry(screen.geometry())
        self.setWindowState(Qt.WindowState.WindowFullScreen)
        self.show()  # showFullScreen would take the keyboard

    def is_over(self, screen: QScreen) -> bool:
        handle = self.windowHandle()
        is_shown = bool(self.isVisible() and handle and handle.isExposed())
        return is_shown and self.geometry() == screen.geometry()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        assert event is not None
        painter = QPainter(self)
        for part in event.region().rects():
            painter.fillRect(part, Qt.GlobalColor.black)  # the screen may have grown
            painter.drawImage(part.topLeft(), self._image, part)
        painter.end()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() == Qt.Key.Key_Escape:
            self.close()
        elif event and event.key() == Qt.Key.Key_F12:
            self.stop_asked = True

    def closeEvent(self, event: QCloseEvent | None) -> None:
        assert event is not None
        self.stop_asked = True
        event.setAccepted(self._closable)


def _application() -> QApplication:
    for name in _SCALING:
        os.environ.pop(name, None)
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    if platform.startswith(("offscreen", "minimal")):
        raise BadInput(f"QT_QPA_PLATFORM is {platform}, which would draw the spots nowhere")
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DisableHighDpiScaling)
    return start_application()


def _choose(screens: list[QScreen], wanted: str | None) -> QScreen:
    """Qt lists the primary screen first."""
    if not wanted and len(screens) in (1, 2):
        return screens[-1]
    for number, screen in enumerate(screens, start=1):
        if wanted and wanted.lower() in (str(number), screen.name().lower()):
            return screen
    listed = ", ".join(
        f"{number} ({screen.name()}, {screen.size().width()}x{screen.size().height()})"
        for number, screen in enumerate(screens, start=1)
    )
    problem = f"there is no screen {wanted}" if wanted else "name the DMD's screen"
    raise BadInput(f"{problem}; the screens are {listed}")
