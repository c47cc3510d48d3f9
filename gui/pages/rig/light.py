"""Light one spot or a test pattern by hand, for a limited time."""

from typing import Any

from PyQt5.QtCore import pyqtSignal

from ....controller import Status
from ....drivers.projectors.patterns import nine_dots
from ... import theme
from ...views.lights import DeviceList

DURATIONS_S = (1, 2, 5, 10, 30, 60)
USUAL_S = 5


class LightPanel(theme.Card):
    #: With the arguments of `Client.shine`.
    shine_requested = pyqtSignal(dict)

    def __init__(self) -> None:
        self.countdown = theme.label()
        self.countdown.setStyleSheet(f"color: {theme.ON}; font-weight: bold")
        super().__init__("Light by hand", self.countdown)
        self.what, self.duration = theme.Choice(), theme.Choice()
        for seconds in DURATIONS_S:
            self.duration.addItem(f"{seconds} s", seconds)
        self.duration.setCurrentIndex(DURATIONS_S.index(USUAL_S))
        self.on_button = theme.button("Light", self._shine, "primary")
        self.off_button = theme.button("Off", lambda: self.shine_requested.emit({}))
        self.devices, self.notices = DeviceList(), theme.label("", "hint", wrap=True)
        self.notices.setStyleSheet(f"color: {theme.WARNING}")
        choices = theme.row(self.what, self.duration)
        choices.setStretch(0, 1)
        self.body.addLayout(choices)
        self.body.addLayout(theme.row(self.on_button, self.off_button))
        unseen = "A filter may hide the light from the camera. Step 2 then finds it by its flow."
        self.body.addWidget(theme.label(unseen, "hint", wrap=True))
        self.body.addWidget(self.devices)
        self.body.addWidget(self.notices)
        self.body.addStretch(1)
        self._offers: dict[str, dict[str, Any]] = {}
        self._shines_spots = False

    def offer(self, spots: int, mirrors: tuple[int, int] | None) -> None:
        """`spots` is 0 for a projector that does not know yet where they are."""
        numbers = list(range(1, spots + 1))
        offers: dict[str, dict[str, Any]] = {f"Spot {n}": {"spots": [n]} for n in numbers}
        if spots > 1:
            offers["All spots"] = {"spots": numbers}
        if mirrors:
            dots = nine_dots(mirrors)
            offers["Test pattern"] = {"discs": dots}
            middle = (mirrors[0] - 1) / 2, (mirrors[1] - 1) / 2
            offers["Central dot"] = {"discs": [(*middle, dots[-1][2])]}
        if offers != self._offers:
            self._offers = offers
            self.what.clear()
            self.what.addItems(offers)

    def choose_spot(self, index: int) -> None:
        self.what.setCurrentText(f"Spot {index + 1}")

    def lit_spots(self, status: Status) -> list[int]:
        """A projector's status counts whatever discs it draws, which need not be the spots."""
        has_beams = status.look and not status.look.mirrors
        return status.lit if has_beams or self._shines_spots else []

    def show_status(self, status: Status | None, is_free: bool) -> None:
        look = status.look if status else None
        can_light = bool(status and look and is_free and status.light != "unknown")
        for control in (self.what, self.duration, self.on_button):
            control.setEnabled(can_light and bool(self._offers))
        self.off_button.setEnabled(look is not None)
        self._shines_spots &= is_free
        left_s = look.seconds_left if look and not look.is_filming else 0.0
        self.countdown.setText(f"lit for {left_s:.0f} s more" if left_s > 0 else "")
        self.notices.setText("\n\n".join(look.notices[-3:]) if look else "")
        self.devices.setVisible(status is not None)
        self.devices.show_status(status)

    def _shine(self) -> None:
        offer = self._offers[self.what.currentText()]
        self._shines_spots = "spots" in offer
        self.shine_requested.emit({**offer, "seconds": self.duration.currentData()})
