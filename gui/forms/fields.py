"""The editor of one key, with its description, its other unit and its mistake beside it."""

from typing import Any

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QComboBox, QGridLayout, QLineEdit, QPlainTextEdit, QWidget

from .. import theme
from .schema import Key, text_of, value_of

MAX_LINES = 8
LINE_PX = 14


class Field(QWidget):
    """An empty field means the default. A `compact` one has its description as a tip."""

    edited = pyqtSignal()
    #: The user has pressed Enter, or chosen from the list.
    entered = pyqtSignal()

    def __init__(self, key: Key, compact: bool = False) -> None:
        super().__init__()
        self.key = key
        self.editor = self._make_editor(compact)
        self.mistake = theme.label("", "mistake", wrap=True)
        self.mistake.hide()
        self._about = theme.label(key.description, "hint", wrap=True)
        name = theme.label(key.name.rpartition(".")[2])
        name.setFixedWidth(78 if compact else 130)
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setVerticalSpacing(2)
        layout.addWidget(name, 0, 0)
        layout.addWidget(self.editor, 0, 1)
        layout.addWidget(self.mistake, 1, 0 if compact else 1, 1, -1)
        if compact:
            self.setToolTip(key.description)
        else:
            self.editor.setFixedWidth(230)
            layout.addWidget(self._about, 0, 2)
        layout.setColumnStretch(1 if compact else 2, 1)

    @property
    def text(self) -> str:
        if isinstance(self.editor, QComboBox):
            return self.editor.currentText().strip()
        if isinstance(self.editor, QPlainTextEdit):
            return self.editor.toPlainText().strip()
        return self.editor.text().strip()

    @property
    def value(self) -> Any:
        """None stands for the default."""
        return value_of(self.text, self.key) if self.text else None

    def set_value(self, value: Any) -> None:
        """Shows a value without signalling an edit."""
        text, editor = text_of(value, self.key), self.editor
        editor.blockSignals(True)
        if isinstance(editor, QComboBox):
            text = text or text_of(self.key.default, self.key)
            if editor.findText(text) < 0:  # a mistake in a file must stay visible
                editor.addItem(text)
            editor.setCurrentIndex(editor.findText(text))
            editor.setEditText(text)
        elif isinstance(editor, QPlainTextEdit):
            editor.setPlainText(text)
        else:
            editor.setText(text)
        editor.blockSignals(False)

    def set_mistake(self, message: str) -> None:
        if message != self.mistake.text():
            self.mistake.setText(message)
            self.mistake.setVisible(bool(message))
            self.editor.setProperty("wrong", bool(message))
            self.editor.setStyleSheet("/* restyle */" if message else "")

    def set_equivalent(self, text: str) -> None:
        """The same value in the other system of units."""
        self._about.setText(
            f"= {text}  ·  {self.key.description}" if text else self.key.description
        )

    def _make_editor(self, compact: bool) -> QComboBox | QPlainTextEdit | QLineEdit:
        key = self.key
        default = text_of(key.default, key)
        if key.choices:
            choice = theme.Choice()
            choice.addItems(["", *key.choices] if key.default is None else key.choices)
            choice.setEditable(key.is_open)
            choice.setSizeAdjustPolicy(QComboBox.AdjustToMinimumContentsLengthWithIcon)
            choice.setCurrentText(default)
            choice.currentTextChanged.connect(self.edited)
            choice.activated.connect(self.entered)
            return choice
        if key.is_structured and not compact:
            box = _GrowingBox()
            box.setPlaceholderText(default)
            box.textChanged.connect(self.edited)
            return box
        line = QLineEdit()
        line.setMaxLength(1_000_000)
        line.setPlaceholderText(default)
        line.textChanged.connect(self.edited)
        line.returnPressed.connect(self.entered)
        return line


class _GrowingBox(QPlainTextEdit):
    """As tall as its text, up to a limit."""

    def __init__(self) -> None:
        super().__init__()
        self.setTabChangesFocus(True)
        document = self.document()
        assert document is not None
        document.setDocumentMargin(2)
        layout = document.documentLayout()
        assert layout is not None
        layout.documentSizeChanged.connect(lambda size: self._fit(size.height()))
        self._fit(1)

    def _fit(self, lines: float) -> None:
        policy = Qt.ScrollBarPolicy
        is_long = lines > MAX_LINES
        self.setVerticalScrollBarPolicy(
            policy.ScrollBarAlwaysOn if is_long else policy.ScrollBarAlwaysOff
        )
        self.setFixedHeight(round(min(max(lines, 1), MAX_LINES)) * LINE_PX + 14)
