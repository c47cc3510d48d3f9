"""A black window that covers one screen, with one pixel for each mirror."""

import os
import time
from collections.abc import Iterable

from PyQt5.QtCore import QRect, Qt
from PyQt5.QtGui import QKeyEvent, QPainter, QPaintEvent, QRegion, QScreen
from PyQt5.QtWidgets import QApplication, QWidget

from ....core.errors import BadInput, Fault
from ...qt import start_application
from ..masks import Span

SHOW_TIMEOUT_S = 10.0
_SCALING = (
    "QT_AUTO_SCREEN_SCALE_FACTOR",
    "QT_ENABLE_HIGHDPI_SCALING",
    "QT_SCALE_FACTOR",
    "QT_SCREEN_SCALE_FACTORS",
)


def region_of(spans: Iterable[Span]) -> QRegion:
    """`spans` must run from top to bottom."""
    region = QRegion()
    region.setRects([QRect(span.column, span.row, span.length, 1) for span in spans])
    return region


class MirrorWindow(QWidget):
    """Shown once made. Escape closes it, and so does losing the screen."""

    def __init__(self, screen_name: str | None) -> None:
        self._application = _application()
        super().__init__()
        screen = self._screen = _choose(self._application.screens(), screen_name)
        if screen.devicePixelRatio() != 1:
            raise BadInput(f"the screen {screen.name()} is scaled; set its scale to 100 %")
        self.screen_name = screen.name()
        self.mirrors = (screen.size().width(), screen.size().height())
        self.refresh_hz = round(screen.refreshRate()) or 60
        self._lit = QRegion()
        self.setWindowTitle("photoloop DMD")
        self.setWindowFlags(Qt.WindowType.FramelessWindowHint)
        self.setWindowFlag(Qt.WindowType.WindowStaysOnTopHint)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.setCursor(Qt.CursorShape.BlankCursor)
        self.setGeometry(screen.geometry())
        self.showFullScreen()
        deadline_s = time.perf_counter() + SHOW_TIMEOUT_S
        while not self.is_intact():
            if time.perf_counter() > deadline_s:
                raise Fault(f"the window cannot cover the screen {self.screen_name}")
            time.sleep(0.01)
        self.repaint()

    def is_intact(self) -> bool:
        """Handle the window's events, and say whether it still covers its screen one to one."""
        self._application.processEvents()
        handle = self.windowHandle()
        return bool(
            self._screen in self._application.screens()
            and self.isVisible()
            and handle
            and handle.isExposed()
            and self.geometry() == self._screen.geometry()
            and (self.width(), self.height()) == self.mirrors
        )

    def light(self, region: QRegion) -> None:
        """Make `region` white and the rest black, before returning."""
        changed, self._lit = region.xored(self._lit), region
        if not changed.isEmpty():
            self.repaint(changed)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), Qt.GlobalColor.black)
        painter.setClipRegion(self._lit)
        painter.fillRect(self.rect(), Qt.GlobalColor.white)
        painter.end()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() == Qt.Key.Key_Escape:
            self.close()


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
