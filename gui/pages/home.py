"""What a newcomer sees first: the presets, one click from running."""

import functools
from pathlib import Path

import numpy as np
from PyQt5.QtCore import QPointF, QSize, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QIcon, QPainter, QPixmap
from PyQt5.QtWidgets import (
    QGridLayout,
    QHBoxLayout,
    QLineEdit,
    QScrollArea,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...core.config import Config, load_config, presets
from ...core.errors import BadInput
from ...core.wire.addresses import DAEMON_ADDRESS
from .. import theme

CARDS_ACROSS = 7
ICON_PX = 60
PRACTICE_RIG = "unknown-rig"
#: The two presets to begin with, and what each is good for.
LEADS = {
    "tracer-rig": (
        "Close the loop on tracers",
        "A virtual camera, as noisy as a real one, senses the flow that switches six spots.",
    ),
    PRACTICE_RIG: (
        "Rehearse the first day at a rig",
        "Focus, find the light and commission a virtual rig whose projector is crooked.",
    ),
}


class HomePage(QScrollArea):
    #: These carry a preset's name.
    run_requested = pyqtSignal(str)
    edit_requested = pyqtSignal(str)
    look_requested = pyqtSignal(str)
    #: With the address, and the key file or an empty text.
    attach_requested = pyqtSignal(str, str)
    open_run_requested = pyqtSignal()
    open_setup_requested = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.cards: dict[str, QToolButton] = {}
        self.address, self.key = QLineEdit(DAEMON_ADDRESS), QLineEdit()
        self.key.setPlaceholderText("key file, for another machine")
        self.attach_button = theme.button("Attach", self._attach)
        self.address.returnPressed.connect(self._attach)
        column = QWidget()
        column.setMaximumWidth(1120)
        layout = QVBoxLayout(column)
        layout.setSpacing(10)
        layout.addStretch(2)
        layout.addWidget(theme.label("photoloop", "title"))
        about = "Spots of light stir a fluid interface, and the flow at each spot switches them."
        layout.addWidget(theme.label(about, "muted"))
        layout.addSpacing(6)
        configs = _load_presets()
        layout.addLayout(
            theme.row(*(self._lead(name, configs.pop(name)) for name in LEADS), spacing=10)
        )
        layout.addWidget(self._presets(configs))
        layout.addLayout(self._other_ways())
        layout.addStretch(3)
        page = QWidget()
        QHBoxLayout(page).addWidget(column)
        self.setWidgetResizable(True)
        self.setWidget(page)

    def _presets(self, configs: dict[str, Config | None]) -> theme.Card:
        card = theme.Card("More presets", theme.label("A right click opens it to edit", "hint"))
        grid = QGridLayout()
        grid.setSpacing(8)
        for place, name in enumerate(sorted(configs, key=lambda name: _rank(configs[name]))):
            self.cards[name] = self._card(name, configs[name])
            self.cards[name].setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)
            grid.addWidget(self.cards[name], *divmod(place, CARDS_ACROSS))
        card.body.addLayout(grid)
        return card

    def _lead(self, name: str, config: Config | None) -> theme.Card:
        title, about = LEADS[name]
        button = self.cards[name] = self._card(name, config)
        button.setObjectName("lead")
        button.setFixedWidth(148)
        words = QVBoxLayout()
        words.addStretch(1)
        words.addWidget(theme.label(title, "figure"))
        words.addWidget(theme.label(about, "muted", wrap=True))
        words.addStretch(1)
        both = theme.row(button, spacing=14)
        both.addLayout(words, 1)
        card = theme.Card("Start here" if name != PRACTICE_RIG else "Then")
        card.body.addLayout(both)
        return card

    def _card(self, name: str, config: Config | None) -> QToolButton:
        card = QToolButton()
        card.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
        card.setText(name.replace("-", " ").capitalize())
        card.setToolTip(_first_comment(presets()[name]))
        card.setIcon(_icon(config))
        card.setIconSize(QSize(ICON_PX, ICON_PX))
        card.setFixedHeight(ICON_PX + 40)
        card.setStyleSheet("padding: 4px 0")
        edit = functools.partial(self.edit_requested.emit, name)
        run = functools.partial(self.run_requested.emit, name) if _is_harmless(config) else edit
        if name == PRACTICE_RIG:  # it cannot run before it is commissioned
            run = functools.partial(self.look_requested.emit, name)
        card.clicked.connect(lambda: run())
        card.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        card.customContextMenuRequested.connect(lambda: edit())
        return card

    def _other_ways(self) -> QHBoxLayout:
        daemon, files = theme.Card("Attach to a daemon"), theme.Card("Open")
        daemon.body.addLayout(theme.row(self.address, self.key, self.attach_button))
        files.body.addLayout(
            theme.row(
                theme.button("A recorded run…", self.open_run_requested.emit),
                theme.button("A set-up…", self.open_setup_requested.emit),
            )
        )
        layout = theme.row(daemon, files, spacing=10)
        layout.setStretch(0, 3)
        layout.setStretch(1, 2)
        return layout

    def _attach(self) -> None:
        self.attach_requested.emit(self.address.text().strip(), self.key.text().strip())


def _load_presets() -> dict[str, Config | None]:
    configs: dict[str, Config | None] = {}
    for name, path in presets().items():
        try:
            configs[name] = load_config(path)
        except BadInput:  # it needs something of the user's, which the form will ask for
            configs[name] = None
    return configs


def _is_harmless(config: Config | None) -> bool:
    """Whether it touches no hardware."""
    return config is not None and config.is_simulated and config.light.gate == "emulated"


def _rank(config: Config | None) -> tuple[bool, bool, int]:
    """The paper's polygons first, by size."""
    if config is None:
        return True, True, 0
    return not _is_harmless(config), config.control.period != "continuous", config.spots.count


def _first_comment(path: Path) -> str:
    lines = path.read_text(encoding="utf-8").splitlines()
    return " ".join(line.lstrip("# ") for line in lines[:3] if line.startswith("#"))


def _icon(config: Config | None) -> QIcon:
    pixmap = QPixmap(2 * ICON_PX, 2 * ICON_PX)
    pixmap.fill(Qt.GlobalColor.transparent)
    positions = config.spots.layout.positions if config else np.zeros((0, 2))
    painter = QPainter(pixmap)
    painter.setRenderHint(QPainter.Antialiasing)
    painter.setPen(Qt.PenStyle.NoPen)
    scale = 0.7 * ICON_PX / (np.hypot(*positions.T).max(initial=0) or 1.0)
    radius = min(13.0, 130 / max(len(positions), 1))
    for spot, (x, y) in enumerate(positions.tolist()):
        painter.setBrush(QColor("#3f68cf" if spot % 2 else theme.ON))
        painter.drawEllipse(QPointF(ICON_PX + x * scale, ICON_PX - y * scale), radius, radius)
    painter.end()
    return QIcon(pixmap)
