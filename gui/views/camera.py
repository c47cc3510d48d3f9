"""A camera's raw frames, pixel for pixel, and the histogram of their values."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPaintEvent
from PyQt5.QtWidgets import QWidget

from .. import theme
from .spot_view import SpotView

#: Contrast and histogram are judged on about this many pixels, however large the frame.
SAMPLED_PIXELS = 100_000
BINS = 64

_GREYS = np.linspace(0, 255, 255).round()
#: The last entry marks a saturated pixel.
_COLOURS = np.vstack([np.repeat(_GREYS[:, None], 3, axis=1), [255, 40, 40]]).astype(np.uint8)

Image = NDArray[Any]


class CameraView(SpotView):
    """Its coordinates are (column, row), with (0, 0) at the centre of the top left pixel."""

    def __init__(self) -> None:
        super().__init__(draggable=True)
        self.box.invertY()
        self.marks.is_hollow = True
        self.outlines.setPen(pg.mkPen(theme.GOOD, dash=[6, 4]))
        self.raw: Image | None = None
        #: The values that are drawn black and white.
        self.levels = (0.0, 1.0)
        self._pointer: QPointF | None = None

    @property
    def pointed_pixel(self) -> tuple[int, int] | None:
        if self.raw is None or self._pointer is None:
            return None
        point = self.box.mapSceneToView(self._pointer)
        column, row = math.floor(point.x() + 0.5), math.floor(point.y() + 0.5)
        is_inside = 0 <= row < self.raw.shape[0] and 0 <= column < self.raw.shape[1]
        return (column, row) if is_inside else None

    def show_frame(self, raw: Image, white: float | None, stretches: bool) -> None:
        """`white` is the camera's highest value, if that is known."""
        whole = QRectF(-0.5, -0.5, raw.shape[1], raw.shape[0])
        if self.raw is None or self.raw.shape != raw.shape:
            self.frame(whole)
        self.raw = raw
        low, high = 0.0, float(white or sample(raw).max())
        if stretches:  # a few hot pixels must not darken the rest
            low, high = np.percentile(sample(raw), (0.1, 99.9)).tolist()
        self.levels = low, high
        steps = np.subtract(raw, low, dtype=np.float32)
        steps *= 254 / (high - low or 1.0)
        shown = np.nan_to_num(steps, copy=False).clip(0, 254, out=steps).astype(np.uint8)
        if white:
            shown[raw >= white] = 255
        self.image.setImage(shown, levels=None, autoLevels=False, lut=_COLOURS)
        self.image.setRect(whole)

    def zoom_to(self, screen_per_pixel: float) -> None:
        """Around the middle of the view."""
        self.box.scaleBy((1 / (screen_per_pixel * self.box.viewPixelSize()[0]),) * 2)

    def _point(self, position: QPointF) -> None:
        super()._point(position)
        self._pointer = position


class Histogram(QWidget):
    """Counts on a logarithmic scale, so that the few bright pixels of the tracers show."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(76)
        self.counts = np.zeros(BINS, int)
        self._top, self._is_saturated = 0.0, False

    def show_frame(self, raw: Image, white: float | None) -> None:
        values = np.nan_to_num(sample(raw))
        self._top = float(white or values.max() or 1.0)
        # A bin of whole values, or some would hold one more than their neighbours.
        end = self._top + 1 if raw.dtype.kind in "ui" else self._top
        self.counts = np.histogram(values, BINS, (0, max(end, 1e-30)))[0]
        self._is_saturated = bool(white and values.max() >= white)
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, width, height = QPainter(self), self.width(), self.height() - 16
        painter.fillRect(0, 0, width, height, QColor(theme.BACKGROUND))
        if not self.counts.any():
            return
        bars = np.log1p(self.counts) / np.log1p(self.counts.max()) * (height - 3)
        for place, bar in enumerate(bars.tolist()):
            is_clipped = self._is_saturated and place == BINS - 1
            box = QRectF(place * width / BINS, height - bar, width / BINS, bar)
            painter.fillRect(box, QColor(theme.DANGER if is_clipped else theme.ACCENT))
        painter.setPen(QColor(theme.MUTED))
        flags = Qt.AlignmentFlag
        for side, text in ((flags.AlignLeft, "0"), (flags.AlignRight, f"{self._top:g}")):
            painter.drawText(QRectF(0, height + 1, width, 15), side, text)


def sample(raw: Image) -> Image:
    step = math.ceil(math.sqrt(raw.size / SAMPLED_PIXELS))
    return raw[::step, ::step]
