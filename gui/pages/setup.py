"""Edit a set-up: the form, a plan on which spots are dragged, and its file."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from PyQt5.QtCore import QRectF, QTimer, pyqtSignal
from PyQt5.QtGui import QPainterPath
from PyQt5.QtWidgets import QHBoxLayout, QWidget

from ...core.config import Config, ConfigError, presets
from ...core.config.check import CONFIG_VERSION, check
from ...core.config.doubts import doubts
from ...core.config.load import read_settings
from ...core.config.section import Mistake
from ...core.errors import BadInput
from ...core.system.files import whole
from ...core.wire.requests import live_dtype
from .. import theme
from ..dialogs import choose_file
from ..forms.form import Form
from ..views.interface import InterfaceView
from ..views.moment import Moment

CHECK_DELAY_MS = 250
FILE_FILTER = "Set-ups (*.toml);;All files (*)"


class SetupPage(QWidget):
    #: With the Config, and a name for the run.
    run_requested = pyqtSignal(object, str)
    open_requested = pyqtSignal()
    #: The user wants the set-up that the daemon has.
    take_requested = pyqtSignal()
    #: With the Config, or None while it has mistakes, and the set-up's name and folder.
    checked = pyqtSignal(object, str, object)

    def __init__(self) -> None:
        super().__init__()
        self.form, self.plan = Form(), InterfaceView(draggable=True)
        #: The checked set-up, or None while it has mistakes.
        self.config: Config | None = None
        self.verdict = theme.label("", "muted", wrap=True)
        self.run_button = theme.button("Run this set-up", self._run, "primary")
        self.open_button = theme.button("Open…", self.open_requested.emit)
        self.take_button = theme.button("Take the daemon's", self.take_requested.emit)
        self.save_button = theme.button("Save as…", self._choose_to_save)
        self.tidy_button = theme.button("Drop unknown keys", self._drop_strays)
        self._name, self._folder, self._source = "setup", Path.cwd(), theme.label("", "muted")
        self._drawn = check(Config, {}, self._folder)
        self._can_start = True
        self._kept: dict[str, Any] = {}
        #: What came from a run, and was typed by nobody.
        self._taken: dict[str, Any] = {}
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.check)
        self.form.edited.connect(lambda: self._timer.start(CHECK_DELAY_MS))
        self.form.fields["spots.polygon"].edited.connect(lambda: self._displace("positions"))
        self.form.fields["spots.positions"].edited.connect(lambda: self._displace("polygon"))
        self.plan.dragged.connect(self._move_spot)
        self._lay_out()
        self.set_settings({}, "setup", Path.cwd())
        #: Whether it shows the daemon's configuration, until the user opens or edits another.
        self.follows = True
        self._offered: tuple[Config | None, str] = None, ""

    @property
    def is_unsaved(self) -> bool:
        return self.form.settings() != self._kept

    def open(self, source: str | Path) -> None:
        """Show a file or preset, even one with mistakes. Raises BadInput if it is unreadable."""
        settings, folder = read_settings(source)
        self.set_settings(settings, Path(source).stem, folder)

    def offer(self, config: Config | None, name: str) -> None:
        """Take note of the configuration that the daemon has."""
        self.take_button.setVisible(config is not None)
        if config is not self._offered[0]:
            self._offered = config, name
            if self.follows and not self.is_unsaved:
                self.take()

    def take(self) -> None:
        """Show where the daemon's configuration differs from the defaults."""
        config, name = self._offered
        if config:
            self.form.set_settings(settings := _differences(config.to_dict(), Config().to_dict()))
            self._taken = self.form.settings()
            self.set_settings(settings, name, Path.cwd())
            self.follows = True

    def set_settings(self, settings: dict[str, Any], name: str, folder: Path) -> None:
        if settings.get("version") == CONFIG_VERSION:
            settings = {key: value for key, value in settings.items() if key != "version"}
        self._name, self._folder, self.follows = name, folder, False
        self._source.setText(name)
        self.form.set_settings(settings)
        self._kept = self.form.settings()
        self.check()
        self._frame()

    def save(self, path: Path) -> None:
        """Write the fields as they were typed. The old file stays until the new one is whole."""
        self.check()
        settings = self.form.settings()
        if self.config and _checked(settings, path.absolute().parent)[0] != self.config:
            settings = self.config.to_dict()  # it names files by where they are from elsewhere
        try:
            with whole(Path(os.path.realpath(path))) as draft:  # a link stays a link
                draft.write_bytes(tomli_w.dumps({"version": CONFIG_VERSION, **settings}).encode())
        except OSError as error:
            raise BadInput(f"cannot save {path}: {error.strerror}") from error
        self.follows = False
        self._name, self._kept = path.stem, self.form.settings()
        self._source.setText(path.stem)
        self.verdict.setText(f"Saved as {path}")

    def allow_start(self, can_start: bool) -> None:
        self._can_start = can_start
        self.run_button.setEnabled(can_start and self.config is not None)

    def move_spot_to(self, spot: int, x_um: float, y_um: float) -> None:
        unit_um = self._drawn.scales.length_m * 1e6
        self._move_spot(spot, x_um / unit_um, y_um / unit_um)

    def set_exposure(self, exposure_s: float) -> None:
        self.form.fields["piv.exposure"].set_value(f"{exposure_s * 1e3:.6g} ms")
        self.check()

    def set_physical(self, physical: bool) -> None:
        self.plan.physical = physical
        self._draw()

    def check(self) -> None:
        self._timer.stop()
        settings = self.form.settings()
        self.config, mistakes = _checked(settings, self._folder)
        homeless = self.form.show_mistakes(mistakes)
        self.form.show_equivalents(self.config)
        self.allow_start(self._can_start)
        self.checked.emit(self.config, self._name, self._folder)
        self.tidy_button.setVisible(bool(self.form.strays))
        lines = [f"{mistake.key}: {mistake.message}" for mistake in homeless[:4]]
        if keys := [mistake.key for mistake in mistakes if mistake not in homeless]:
            lines.insert(0, f"To mend: {', '.join(keys[:8])}")
        if self.config and settings != self._taken:
            lines = [f"No mistakes, but {doubt}" for doubt in doubts(settings, {}, self.config)]
        self.verdict.setText("\n".join(lines) or "No mistakes.")
        colour = theme.MISTAKE if mistakes else theme.WARNING
        self.verdict.setStyleSheet(f"color: {colour}" if lines else "")
        before, self._drawn = self._drawn, self.config or self._placement(settings)
        self._draw()
        view = self.plan.box.viewRect()
        is_in_view = all(view.contains(x, y) for x, y in self.plan.marks.positions.tolist())
        if self._drawn.spots != before.spots and not (is_in_view or self.plan.is_dragging):
            self._frame()

    def _placement(self, settings: dict[str, Any]) -> Config:
        """Enough to draw the spots, so that one in the wrong place can be dragged back."""
        context = {"scales": self._drawn.scales, "folder": self._folder}
        try:
            parts = {name: settings.get(name, {}) for name in ("interface", "spots", "plant")}
            return Config.model_validate(parts, context=context)
        except ValueError:
            return self._drawn

    def _frame(self) -> None:
        config = self._drawn
        self.plan.fit(config, 1.1 * config.plant.side if config.is_simulated else 0.0)

    def _draw(self) -> None:
        config = self._drawn
        self.plan.draw(Moment(config, 0.0, np.zeros(0, live_dtype(1)), lit=[]), 0.0)
        outline, side = QPainterPath(), config.plant.side
        if config.is_simulated:
            outline.addRect(QRectF(-side / 2, -side / 2, side, side))
        self.plan.outlines.setPath(outline)

    def _move_spot(self, spot: int, x: float, y: float) -> None:
        positions = self._drawn.spots.layout.positions.round(9) + 0.0
        positions[spot] = round(x, 2), round(y, 2)
        self.form.fields["spots.polygon"].set_value(None)
        self.form.fields["spots.positions"].set_value(positions.tolist())
        self.form.open_section("spots")
        self.check()

    def _displace(self, rival: str) -> None:
        """Typing one way to place the spots clears the other."""
        self.form.fields[f"spots.{rival}"].set_value(None)

    def _drop_strays(self) -> None:
        self.form.strays = {}
        self.check()

    def _run(self) -> None:
        self.check()
        if self.config:
            self.follows = False
            self.run_requested.emit(self.config, self._name)

    def _choose_to_save(self) -> None:
        name = f"my-{self._name}" if self._name in presets() else self._name
        start = self._folder / f"{name}.toml"
        choose_file(self, "Save the set-up", start, FILE_FILTER, self.save, saving=True)

    def _lay_out(self) -> None:
        editing = theme.Card(
            "Set-up", self._source, self.take_button, self.open_button, self.save_button
        )
        editing.body.addWidget(self.form, 1)
        hint = 'An empty field takes its default. A bare number is reduced; "60 um" has its unit.'
        editing.body.addWidget(theme.label(hint, "hint", wrap=True))
        placing = theme.Card("Plan")
        placing.body.addWidget(self.plan, 1)
        hint = "Drag a spot to move it. The wheel zooms. The green square is what is simulated."
        placing.body.addWidget(theme.label(hint, "hint", wrap=True))
        footer = theme.row(self.verdict, self.tidy_button, self.run_button)
        footer.setStretch(0, 1)
        placing.body.addLayout(footer)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(8, 8, 8, 8)
        layout.setSpacing(8)
        layout.addWidget(editing, 3)
        layout.addWidget(placing, 2)


def _differences(settings: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _differences(value, defaults.get(key, {})) if isinstance(value, dict) else value
        for key, value in settings.items()
        if key not in defaults or value != defaults[key]
    }


def _checked(settings: dict[str, Any], folder: Path) -> tuple[Config | None, list[Mistake]]:
    try:
        return check(Config, settings, folder), []
    except ConfigError as error:
        return None, error.mistakes
    except BadInput as error:
        return None, [Mistake("set-up", str(error))]
