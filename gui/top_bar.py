"""The controls that every page shows, the emergency stop above all."""

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QButtonGroup, QFrame, QLabel, QPushButton, QSizePolicy

from ..controller import Status
from ..core.config import Config
from . import theme
from .session import Session
from .units import unit

EMERGENCY_KEY = "F12"
SPEEDS = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0)


class TopBar(QFrame):
    page_chosen = pyqtSignal(str)
    #: Start was pressed with no run loaded.
    repeat_requested = pyqtSignal()

    def __init__(self, session: Session, pages: list[str]) -> None:
        super().__init__()
        self.setObjectName("bar")
        self._session = session
        self._group = QButtonGroup(self)
        self.tabs = {name: self._tab(name) for name in pages}
        self.state, self.light, self.clock = _Badge(98), _Badge(126), theme.label("", "muted")
        self.clock.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Preferred)
        self.light.setToolTip("Off only once every device has confirmed it")
        self.start = theme.button("Start", self._start, "primary")
        self.start.setFixedWidth(80)
        self.pause = theme.button("Pause", lambda: session.send(lambda client: client.pause()))
        self.stop = theme.button("Stop", lambda: session.interrupt(lambda client: client.stop()))
        self.speed = theme.Choice()
        self.speed.setToolTip("Slow motion, for a simulated plant")
        self.speed.setMinimumWidth(130)
        self.speed.activated.connect(self._change_speed)
        self.emergency = theme.button(
            f"EMERGENCY STOP  {EMERGENCY_KEY}", self.emergency_stop, "emergency"
        )
        self.is_physical = False
        self._config: Config | None = None
        self.offer_speeds(None)
        layout = theme.row(
            *self.tabs.values(),
            *(self.state, self.start, self.pause, self.stop, self.speed, self.clock),
            *(self.light, self.emergency),
        )
        layout.setStretchFactor(self.clock, 1)
        layout.insertSpacing(len(pages), 14)
        layout.setContentsMargins(8, 5, 8, 5)
        self.setLayout(layout)

    def emergency_stop(self) -> None:
        self._session.interrupt(lambda client: client.emergency_stop())

    def show_status(
        self, status: Status | None, config: Config | None, is_repeatable: bool
    ) -> None:
        state = status.state if status and not status.busy else ""
        name, colour = state, theme.STATES.get(state, theme.ACCENT)
        if status is None and (self._session.trouble or not self._session.is_open):
            name, colour = (
                ("no link", theme.WARNING) if self._session.is_open else ("offline", theme.MUTED)
            )
        self.state.say(name or (status.busy if status else "starting"), colour)
        self._show_light(status)
        can_repeat = is_repeatable and (state == "idle" or self._session.has_died)
        self.start.setText("Resume" if state in ("paused", "fault") else "Start")
        can_start = state in ("armed", "paused", "fault") or can_repeat
        self.start.setEnabled(
            can_start and self._session.can_start and not self._session.is_working
        )
        self.pause.setEnabled(state == "running")
        self.stop.setEnabled(self._session.is_active or not self._session.can_start)
        self.speed.setEnabled(
            state not in ("", "idle", "looking") and bool(config and config.is_simulated)
        )
        if config is not self._config:
            self.offer_speeds(config)
        clock = ""
        if status and status.folder and config:
            time_unit = unit("time", config, self.is_physical)
            end = time_unit.text(status.duration, ".4g")
            clock = f"t = {status.time * time_unit.factor:.1f} of {end}"
        self.clock.setText(clock)

    def _show_light(self, status: Status | None) -> None:
        """Without a daemon, or with one too old to tell, nothing is claimed."""
        light = status.light if status else "unknown" if self._session.trouble else ""
        colour = theme.DANGER if light == "unknown" else theme.LIGHTS.get(light, theme.PANEL)
        self.light.say(f"light {light}" if light else "", colour)

    def offer_speeds(self, config: Config | None) -> None:
        """List the speeds, with the one in force chosen."""
        self._config = config
        is_lockstep = config is None or config.control.clock == "lockstep"
        speed = (config.control.speed if config else None) or (None if is_lockstep else 1.0)
        self.speed.clear()
        for value in sorted({*SPEEDS, speed or 1.0}):
            self.speed.addItem("Real time" if value == 1 else f"{value:g} × real time", value)
        if is_lockstep:
            self.speed.addItem("Full speed", None)
        self.speed.setCurrentIndex(self.speed.findData(speed) if speed else self.speed.count() - 1)

    def _tab(self, name: str) -> QPushButton:
        tab = theme.button(name, lambda: self.page_chosen.emit(name), "tab")
        tab.setCheckable(True)
        self._group.addButton(tab)
        return tab

    def _start(self) -> None:
        status = self._session.status
        if status is None or status.state == "idle":
            self.repeat_requested.emit()
        elif status.state == "armed":
            self._session.send(lambda client: client.start())
        else:
            self._session.send(lambda client: client.resume())

    def _change_speed(self) -> None:
        speed = self.speed.currentData()
        self._session.send(lambda client: client.change({"control.speed": speed}))


class _Badge(QLabel):
    def __init__(self, width_px: int) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setFixedSize(width_px, 26)

    def say(self, text: str, colour: str) -> None:
        if text.upper() != self.text():
            self.setText(text.upper())
            look = f"background: {colour}; color: #0b0e13; border-radius: 13px; font-weight: bold"
            self.setStyleSheet(f"QLabel {{ {look} }}")
