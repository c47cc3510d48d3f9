"""A view with spots over an image: zoom and pan, and clicks and drags on the spots."""

from typing import Any

import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QPainter
from PyQt5.QtWidgets import QGraphicsItem, QGraphicsPathItem

from .. import theme
from .marks import Marks


class SpotView(pg.GraphicsLayoutWidget):  # type: ignore[misc]
    """The wheel zooms, a drag pans, and a double click brings back the first view."""

    #: These carry a spot's index.
    clicked = pyqtSignal(int)
    pointed = pyqtSignal(int)
    dragged = pyqtSignal(int, float, float)
    dropped = pyqtSignal(int, float, float)

    def __init__(self, draggable: bool) -> None:
        super().__init__()
        self.setBackground(theme.PANEL)
        self.ci.setContentsMargins(0, 0, 0, 0)
        self.draggable = draggable
        self.box = _Box(self)
        self.addItem(self.box, 0, 0)
        self.image = pg.ImageItem(axisOrder="row-major")
        self.outlines = Lines(theme.GOOD)
        self.marks = Marks()
        for depth, item in ((0, self.image), (2, self.outlines), (3, self.marks)):
            self._add(item, depth)
        self._home = QRectF(-10, -10, 20, 20)
        self.scene().sigMouseMoved.connect(self._point)

    @property
    def is_dragging(self) -> bool:
        return self.box.dragged_spot is not None

    def frame(self, home: QRectF | None = None) -> None:
        self._home = home or self._home
        self.box.setRange(self._home, padding=0)

    def _add(self, item: QGraphicsItem, depth: int) -> None:
        item.setZValue(depth)
        self.box.addItem(item, ignoreBounds=True)

    def _point(self, position: QPointF) -> None:
        spot = self.marks.spot_at(self.box.mapSceneToView(position))
        shape = Qt.CursorShape.ArrowCursor if spot is None else Qt.CursorShape.PointingHandCursor
        self.viewport().setCursor(shape)
        if spot is not None:
            self.pointed.emit(spot)


class _Box(pg.ViewBox):  # type: ignore[misc]
    def __init__(self, view: SpotView) -> None:
        super().__init__(lockAspect=True, enableMenu=False)
        self.setBackgroundColor("#0d1119")
        self.disableAutoRange()
        self._view = view
        self.dragged_spot: int | None = None

    def mouseClickEvent(self, event: Any) -> None:
        spot = self._view.marks.spot_at(self.mapSceneToView(event.scenePos()))
        if event.button() == Qt.MouseButton.LeftButton:
            event.accept()
            if spot is not None:
                self._view.clicked.emit(spot)
            elif event.double():
                self._view.frame()

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        if event.isStart() and self._view.draggable:
            self.dragged_spot = self._view.marks.spot_at(
                self.mapSceneToView(event.buttonDownScenePos())
            )
        if (spot := self.dragged_spot) is None:
            super().mouseDragEvent(event, axis)
            return
        event.accept()
        point = self.mapSceneToView(event.scenePos())
        self._view.dragged.emit(spot, point.x(), point.y())
        if event.isFinish():
            self.dragged_spot = None
            self._view.dropped.emit(spot, point.x(), point.y())


class Lines(QGraphicsPathItem):
    def __init__(self, colour: Any) -> None:
        super().__init__()
        self.setPen(pg.mkPen(colour))

    def paint(self, painter: QPainter | None, *rest: Any) -> None:  # type: ignore[override]
        assert painter is not None
        painter.setRenderHint(QPainter.Antialiasing)
        super().paint(painter, *rest)
