"""The interface seen from above."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt5.QtCore import QPoint, QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QPainter, QPainterPath
from PyQt5.QtWidgets import QGraphicsPathItem

from ...core.config import Config
from ...core.wire.messages import Picture
from .. import theme
from ..units import Unit, tension_unit, unit
from .colour_bar import ColourBar
from .marks import Marks, flow_path, window_path
from .scene import Scene
from .trace import Level

FIELDS = {"density_b": "B density", "tension": "Surface tension", "speed": "Speed"}

_COLOURS = {
    "density_b": theme.ramp("#0d1119", "#14404d", "#1d8a7a", "#8fdca0", "#f2fbe0", power=2.4),
    "tension": theme.ramp("#d9a6ff", "#6b3fa0", "#0d1119", "#a8611d", "#ffd9a0"),
    "speed": theme.ramp("#0d1119", "#3b1d66", "#a3307e", "#f2784b", "#fde8b0", power=1.5),
    "camera": theme.ramp("#000000", "#ffffff"),
}


class InterfaceView(pg.GraphicsLayoutWidget):  # type: ignore[misc]
    """The wheel zooms, a drag pans, and a double click fits the spots again."""

    #: These carry a spot's index.
    clicked = pyqtSignal(int)
    pointed = pyqtSignal(int)
    dragged = pyqtSignal(int, float, float)

    def __init__(self, draggable: bool = False) -> None:
        super().__init__()
        self.setBackground(theme.PANEL)
        self.setRenderHint(QPainter.SmoothPixmapTransform)
        self.ci.setContentsMargins(0, 0, 0, 0)
        self.field, self.physical = "density_b", False
        self.box = _Box(self, draggable)
        self.addItem(self.box, 0, 0)
        self.image = pg.ImageItem(axisOrder="row-major")
        self.flow = _Lines((255, 255, 255, 110))
        self.outlines = _Lines(theme.GOOD)
        self.marks = Marks()
        for depth, item in enumerate((self.image, self.flow, self.outlines, self.marks)):
            item.setZValue(depth)
            self.box.addItem(item, ignoreBounds=True)
        #: For the owner to place.
        self.bar = ColourBar()
        self._home = QRectF(-10, -10, 20, 20)
        self._level = Level()
        self._drawn: tuple[Any, ...] = ()
        self._legend: tuple[Any, ...] = ()
        self.scene().sigMouseMoved.connect(self._point)

    def fit(self, config: Config, least_side: float = 0.0) -> None:
        """Frame the spots with room for their flow."""
        times = np.linspace(0, min(config.control.duration, 1000), 50).tolist()
        positions = np.vstack([config.spots.layout_at(time).positions for time in times])
        low, high = positions.min(axis=0), positions.max(axis=0)
        half = max(0.85 * float((high - low).max()), 24 * config.spots.width, least_side / 2, 1.0)
        left, bottom = ((low + high) / 2 - half).tolist()
        self.frame(QRectF(left, bottom, 2 * half, 2 * half))
        self._level = Level()

    def frame(self, home: QRectF | None = None) -> None:
        self._home = home or self._home
        self.box.setRange(self._home, padding=0)

    def draw(self, scene: Scene, full_speed: float) -> None:
        marks, config = self.marks, scene.config
        marks.place(config.spots.layout_at(scene.time))
        marks.lit, marks.held = scene.lit, scene.held
        marks.length_unit = unit("length", config, self.physical)
        marks.shares, marks.full_speed = None, ""
        if len(scene.samples) and full_speed:
            marks.shares = scene.samples["velocities"][-1] / full_speed
            marks.full_speed = unit("speed", config, self.physical).text(full_speed)
        marks.update()
        drawn = (scene.picture, self.field, self.physical, self.box.viewRect())
        if not self._drawn or drawn[0] is not self._drawn[0] or drawn[1:] != self._drawn[1:]:
            self._drawn = drawn
            self._draw_picture(scene.picture, config)

    @property
    def is_dragging(self) -> bool:
        return self.box.dragged_spot is not None

    def pixel_of(self, spot: int) -> QPoint:
        return self.mapFromScene(self.box.mapViewToScene(QPointF(*self.marks.positions[spot])))

    def _draw_picture(self, picture: Picture | None, config: Config) -> None:
        name = "camera" if picture and "camera" in picture.layers else self.field
        values = _values(picture, name) if picture else None
        self.image.setVisible(values is not None)
        self.flow.setPath(flow_path(picture, self.box.viewRect()) if picture else QPainterPath())
        self.outlines.setPath(window_path(picture) if picture else QPainterPath())
        if picture is None or values is None:
            self._legend = ()
            self.bar.show_scale(None, (0.0, 1.0), "")
            return
        shown, title = _scale(name, config, self.physical)
        if (name, shown) != self._legend[:2]:
            self._level = Level()
        values = np.nan_to_num(values) * shown.factor
        magnitudes = np.abs(values)
        # A few hot pixels must not darken a camera's picture.
        peak = np.percentile(magnitudes[::4, ::4], 99.5) if name == "camera" else magnitudes.max()
        top = self._level.follow(float(peak))
        levels = (-top if name == "tension" else 0.0, top)
        left, right, bottom, upper = picture.extent
        self.image.setImage(values, levels=levels)
        self.image.setRect(left, bottom, right - left, upper - bottom)
        if (name, shown, top) != self._legend:
            self._legend = name, shown, top
            colours = _COLOURS[name]
            self.image.setColorMap(colours)
            self.bar.show_scale(colours, levels, shown.title(title))

    def _point(self, position: QPointF) -> None:
        spot = self.marks.spot_at(self.box.mapSceneToView(position))
        shape = Qt.CursorShape.ArrowCursor if spot is None else Qt.CursorShape.PointingHandCursor
        self.viewport().setCursor(shape)
        if spot is not None:
            self.pointed.emit(spot)


class _Box(pg.ViewBox):  # type: ignore[misc]
    def __init__(self, view: InterfaceView, draggable: bool) -> None:
        super().__init__(lockAspect=True, enableMenu=False)
        self.setBackgroundColor("#0d1119")
        self.disableAutoRange()
        self._view, self._draggable = view, draggable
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
        if event.isStart() and self._draggable:
            self.dragged_spot = self._view.marks.spot_at(
                self.mapSceneToView(event.buttonDownScenePos())
            )
        if self.dragged_spot is None:
            super().mouseDragEvent(event, axis)
            return
        event.accept()
        point = self.mapSceneToView(event.scenePos())
        self._view.dragged.emit(self.dragged_spot, point.x(), point.y())
        if event.isFinish():
            self.dragged_spot = None


class _Lines(QGraphicsPathItem):
    def __init__(self, colour: Any) -> None:
        super().__init__()
        self.setPen(pg.mkPen(colour))

    def paint(self, painter: QPainter | None, *rest: Any) -> None:  # type: ignore[override]
        assert painter is not None
        painter.setRenderHint(QPainter.Antialiasing)
        super().paint(painter, *rest)


def _values(picture: Picture, name: str) -> NDArray[np.float32] | None:
    layers = picture.layers
    if name == "speed" and {"velocity_x", "velocity_y"} <= layers.keys():
        return np.hypot(layers["velocity_x"].array(), layers["velocity_y"].array())
    return layers[name].array() if name in layers else None


def _scale(name: str, config: Config, physical: bool) -> tuple[Unit, str]:
    if name == "speed":
        return unit("speed", config, physical), "speed"
    if name == "tension":
        return tension_unit(config, physical), "change of surface tension"
    return Unit(), "camera brightness" if name == "camera" else "coverage by B"
