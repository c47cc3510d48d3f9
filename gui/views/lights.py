"""Whether the light is off, on or unknown: each device, and the alarm while one is unknown."""

from PyQt5.QtWidgets import QGridLayout, QLabel, QWidget

from ...controller import Status
from .. import theme
from ..dialogs import Strip, banner_of
from ..session import Session

#: Of more devices than this, those that are alike share a line.
MAX_LINES = 5


class DeviceList(QWidget):
    def __init__(self) -> None:
        super().__init__()
        #: What is shown: the names, what they are doing, and their light, if they have one.
        self.lines: list[tuple[str, str, str]] = []
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(2)
        self._grid.setColumnStretch(0, 1)

    def show_status(self, status: Status | None) -> None:
        """None means that nothing is known."""
        lines = _lines(status) if status else [("devices", "", "unknown")]
        if lines == self.lines:
            return
        self.lines = lines
        for label in self.findChildren(QLabel):
            label.setParent(None)
        for row, (names, doing, light) in enumerate(lines):
            text = f"{names}: {doing}" if doing not in ("", light) else names
            self._grid.addWidget(theme.label(text, "muted", wrap=True), row, 0)
            if light:
                mark = theme.label(f"● {light}")
                mark.setStyleSheet(f"color: {theme.LIGHTS.get(light, theme.MISTAKE)}")
                self._grid.addWidget(mark, row, 1)


class LightAlarm(Strip):
    """It stays on every page for as long as a device has not confirmed that it is off."""

    def __init__(self, pages: QWidget, session: Session) -> None:
        super().__init__(pages, is_at_top=True)
        self._session, self._text = session, ""
        self.release_button = theme.button("I have switched it off…", self._ask_to_release)
        self._lay_out(self.release_button)
        session.ticked.connect(self._tick)

    def _tick(self) -> None:
        status, text = self._session.status, ""
        if status and status.light == "unknown":
            reasons = [f"• {reason}" for reason in list(status.unconfirmed.values())[:4]]
            plan = "Off is being sent again and again. Nothing can start until it is confirmed."
            text = "\n".join(["THE LIGHT MAY BE ON", *reasons, plan])
        if text != self._text:
            self._text = text
            self._show(text, theme.DANGER, "#4a1418") if text else self.hide()

    def _ask_to_release(self) -> None:
        banner_of(self).ask(
            "photoloop will stop sending off, and take the light to be off on your word. "
            "Have you made each of these devices safe by hand?",
            "Yes, release them",
            lambda: self._session.interrupt(lambda client: client.release()),
            self.isVisible,
        )


def _lines(status: Status) -> list[tuple[str, str, str]]:
    states = {
        name: (status.devices.get(name, ""), status.lights.get(name, ""))
        for name in status.devices | status.lights
    }
    if len(states) <= MAX_LINES:
        return [(name, *state) for name, state in states.items()]
    alike: dict[tuple[str, str], list[str]] = {}
    for name, state in states.items():
        alike.setdefault(state, []).append(name)
    return [
        (", ".join(names) if len(names) < 4 else f"{len(names)} devices", *state)
        for state, names in alike.items()
    ]
