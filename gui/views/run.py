"""The interface beside its timeline: what the monitor and a recorded run both show."""

import numpy as np
from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPaintEvent, QResizeEvent
from PyQt5.QtWidgets import QComboBox, QHBoxLayout, QSizePolicy, QSplitter, QWidget

from .. import theme
from ..units import unit
from .interface import FIELDS, InterfaceView, fields_of
from .moment import Moment
from .timeline import Timeline
from .trace import Level

#: The sensor's figures are means over this many samples, or they could not be read.
STEADY_SAMPLES = 100
SPANS = (2.5, 5.0, 10.0, 20.0, 40.0)


class RunView(QWidget):
    def __init__(self, hint: str) -> None:
        super().__init__()
        self.view, self.timeline = InterfaceView(), Timeline()
        self.field, self.span = theme.Choice(), theme.Choice()
        self.hint = theme.label(hint, "hint", wrap=True)
        self.sensing = theme.label("", "hint")
        self.sensing.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Preferred)
        self._fields: list[str] = []
        self.field.setSizeAdjustPolicy(QComboBox.AdjustToContents)
        self.field.hide()
        self.span.setSizeAdjustPolicy(QComboBox.AdjustToContents)
        policy = self.field.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self.field.setSizePolicy(policy)
        self._moment: Moment | None = None
        above = theme.Card("Interface", self.field)
        above.body.addWidget(self.view, 1)
        above.body.addWidget(self.view.bar)
        above.body.addWidget(self.hint)
        against_time = theme.Card("Fingerprints", self.span)
        against_time.body.addWidget(self.timeline, 1)
        against_time.body.addWidget(self.sensing)
        splitter = QSplitter()
        splitter.setHandleWidth(8)
        splitter.setChildrenCollapsible(False)
        for card in (above, against_time):
            card.setMinimumWidth(280)
            splitter.addWidget(card)
        splitter.setSizes([4800, 5200])
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(splitter)
        self.veil = Veil(self)
        self.field.activated.connect(self.redraw)
        self.span.activated.connect(self.redraw)
        self.view.pointed.connect(self._choose)
        self.view.box.sigTransformChanged.connect(self._redraw_view)

    def begin(self, moment: Moment, longer_spans: tuple[float, ...] = ()) -> None:
        """Start on another run."""
        self._moment, self._fields = moment, []
        self.span.clear()
        for span in (*SPANS, *longer_spans):
            self.span.addItem("", span)
        self.span.setCurrentIndex(SPANS.index(10.0))
        self.timeline.speed_level = Level()
        self.view.fit(moment.config)
        self.set_physical(self.view.physical)

    def set_physical(self, physical: bool) -> None:
        self.view.physical = self.timeline.physical = physical
        if self._moment:
            time_unit = unit("time", self._moment.config, physical)
            for place in range(self.span.count()):
                self.span.setItemText(place, f"last {time_unit.text(self.span.itemData(place))}")
        self.redraw()

    def draw(self, moment: Moment) -> None:
        self._moment = moment
        self.redraw()

    def redraw(self) -> None:
        if self._moment:
            self.timeline.span = self.span.currentData()
            self.timeline.draw(self._moment)
            self.sensing.setText(_sensing(self._moment, self.view.physical))
            self._redraw_view()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self.veil.setGeometry(self.rect())

    def _redraw_view(self) -> None:
        if self._moment:
            self._offer_fields(fields_of(self._moment.picture))
            self.view.field = self.field.currentData() or "speed"
            self.view.draw(self._moment, self.timeline.speed_level.value)

    def _offer_fields(self, names: list[str]) -> None:
        """The list only grows within a run, since an invalid frame has no fitted flow."""
        if set(names) - set(self._fields):
            chosen, self._fields = self.field.currentData(), names
            self.field.clear()
            for name in names:
                self.field.addItem(FIELDS[name], name)
            self.field.setCurrentIndex(names.index(chosen) if chosen in names else 0)
        self.field.setVisible(len(self._fields) > 1)

    def _choose(self, spot: int) -> None:
        if spot != self.view.marks.chosen:
            self.timeline.chosen = self.view.marks.chosen = spot
            self.redraw()


def _sensing(moment: Moment, physical: bool) -> str:
    """How well the flow has been fitted lately, if it is fitted."""
    recent = moment.samples[-STEADY_SAMPLES:]
    if "misfit" not in (recent.dtype.names or ()):
        return ""
    if not len(valid := recent[np.isfinite(recent["misfit"])]):
        return "No frame has given a flow lately."
    speed = unit("speed", moment.config, physical)
    spread = speed.text(float(valid["uncertainties"].mean()), ".2g")
    drift = speed.text(float(np.hypot(*valid["drift"].mean(axis=0))), ".2g")
    misfit = f"{valid['misfit'].mean():.2f} (1 is a good fit)"
    return f"Uncertainty σ {spread}   ·   drift {drift}   ·   misfit {misfit}"


class Veil(QWidget):
    """Greys out what is no longer true, and says why."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.text, self._colour = "", theme.WARNING
        self.hide()

    def say(self, text: str, colour: str = theme.WARNING) -> None:
        """An empty text lifts the veil."""
        if text != self.text:
            self.text, self._colour = text, colour
            self.setVisible(bool(text))
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter = QPainter(self)
        painter.setRenderHint(QPainter.Antialiasing)
        painter.fillRect(self.rect(), QColor(38, 42, 50, 175))
        font = painter.font()
        font.setPixelSize(16)
        font.setBold(True)
        painter.setFont(font)
        flags = int(Qt.AlignmentFlag.AlignCenter) | int(Qt.TextFlag.TextWordWrap)
        box = painter.boundingRect(QRectF(self.rect()).adjusted(60, 0, -60, 0), flags, self.text)
        painter.setPen(QColor(self._colour))
        painter.setBrush(QColor(theme.BACKGROUND))
        painter.drawRoundedRect(box.adjusted(-20, -12, 20, 12), 8, 8)
        painter.drawText(box, flags, self.text)
