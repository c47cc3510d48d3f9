"""The monitor's side panels: the loop's health, the live rule, and the log."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import (
    QGridLayout,
    QLabel,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from ...controller import Status
from ...controller.loop.policy import LIVE_KEYS
from ...core.config import Config
from ...core.config.rules import BUILT_IN
from ...core.errors import BadInput
from ...core.wire.requests import MAX_NOTE_CHARACTERS, Entry
from .. import theme
from ..forms.fields import Field
from ..forms.schema import keys_of
from ..units import Unit, physical_text
from .lights import DeviceList

LOG_LINES = 500

_EVENT_COLOURS = {"fault": theme.MISTAKE, "notice": theme.WARNING, "note": theme.TEXT}


class Figures(QWidget):
    """Numbers under their names, two in a row."""

    def __init__(self, *names: str) -> None:
        super().__init__()
        self._labels = {name: theme.label("–", "figure") for name in names}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(1)
        for place, (name, figure) in enumerate(self._labels.items()):
            row, column = divmod(place, 2)
            grid.addWidget(theme.label(name, "hint"), 3 * row, column)
            grid.addWidget(figure, 3 * row + 1, column)
            grid.setRowMinimumHeight(3 * row + 2, 3)
            grid.setColumnStretch(column, 1)
            figure.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Preferred)

    def __getitem__(self, name: str) -> QLabel:
        return self._labels[name]

    def show_texts(self, texts: dict[str, str], flaws: Mapping[str, object] | None = None) -> None:
        """A figure without a text gets a dash, and one with a flaw is coloured."""
        for name, figure in self._labels.items():
            figure.setText(texts.get(name) or "–")
            style = f"color: {theme.WARNING}" if flaws and flaws.get(name) else ""
            if style != figure.styleSheet():
                figure.setStyleSheet(style)


class HealthPanel(theme.Card):
    def __init__(self) -> None:
        super().__init__("Loop")
        names = ("rate", "real time", "latency", "99 % within", "overruns", "last sample")
        self.figures, self.devices = Figures(*names), DeviceList()
        self.body.addWidget(self.figures)
        self.body.addWidget(self.devices)

    def show_status(self, status: Status | None) -> None:
        """None means that nothing is known."""
        known = status or Status()
        texts = {
            "rate": f"{known.rate_hz:,.0f} Hz" if known.rate_hz else "",
            "real time": f"{known.speed:.2f} ×" if known.rate_hz else "",
            "latency": _duration(known.latency_s),
            "99 % within": _duration(known.latency_p99_s),
            "overruns": f"{known.overruns:,}" if known.folder else "",
            "last sample": _duration(known.age_s if known.state != "idle" else None, " ago"),
        }
        self.figures.show_texts(texts, {"overruns": known.overruns, "last sample": known.stale})
        self.devices.show_status(status)


class RulePanel(theme.Card):
    """The keys that may change in mid-run. Enter sends a field's value."""

    #: With {"section.key": value}.
    changed = pyqtSignal(dict)

    def __init__(self) -> None:
        super().__init__("Rule", theme.label("Enter applies", "hint"))
        self.fields: dict[str, Field] = {}
        self._shown: dict[str, Any] = {}
        self._rows = QVBoxLayout()
        self._rows.setSpacing(3)
        self.body.addLayout(self._rows)
        self._config: Config | None = None
        self._physical = False

    def show_config(self, config: Config) -> None:
        """Fields whose value is unchanged are left alone, since the user may be typing."""
        self._config, control = config, config.to_dict()["control"]
        keys = [k for k in keys_of(Config) if k.name in LIVE_KEYS and k.name != "control.speed"]
        if model := BUILT_IN.get(config.control.rule):
            keys = [key for key in keys if key.name != "control.parameters"]
            keys += keys_of(model, "control.parameters.")
        for name in self.fields.keys() - {key.name for key in keys}:
            self.fields.pop(name).deleteLater()
            del self._shown[name]
        for key in keys:
            if key.name not in self.fields:
                self._add(Field(key, compact=True))
            *parents, name = key.name.split(".")
            value = (control["parameters"] if len(parents) > 1 else control).get(name)
            if key.name not in self._shown or value != self._shown[key.name]:
                self._shown[key.name] = value
                self._show_value(self.fields[key.name], value, config)

    def set_physical(self, physical: bool) -> None:
        self._physical = physical
        for field in self.fields.values():
            field.set_value(None)
        self.restore()

    def restore(self) -> None:
        """Show what is in force, after a change was refused."""
        self._shown = dict.fromkeys(self._shown, object())
        if self._config:
            self.show_config(self._config)

    def _show_value(self, field: Field, value: Any, config: Config) -> None:
        kind = field.key.kind
        if isinstance(value, float):
            with contextlib.suppress(BadInput):  # "20 ms" stays as it was typed
                if kind and math.isclose(config.scales.reduce(field.text, kind), value):
                    return
            if kind and value and self._physical:
                value = physical_text(value, kind, config)
            else:
                value = float(f"{value:.6g}")
        field.set_value(value)

    def _add(self, field: Field) -> None:
        def send() -> None:
            value = field.key.default if field.value is None else field.value
            self.changed.emit({field.key.name: value})

        field.entered.connect(send)
        self.fields[field.key.name] = field
        self._rows.addWidget(field)


class LogPanel(theme.Card):
    noted = pyqtSignal(str)

    def __init__(self, takes_notes: bool) -> None:
        super().__init__("Log")
        self.lines, self.note = QListWidget(), QLineEdit()
        self.lines.setWordWrap(True)
        self.lines.setMinimumHeight(50)
        self.lines.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Ignored)
        self.lines.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.lines.setVerticalScrollMode(QListWidget.ScrollPerPixel)
        self.lines.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.lines.setStyleSheet("font-size: 11px")
        self.note.setPlaceholderText("Add a note to the run")
        self.note.setMaxLength(MAX_NOTE_CHARACTERS)
        self.note.returnPressed.connect(self._send_note)
        self.body.addWidget(self.lines, 1)
        if takes_notes:
            self.body.addWidget(self.note)
        self._unit = Unit()

    def add(self, entries: list[Entry]) -> None:
        for entry in entries[-LOG_LINES:]:
            item = QListWidgetItem(self._text(entry))
            item.setData(Qt.ItemDataRole.UserRole, entry)
            item.setForeground(QColor(_EVENT_COLOURS.get(entry.kind, theme.MUTED)))
            self.lines.addItem(item)
        while self.lines.count() > LOG_LINES:
            self.lines.takeItem(0)
        if entries:
            self.lines.scrollToBottom()

    def set_unit(self, time_unit: Unit) -> None:
        self._unit = time_unit
        for place in range(self.lines.count()):
            if item := self.lines.item(place):
                item.setText(self._text(item.data(Qt.ItemDataRole.UserRole)))

    def _text(self, entry: Entry) -> str:
        # The folder of a loaded run is in the status bar.
        message = "" if entry.kind == "load" else entry.message[:600]
        return f"{self._unit.text(entry.time, '.2f')}  {entry.kind}{': ' * bool(message)}{message}"

    def _send_note(self) -> None:
        if text := self.note.text().strip():
            self.noted.emit(text)
            self.note.clear()


def _duration(seconds: float | None, suffix: str = "") -> str:
    if seconds is None:
        return ""
    if seconds >= 1:
        return f"{seconds:,.0f} s{suffix}"
    return f"{seconds * 1e3:.{2 if seconds < 0.01 and not suffix else 0}f} ms{suffix}"
