"""What is drawn over the field: spots with their arrows, the flow, and a scale."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QFont, QPainter, QPainterPath, QPen, QPolygonF

from ...core.geometry import Floats, Layout
from ...core.wire.messages import Picture
from .. import theme
from ..units import Unit

#: The largest spot, as a share of the view and at least in pixels.
SPOT_RADIUS_SHARE, SPOT_RADIUS_PX = 0.024, 11.0
FLOW_ARROWS_ACROSS = 19


class Marks(pg.GraphicsObject):  # type: ignore[misc]
    """Spots and scale, sized in pixels so that they stay legible at any zoom."""

    def __init__(self) -> None:
        super().__init__()
        self.positions = self.directions = np.zeros((0, 2))
        self.lit: list[int] | None = []
        self.held: list[int] = []
        #: Sensed velocities, as a share of `full_speed`.
        self.shares: Floats | None = None
        #: Their uncertainties likewise, NaN where there is none.
        self.spreads: Floats | None = None
        self.full_speed = ""
        #: Rings, for a picture in which the light itself should be seen.
        self.is_hollow = False
        self.length_unit = Unit()
        self.chosen: int | None = None
        self._gap = math.inf

    def place(self, layout: Layout) -> None:
        if not np.array_equal(layout.positions, self.positions):
            offsets = layout.positions[:, None] - layout.positions
            gaps = np.hypot(offsets[..., 0], offsets[..., 1]) + np.diag([np.inf] * len(layout))
            self._gap = float(np.median(gaps.min(axis=1))) if len(layout) else math.inf
        self.positions, self.directions = layout.positions, layout.directions

    def spot_at(self, point: QPointF) -> int | None:
        """The index of the spot under a point of the interface."""
        if not len(self.positions):
            return None
        distances = np.hypot(*(self.positions - (point.x(), point.y())).T)
        size = self.pixelWidth()
        reach = (self._radius_px(size) + 4) * size
        return int(distances.argmin()) if distances.min() <= reach else None

    def boundingRect(self) -> QRectF:
        return self.viewRect() or QRectF()

    def viewTransformChanged(self) -> None:
        super().viewTransformChanged()
        self.prepareGeometryChange()

    def paint(self, painter: QPainter, *_: Any) -> None:
        to_pixels = painter.transform()
        frame = to_pixels.mapRect(self.boundingRect())
        size = 1 / (abs(to_pixels.m11()) or 1.0)
        painter.resetTransform()
        painter.setRenderHint(QPainter.Antialiasing)
        radius, arrow_px = self._radius_px(size), 0.13 * min(frame.width(), frame.height())
        centres = [to_pixels.map(QPointF(x, y)) for x, y in self.positions.tolist()]
        for spot, share in enumerate([] if self.shares is None else self.shares.tolist()):
            if math.isfinite(share):
                along = QPointF(*self.directions[spot] * (1, -1)) * math.copysign(1, share)
                colour = theme.OUTWARD_ARROW if share > 0 else theme.INWARD_ARROW
                tail, length = centres[spot] + along * radius, min(abs(share), 1.2) * arrow_px
                _arrow(painter, tail, along, length, min(radius / 3.5, 3.0), colour)
                if self.spreads is not None and math.isfinite(self.spreads[spot]):
                    _error_bar(painter, tail + along * length, along, self.spreads[spot] * arrow_px)
        for spot, centre in enumerate(centres):
            (self._paint_ring if self.is_hollow else self._paint_spot)(
                painter, spot, centre, radius
            )
        self._paint_scales(painter, frame, size, arrow_px)

    def _radius_px(self, pixel_size: float) -> float:
        view, pixel_size = self.boundingRect(), pixel_size or 1.0
        largest = SPOT_RADIUS_SHARE * min(view.width(), view.height()) / pixel_size
        return min(max(0.42 * self._gap / pixel_size, 3.0), max(largest, SPOT_RADIUS_PX))

    def _paint_spot(self, painter: QPainter, spot: int, centre: QPointF, radius: float) -> None:
        is_lit = self.lit is not None and spot + 1 in self.lit
        painter.setPen(Qt.PenStyle.NoPen)
        if is_lit:
            painter.setBrush(QColor(255, 217, 47, 60))
            painter.drawEllipse(centre, 1.45 * radius, 1.45 * radius)
        painter.setPen(QPen(QColor("white" if spot == self.chosen else "#0b0e13"), 1.5))
        colour = theme.UNKNOWN if self.lit is None else theme.ON if is_lit else theme.OFF
        painter.setBrush(QColor(colour))
        painter.drawEllipse(centre, radius, radius)
        box = QRectF(centre.x() - radius, centre.y() - radius, 2 * radius, 2 * radius)
        if spot + 1 in self.held:
            painter.setPen(QPen(QColor("white"), 2))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRect(box.adjusted(-3, -3, 3, 3))
        if radius >= 8:
            painter.setFont(_font(round(0.95 * radius), bold=True))
            painter.setPen(QColor("#1c1a08" if is_lit else "white"))
            text = "?" if self.lit is None else str(spot + 1)
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)

    def _paint_ring(self, painter: QPainter, spot: int, centre: QPointF, radius: float) -> None:
        is_lit = self.lit is not None and spot + 1 in self.lit
        colour = theme.UNKNOWN if self.lit is None else theme.ON if is_lit else theme.OUTWARD_ARROW
        painter.setBrush(Qt.BrushStyle.NoBrush)
        for pen in (QPen(QColor("#0b0e13"), 4.5), QPen(QColor(colour), 2)):
            painter.setPen(pen)
            painter.drawEllipse(centre, radius, radius)
        tag = QRectF(centre.x() + 0.7 * radius, centre.y() - 0.7 * radius - 16, 18, 16)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(colour))
        painter.drawRoundedRect(tag, 4, 4)
        painter.setFont(_font(11, bold=True))
        painter.setPen(QColor("#0b0e13"))
        painter.drawText(tag, Qt.AlignmentFlag.AlignCenter, str(spot + 1))

    def _paint_scales(self, painter: QPainter, frame: QRectF, size: float, arrow_px: float) -> None:
        painter.fillRect(frame.adjusted(0, frame.height() - 26, 0, 0), QColor(11, 14, 19, 215))
        painter.setFont(_font(11))
        factor = self.length_unit.factor
        length = _round_down(frame.width() / 4 * size * factor) / factor
        left, level = frame.left() + 10, frame.bottom() - 13
        painter.setPen(QPen(QColor(theme.TEXT), 3, cap=Qt.PenCapStyle.FlatCap))
        painter.drawLine(QLineF(left, level, left + length / size, level))
        text = self.length_unit.text(length, "g")
        painter.drawText(QPointF(left + length / size + 7, level + 4), text)
        if self.full_speed:
            left = frame.right() - 10 - painter.fontMetrics().horizontalAdvance(self.full_speed)
            painter.drawText(QPointF(left, level + 4), self.full_speed)
            tail = QPointF(left - arrow_px - 7, level)
            _arrow(painter, tail, QPointF(1, 0), arrow_px, 3.0, theme.OUTWARD_ARROW)


def flow_path(picture: Picture, view: QRectF) -> QPainterPath:
    """Arrows on a grid over the view. Lengths go with the root of speed, so far flow shows too."""
    left, right, bottom, top = picture.extent
    pitch = max(view.width(), view.height()) / FLOW_ARROWS_ACROSS
    if not {"velocity_x", "velocity_y"} <= picture.layers.keys() or pitch <= 0:
        return QPainterPath()
    xs = np.arange(max(view.left(), left) // pitch + 1, min(view.right(), right) / pitch) * pitch
    ys = np.arange(max(view.top(), bottom) // pitch + 1, min(view.bottom(), top) / pitch) * pitch
    x, y = (grid.ravel() for grid in np.meshgrid(xs, ys))
    along_x, along_y = picture.layers["velocity_x"].array(), picture.layers["velocity_y"].array()
    rows = ((y - bottom) / (top - bottom) * along_x.shape[0]).astype(int)
    columns = ((x - left) / (right - left) * along_x.shape[1]).astype(int)
    cell = rows.clip(0, along_x.shape[0] - 1), columns.clip(0, along_x.shape[1] - 1)
    flow = np.nan_to_num(along_x[cell].astype(float) + 1j * along_y[cell])
    usual = np.percentile(np.abs(flow), 90) if len(flow) else 0.0
    if usual < 1e-12:
        return QPainterPath()
    shaft = np.exp(1j * np.angle(flow)) * 0.7 * pitch * np.sqrt(np.abs(flow) / usual).clip(0, 1)
    tip = x + 1j * y + shaft / 2
    barbs = (tip - shaft * (0.3 + side) for side in (0.17j, -0.17j))
    points = np.column_stack([tip - shaft, tip, next(barbs), tip, next(barbs), tip]).ravel()
    return pg.arrayToQPath(points.real, points.imag, connect="pairs")


def outline_path(picture: Picture) -> QPainterPath:
    """The outlines of a camera's correlation windows, or of what a fitted flow leaves out."""
    path = QPainterPath()
    for corners in (*picture.windows, *picture.masks):
        path.addPolygon(QPolygonF([QPointF(*corner) for corner in corners]))
        path.closeSubpath()
    return path


def _arrow(
    painter: QPainter, tail: QPointF, along: QPointF, length: float, width: float, colour: str
) -> None:
    across = QPointF(-along.y(), along.x()) * (width / 2)
    head = min(3.5 * width, length)
    neck, wing = tail + along * (length - head), across * (3 * head / (3.5 * width))
    side = [tail + across, neck + across, neck + wing]
    painter.setPen(QPen(QColor(11, 14, 19, 200), 0.8))
    painter.setBrush(QColor(colour))
    painter.drawPolygon(
        QPolygonF([*side, tail + along * length, neck - wing, neck - across, tail - across])
    )


def _error_bar(painter: QPainter, middle: QPointF, along: QPointF, half: float) -> None:
    across, reach = QPointF(-along.y(), along.x()) * 4, along * min(half, 200.0)
    caps = [QLineF(end - across, end + across) for end in (middle - reach, middle + reach)]
    painter.setPen(QPen(QColor("white"), 1.2))
    painter.drawLines(QLineF(middle - reach, middle + reach), *caps)


def _font(size_px: int, bold: bool = False) -> QFont:
    font = QFont()
    font.setPixelSize(size_px)
    font.setBold(bold)
    return font


def _round_down(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(max(value, 1e-30)))
    return max((step for step in (2, 5) if step * decade <= value), default=1) * decade
