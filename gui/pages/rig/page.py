"""The page itself, which joins its panels to the set-up and the daemon."""

import re
import time
from pathlib import Path
from typing import Any

import numpy as np
from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QHBoxLayout, QWidget

from ....controller import Status
from ....core.config import Config
from ....core.errors import PhotoloopError
from ... import theme
from ...dialogs import banner_of
from ...session import Action, Session
from ..monitor import SIDE_WIDTH_PX
from .camera import CameraPanel
from .light import LightPanel
from .picture import PicturePanel
from .steps import StepsPanel

STEPS_WIDTH_PX = 320
#: A frame that is older than this, and than three exposures, is marked as stale.
STALE_FRAME_S = 2.0


class RigPage(QWidget):
    """It shows the rig of the Set-up page, with whatever commissioning has found out about it."""

    #: With the spot's index, and its new x and y in µm.
    spot_moved = pyqtSignal(int, float, float)
    #: In seconds, once a real camera has taken it.
    exposure_changed = pyqtSignal(float)
    camera_opened = pyqtSignal()
    open_requested = pyqtSignal()
    practice_requested = pyqtSignal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._setup: Config | None = None
        self._origin = ("", Path())
        #: What our look was opened with, or has been told since.
        self._looked: Config | None = None
        self._wants_look = False
        self._framed_s = 0.0
        self.source = theme.label("", "muted")
        self.practice_button = theme.button("Try a virtual rig", self.practice_requested.emit)
        self.look_button = theme.button("", self._toggle_look, "primary")
        self.look_button.setFixedWidth(148)
        opening = theme.button("Set-up…", self.open_requested.emit, tip="Open a set-up's file")
        self.camera = CameraPanel(self.source, opening, self.practice_button, self.look_button)
        self.picture, self.light, self.steps = PicturePanel(), LightPanel(), StepsPanel(session)
        self.steps.setFixedWidth(STEPS_WIDTH_PX)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(8, 8, 8, 8)
        layout.setSpacing(8)
        layout.addWidget(self.camera, 1)
        layout.addWidget(theme.column(SIDE_WIDTH_PX, self.picture, self.light))
        layout.addWidget(self.steps)
        self._connect()

    @property
    def config(self) -> Config | None:
        return self.steps.progress.config if self.steps.progress else self._setup

    def set_setup(self, setup: Config | None, name: str, folder: Path) -> None:
        """None stands for a set-up with mistakes."""
        setup = setup if setup and setup.has_live_camera else None
        if (name, folder) != self._origin:
            self._origin = name, folder
            self.source.setText(name[:24])
            self.steps.set_setup(None)
            is_result = name == "rig" and (folder / "commission.json").is_file()
            own = Path(re.sub(r"\W+", "-", f"commissioned {name}"))
            self.steps.set_folder(folder if is_result else own)
        elif setup == self._setup:
            return
        self._setup = setup
        self.steps.set_setup(setup)

    def look(self) -> None:
        """Open the camera, dark, as soon as the commissioning's folder has been read."""
        self._wants_look = True

    def _tick(self) -> None:
        session, status = self._session, self._session.status
        session.wants_frames = self.isVisible()
        if not self.isVisible():
            self._wants_look = False
            return
        look = status.look if status else None
        is_free = not (session.is_working or (status and status.busy))
        can_start = is_free and session.can_start and (look is not None or not session.is_active)
        self.steps.tick(can_start)
        self._wants_look &= not session.is_working
        if self._wants_look and not self.steps.is_reading:
            self._wants_look = False
            self._open_look()
        if status and look:
            self._show_look(status)
        self.camera.view.draggable = bool(look and is_free and self._setup)
        self.camera.veil.say(*self._doubt(status))
        self.camera.tick()
        self.light.show_status(status, is_free)
        self.picture.exposure.setEnabled(bool(look and is_free))
        is_ours = look and not self._is_outdated()
        self.look_button.setText("Close the camera" if is_ours else "Open the camera")
        self.look_button.setEnabled(is_free if is_ours else can_start and bool(self._setup))
        self.practice_button.setVisible(self._setup is None)

    def _show_look(self, status: Status) -> None:
        look, config = status.look, self.config
        assert look is not None
        self.camera.show_look(look, config)
        is_placed = config and (
            not look.mirrors or config.light.dmd.calibration or config.light.port
        )
        self.light.offer(config.spots.count if config and is_placed else 0, look.mirrors)
        self.camera.show_lit(None if status.light == "unknown" else self.light.lit_spots(status))
        if frame := self._session.take_frame():
            self._framed_s = time.perf_counter()
            stretches = self.camera.contrast.currentIndex() == 0
            self.camera.view.show_frame(frame.image, look.camera.white, stretches)
            self.picture.show_frame(frame.image, look)

    def _doubt(self, status: Status | None) -> tuple[str, str]:
        """Why there is no live picture, and in which colour to say it."""
        session = self._session
        if status is None and session.trouble:
            return session.trouble, theme.WARNING
        if status and status.look:
            age_s = time.perf_counter() - self._framed_s
            is_live = age_s < max(STALE_FRAME_S, 3 * (status.look.camera.exposure_s or 0))
            return "" if is_live else "Waiting for a frame…", theme.WARNING
        if session.is_working:
            return f"Measuring: {self.steps.doing}…", theme.ACCENT
        if session.is_waiting or self._wants_look:
            return "Opening the camera…", theme.ACCENT
        if session.is_active:
            return "A run has the camera. Stop it to look.", theme.MUTED
        if self._setup is None:
            return "This set-up has no live camera, or it has mistakes. See its [piv].", theme.MUTED
        if status and status.cause and not status.folder:
            return f"The camera was closed: {status.cause}", theme.MISTAKE
        return "Open the camera to focus. The light stays off.", theme.MUTED

    def _is_outdated(self) -> bool:
        """Whether the set-up now names other devices than those that are open."""
        old, new = self._looked, self.config
        if not (old and new):
            return False
        same_exposure = new.piv.model_copy(update={"exposure": old.piv.exposure})
        return (old.light, old.piv, old.plant) != (new.light, same_exposure, new.plant)

    def _toggle_look(self) -> None:
        status = self._session.status
        if status and status.look and not self._is_outdated():
            self._session.interrupt(lambda client: client.stop())
        else:
            self.look()

    def _open_look(self) -> None:
        if not (config := self.config):
            return
        self._looked = config
        self.camera_opened.emit()
        self.picture.begin()
        self.camera.figure.hide()
        self._session.ensure_daemon()
        self._session.send(
            lambda client: client.status().look and client.stop(),
            lambda client: client.look(config),
        )

    def _shine(self, arguments: dict[str, Any]) -> None:
        if arguments:
            moves = self._moves() if "spots" in arguments else []
            self._session.send(*moves, lambda client: client.shine(**arguments))
        else:
            self._session.interrupt(lambda client: client.shine())

    def _moves(self) -> list[Action]:
        """What brings the look's spots to those on the screen."""
        old, new = self._looked, self.config
        if not (old and new) or old.spots == new.spots or self._is_outdated():
            return []
        changes = {
            f"spots.{key}": value for key, value in new.spots.model_dump(mode="json").items()
        }

        def move(client: Any) -> None:
            client.change(changes)
            self._looked = new

        return [move]

    def _follow_spots(self) -> None:
        status = self._session.status
        self.camera.forget_spots()
        if status and status.look and not self._session.is_working and (moves := self._moves()):
            self._session.send(*moves)

    def _move_spot(self, spot: int, x_um: float, y_um: float) -> None:
        if not (self._setup and self.config):
            return
        typed, found = (
            one.spots.layout.positions * one.scales.length_m for one in (self._setup, self.config)
        )
        if typed.shape == found.shape and np.allclose(typed, found, rtol=0, atol=1e-9):
            self.spot_moved.emit(spot, x_um, y_um)
        else:
            self.camera.forget_spots()
            banner_of(self).complain("commissioning has measured these places; repeat its step 2")

    def _expose(self, exposure_s: float) -> None:
        def concluded(error: PhotoloopError | None) -> None:
            self.picture.restore()
            if not error and self._setup and self._setup.piv.is_live:
                self.exposure_changed.emit(exposure_s)

        self._session.send(lambda client: client.expose(exposure_s), sequel=concluded)

    def _connect(self) -> None:
        self._session.ticked.connect(self._tick)
        self.camera.spot_moved.connect(self._move_spot)
        self.camera.view.clicked.connect(self.light.choose_spot)
        self.picture.exposure_entered.connect(self._expose)
        self.light.shine_requested.connect(self._shine)
        self.steps.refreshed.connect(self._follow_spots)
        self.steps.finished.connect(self.look)
        self.steps.figure_requested.connect(self.camera.figure.open)
