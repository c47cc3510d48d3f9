"""Colours and style. The fingerprints take the paper's: on yellow, off blue; in red, out blue."""

from collections.abc import Callable

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt5.QtCore import QPointF, Qt
from PyQt5.QtGui import QColor, QPainter, QPaintEvent, QPalette, QPen, QPolygonF, QWheelEvent
from PyQt5.QtWidgets import (
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

BACKGROUND = "#11151c"
PANEL = "#1a202a"
RAISED = "#262e3b"
LINE = "#364152"
TEXT = "#e4e9f1"
MUTED = "#94a0b3"
ACCENT = "#4c9be8"
GOOD, WARNING, DANGER = "#3fbf7f", "#f0a93b", "#e5484d"

ON, OFF = "#ffd92f", "#24479e"
INWARD, STILL, OUTWARD = "#d6352b", "#f4f4f4", "#2474c8"
#: The same two, light enough to stand out on the field.
INWARD_ARROW, OUTWARD_ARROW = "#ff6b5e", "#6cb8ff"
FITTED_FLOW = "#5fe8d2"
UNKNOWN = "#69727f"
#: DANGER, light enough for text.
MISTAKE = "#ff8b8f"

CURVES = (
    *("#6cb8ff", "#ffa94d", "#63d9a0", "#ff7b8a", "#b79cff", "#e6d96a"),
    *("#5fd4e0", "#f291d8", "#a8c96a", "#d1a184", "#93a8ff", "#c5ccd6"),
)
STATES = {"running": GOOD, "armed": ACCENT, "paused": WARNING, "fault": DANGER, "idle": MUTED}
LIGHTS = {"off": MUTED, "on": ON, "unknown": MISTAKE}

STYLE = f"""
QWidget {{ color: {TEXT}; font-size: 12px; }}
QMainWindow, QDialog, QMenu {{ background: {BACKGROUND}; }}
QToolTip {{ color: {TEXT}; background: {RAISED}; border: 1px solid {LINE}; padding: 4px; }}
QFrame#card {{ background: {PANEL}; border-radius: 8px; }}
QFrame#bar {{ background: {PANEL}; border-bottom: 1px solid {LINE}; }}
QLabel#heading {{ color: {MUTED}; font-size: 11px; font-weight: bold; }}
QLabel#muted {{ color: {MUTED}; }}
QLabel#hint {{ color: {MUTED}; font-size: 11px; }}
QLabel#mistake {{ color: {MISTAKE}; font-size: 11px; }}
QLabel#title {{ font-size: 24px; font-weight: bold; }}
QLabel#figure {{ font-size: 15px; font-weight: bold; }}
QLabel#figure:disabled {{ color: {UNKNOWN}; }}
QPushButton, QToolButton {{
    background: {RAISED}; border: 1px solid {LINE}; border-radius: 5px; padding: 5px 11px;
}}
QFileDialog QToolButton {{ padding: 2px; }}
QFileDialog QToolButton:checked {{ background: {LINE}; }}
QPushButton:hover, QToolButton:hover, QPushButton:focus {{ border-color: {ACCENT}; }}
QPushButton:pressed, QToolButton:pressed {{ background: {LINE}; }}
QPushButton#primary {{ background: #246bb3; border-color: {ACCENT}; font-weight: bold; }}
QPushButton:disabled, QPushButton#primary:disabled {{
    color: {UNKNOWN}; background: {PANEL}; border-color: {RAISED};
}}
QPushButton#tab {{
    background: none; border: none; border-radius: 0; color: {MUTED}; padding: 8px 9px;
    border-bottom: 2px solid transparent;
}}
QPushButton#tab:checked {{ color: {TEXT}; border-bottom-color: {ACCENT}; }}
QPushButton#tab:hover {{ color: {TEXT}; }}
QPushButton#step {{ background: none; border: none; text-align: left; padding: 6px; }}
QPushButton#step:checked, QPushButton#step:hover {{ background: {RAISED}; }}
QToolButton#lead {{ border-color: {ACCENT}; font-weight: bold; }}
QPushButton#link {{ background: none; border: none; color: {ACCENT}; padding: 2px 8px; }}
QPushButton#link:hover {{ color: {TEXT}; }}
QPushButton#emergency {{
    background: #c9252b; border: 2px solid {ON}; color: white; font-weight: bold; padding: 7px 14px;
}}
QPushButton#emergency:hover {{ background: {DANGER}; }}
QLineEdit, QPlainTextEdit, QListWidget {{
    background: {BACKGROUND}; border: 1px solid {LINE}; border-radius: 4px; padding: 3px;
}}
QLineEdit:focus, QPlainTextEdit:focus {{ border-color: {ACCENT}; }}
QLineEdit:disabled {{ color: {UNKNOWN}; border-color: {RAISED}; }}
QLineEdit[wrong="true"], QPlainTextEdit[wrong="true"] {{ border-color: {DANGER}; }}
QComboBox {{
    background: {RAISED}; border: 1px solid {LINE}; border-radius: 5px; padding: 4px 4px 4px 8px;
}}
QComboBox:hover, QComboBox:focus {{ border-color: {ACCENT}; }}
QComboBox:disabled {{ color: {UNKNOWN}; background: {PANEL}; border-color: {RAISED}; }}
QComboBox::drop-down {{ border: none; width: 20px; }}
QComboBox QAbstractItemView {{ background: {RAISED}; selection-background-color: #246bb3; }}
QScrollArea, QScrollArea > QWidget > QWidget {{ background: transparent; border: none; }}
QScrollBar:vertical {{ background: transparent; width: 9px; }}
QScrollBar::handle:vertical {{ background: {LINE}; border-radius: 4px; min-height: 24px; }}
QScrollBar::add-line, QScrollBar::sub-line {{ height: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
QStatusBar {{ background: {PANEL}; }}
QStatusBar QComboBox {{ padding: 1px 4px 1px 8px; }}
QStatusBar::item {{ border: none; }}
QSplitter::handle {{ background: {BACKGROUND}; }}
"""


def palette() -> QPalette:
    colours = QPalette(QColor(RAISED), QColor(BACKGROUND))
    for role, colour in {
        QPalette.Base: BACKGROUND,
        QPalette.Text: TEXT,
        QPalette.WindowText: TEXT,
        QPalette.ButtonText: TEXT,
        QPalette.Highlight: "#246bb3",
        QPalette.PlaceholderText: UNKNOWN,
    }.items():
        colours.setColor(role, QColor(colour))
    return colours


def ramp(*colours: str, power: float = 1.0) -> pg.ColorMap:
    """A `power` above 1 spends more of the colours on small values."""
    return pg.ColorMap(
        np.linspace(0, 1, len(colours)) ** power, [QColor(colour) for colour in colours]
    )


def lookup_table(*colours: str) -> NDArray[np.uint8]:
    """255 steps through `colours`, and then the colour of an unknown value."""
    steps = ramp(*colours).getLookupTable(nPts=255, alpha=False)
    return np.vstack([steps, list(bytes.fromhex(UNKNOWN[1:]))]).astype(np.uint8)


def label(text: str = "", role: str = "", wrap: bool = False) -> QLabel:
    """A label that shows its text as it is, never as HTML."""
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setObjectName(role)
    widget.setWordWrap(wrap)
    widget.setText(text)
    return widget


def button(text: str, action: Callable[[], object], role: str = "", tip: str = "") -> QPushButton:
    widget = QPushButton(text)
    widget.setObjectName(role)
    widget.setToolTip(tip)
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # so that a later space bar repeats nothing

    def clicked() -> None:  # without the argument that Qt would pass
        action()

    widget.clicked.connect(clicked)
    return widget


def row(*parts: QWidget | None, spacing: int = 6) -> QHBoxLayout:
    """Widgets side by side. None is the room that stretches."""
    layout = QHBoxLayout()
    layout.setSpacing(spacing)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        else:
            layout.addWidget(part)
    return layout


def column(width_px: int, *cards: QWidget) -> QScrollArea:
    """Cards above each other, of which the last stretches. On a low screen they scroll."""
    content = QWidget()
    layout = QVBoxLayout(content)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(8)
    for card in cards:
        layout.addWidget(card, int(card is cards[-1]))
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setFixedWidth(width_px)
    area.setWidget(content)
    return area


class Choice(QComboBox):
    """Scrolling past it changes nothing, since it may stand for the gate or the rule."""

    def __init__(self) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        assert event is not None
        event.ignore()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        super().paintEvent(event)
        painter = QPainter(self)  # a style sheet takes the arrow away
        painter.setRenderHint(QPainter.Antialiasing)
        painter.setPen(QPen(QColor(MUTED), 1.5))
        painter.translate(self.width() - 12, self.height() / 2)
        painter.drawPolyline(QPolygonF([QPointF(-4, -2), QPointF(0, 2), QPointF(4, -2)]))


class Card(QFrame):
    """A panel under a heading, which `controls` stand beside."""

    def __init__(self, heading: str, *controls: QWidget) -> None:
        super().__init__()
        self.setObjectName("card")
        self.body = QVBoxLayout(self)
        self.body.setContentsMargins(10, 8, 10, 8)
        self.body.setSpacing(6)
        self.body.addLayout(row(label(heading.upper(), "heading"), None, *controls))
