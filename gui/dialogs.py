"""Questions to the user. None is modal, since that would block the emergency stop."""

import math
import time
from collections.abc import Callable
from pathlib import Path

from PyQt5.QtCore import QEvent, QObject, QPointF, Qt
from PyQt5.QtGui import QColor, QIcon, QPainter, QPen, QPixmap, QPolygonF
from PyQt5.QtWidgets import QFileDialog, QFrame, QToolButton, QWidget

from ..core.errors import PhotoloopError
from . import theme

STRIP_WIDTH_PX = 760
GOOD_NEWS_S = 6.0

#: Lines on a square of 16, for the file dialog's buttons, whose own icons are for a light theme.
_ICONS = {
    "backButton": [[(13, 8), (3, 8)], [(7, 4), (3, 8), (7, 12)]],
    "forwardButton": [[(3, 8), (13, 8)], [(9, 4), (13, 8), (9, 12)]],
    "toParentButton": [[(8, 13), (8, 3)], [(4, 7), (8, 3), (12, 7)]],
    "newFolderButton": [[(8, 3), (8, 13)], [(3, 8), (13, 8)]],
    "listModeButton": [[(x, y), (x + 4, y)] for x in (2, 10) for y in (4, 8, 12)],
    "detailModeButton": [[(2, y), (14, y)] for y in (4, 8, 12)],
}


class Strip(QFrame):
    """A message with two buttons. It floats over the pages, so that nothing on them moves."""

    def __init__(self, pages: QWidget, is_at_top: bool) -> None:
        super().__init__(pages)
        self.setObjectName("strip")
        self.message = theme.label(wrap=True)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._pages, self._is_at_top = pages, is_at_top
        pages.installEventFilter(self)
        self.hide()

    def eventFilter(self, _: QObject | None, event: QEvent | None) -> bool:
        if event and event.type() == QEvent.Type.Resize:
            self._place()
        return False

    def _lay_out(self, *buttons: QWidget) -> None:
        layout = theme.row(self.message, *buttons)
        layout.setContentsMargins(14, 8, 8, 8)
        layout.setStretch(0, 1)
        self.setLayout(layout)

    def _show(self, text: str, colour: str, background: str = theme.RAISED) -> None:
        self.message.setText("\n".join(text[:900].splitlines()[:7]))
        style = f"background: {background}; border: 2px solid {colour}; border-radius: 8px"
        self.setStyleSheet(f"QFrame#strip {{ {style} }}")
        self.show()
        self._place()
        self.raise_()

    def _place(self) -> None:
        room = self._pages.size()
        width = min(STRIP_WIDTH_PX, room.width())
        height = max(self.heightForWidth(width), 44)
        top = 12 if self._is_at_top else room.height() - height - 14
        self.setGeometry((room.width() - width) // 2, top, width, height)


class Banner(Strip):
    """A message, or a question with two answers. Neither outstays its cause."""

    def __init__(self, pages: QWidget) -> None:
        super().__init__(pages, is_at_top=False)
        self.yes = theme.button("", self._agree, "primary")
        self.no = theme.button("", self.hide)
        self._action: Callable[[], object] | None = None
        self._holds: Callable[[], bool] = lambda: True
        self._complained_s = math.inf
        self._lay_out(self.yes, self.no)

    def complain(self, text: str) -> None:
        self._say(text, theme.DANGER, "", None, lambda: True)
        self._complained_s = time.perf_counter()

    def confirm(self, text: str) -> None:
        end_s = time.perf_counter() + GOOD_NEWS_S
        self._say(text, theme.GOOD, "", None, lambda: time.perf_counter() < end_s)

    def ask(
        self,
        question: str,
        answer: str,
        action: Callable[[], object],
        holds: Callable[[], bool] = lambda: True,
    ) -> None:
        """The question is withdrawn once `holds` is false."""
        self._say(question, theme.WARNING, answer, action, holds)

    def attempt(self, action: Callable[[], object]) -> None:
        """Carry out an action, and show the message if it is refused."""
        self.drop_error()
        try:
            action()
        except PhotoloopError as error:
            self.complain(str(error))

    def drop_error(self, older_than_s: float = 0.0) -> None:
        """The user or the run has moved on."""
        if time.perf_counter() - self._complained_s >= older_than_s:
            self.hide()

    def review(self) -> None:
        if self.isVisible() and not self._holds():
            self.hide()

    def _say(
        self,
        text: str,
        colour: str,
        answer: str,
        action: Callable[[], object] | None,
        holds: Callable[[], bool],
    ) -> None:
        self._action, self._holds, self._complained_s = action, holds, math.inf
        self.yes.setText(answer)
        self.yes.setVisible(bool(answer))
        self.no.setText("Cancel" if answer else "Dismiss")
        self._show(text, colour)

    def _agree(self) -> None:
        self.hide()
        if self._action:
            self.attempt(self._action)


def banner_of(widget: QWidget) -> Banner:
    window = widget.window()
    assert window is not None
    return window.findChild(Banner)


def choose_file(
    parent: QWidget,
    title: str,
    start: Path,
    kinds: str,
    use: Callable[[Path], object],
    saving: bool = False,
) -> None:
    """Have the user pick a file, or a folder if `kinds` is empty, and then `use` it."""
    banner = banner_of(parent)
    dialog = QFileDialog(parent.window(), title, str(start), kinds)
    dialog.setOptions(QFileDialog.DontUseNativeDialog | QFileDialog.DontConfirmOverwrite)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setFileMode(QFileDialog.ExistingFile if kinds else QFileDialog.Directory)
    if saving:
        dialog.setAcceptMode(QFileDialog.AcceptSave)
        dialog.setFileMode(QFileDialog.AnyFile)
        dialog.setDefaultSuffix(start.suffix.lstrip("."))

    def chosen(name: str) -> None:
        if saving and Path(name).exists():
            banner.ask(f"{name} exists. Replace it?", "Replace", lambda: use(Path(name)))
        else:
            banner.attempt(lambda: use(Path(name)))

    for button in dialog.findChildren(QToolButton):
        if lines := _ICONS.get(button.objectName()):
            button.setIcon(_icon(lines))
    dialog.fileSelected.connect(chosen)
    dialog.show()


def _icon(lines: list[list[tuple[int, int]]]) -> QIcon:
    pixmap = QPixmap(48, 48)
    pixmap.fill(Qt.GlobalColor.transparent)
    painter = QPainter(pixmap)
    painter.setRenderHint(QPainter.Antialiasing)
    painter.scale(3, 3)
    painter.setPen(QPen(QColor(theme.TEXT), 2, cap=Qt.PenCapStyle.RoundCap))
    for line in lines:
        painter.drawPolyline(QPolygonF([QPointF(*point) for point in line]))
    painter.end()
    return QIcon(pixmap)
