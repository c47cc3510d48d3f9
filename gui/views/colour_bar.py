"""The key to the field's colours."""

import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPaintEvent
from PyQt5.QtWidgets import QWidget

from .. import theme


class ColourBar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(28)
        self.title, self.levels = "", (0.0, 1.0)
        self._colours: pg.ColorMap | None = None

    def show_scale(
        self, colours: pg.ColorMap | None, levels: tuple[float, float], title: str
    ) -> None:
        self._colours, self.levels, self.title = colours, levels, title
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if self._colours is None:
            return
        painter, width = QPainter(self), self.width()
        painter.setPen(QColor(theme.LINE))
        painter.setBrush(self._colours.getGradient(QPointF(0, 0), QPointF(width, 0)))
        painter.drawRect(0, 0, width - 1, 9)
        painter.setPen(QColor(theme.MUTED))
        flags, (low, high) = Qt.AlignmentFlag, self.levels
        for side, text in (
            (flags.AlignLeft, f"{low:g}"),
            (flags.AlignHCenter, self.title),
            (flags.AlignRight, f"{high:g}"),
        ):
            painter.drawText(QRectF(0, 12, width, 16), side, text)
