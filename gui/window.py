"""The main window: its pages, and whatever concerns more than one of them."""

import re
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QCloseEvent, QKeySequence
from PyQt5.QtWidgets import (
    QApplication,
    QMainWindow,
    QShortcut,
    QSizePolicy,
    QStackedWidget,
    QStatusBar,
    QVBoxLayout,
    QWidget,
)

from ..core.config import Config, load_config, presets
from ..core.errors import BadInput, PhotoloopError
from ..core.runs.reader import Run, open_run
from ..core.wire.sockets import require_reachable
from . import theme
from .dialogs import Banner, choose_file
from .pages.home import HomePage
from .pages.monitor import MonitorPage
from .pages.review import ReviewPage
from .pages.setup import FILE_FILTER, SetupPage
from .session import Action, Session
from .top_bar import EMERGENCY_KEY, TopBar

#: The real oscillation, at 5 Hz, is too fast to follow.
SLOW_MOTION = 0.2


class Window(QMainWindow):
    def __init__(self, runs: Path) -> None:
        super().__init__()
        self._dress()
        self.session = Session(runs)
        self.home, self.setup = HomePage(), SetupPage()
        self.monitor, self.review = MonitorPage(self.session), ReviewPage()
        self.pages: dict[str, QWidget] = {
            "Home": self.home,
            "Set-up": self.setup,
            "Monitor": self.monitor,
            "Recording": self.review,
        }
        self.bar, self.banner = TopBar(self.session, list(self.pages)), Banner()
        self.where = theme.label("", "hint")
        self.detach_button = theme.button("Detach", self.session.close, "link")
        self.review_button = theme.button("Review this run", self._review_current, "link")
        self.picture_button = theme.button("Save picture…", self._choose_picture_file, "link")
        self._stack = QStackedWidget()
        self._name, self._may_close = "run", False
        self._lay_out()
        self._connect()
        self.show_page("Home")
        self._tick()

    def show_page(self, name: str) -> None:
        if name == "Recording" and self.review.recording is None:
            self.show_page(list(self.pages)[self._stack.currentIndex()])
            self._choose_run()
            return
        self.bar.tabs[name].setChecked(True)
        self._stack.setCurrentWidget(self.pages[name])

    def complain(self, message: str) -> None:
        self.banner.tell(message)

    def run_first(self, config: Config, folder: Path) -> None:
        """Start a run in a given folder, as `photoloop run` does."""
        self.session.ensure_daemon(folder)
        self._begin(config, "run", start=True)

    def run(self, config: Config, name: str) -> None:
        """Load a run. With a real gate it stays armed, for the operator to press Start."""
        start = config.light.gate == "emulated"
        if self.session.is_active:
            question = "A run is under way. Stop it, and load this one?"
            self.banner.ask(question, "Stop and load", lambda: self._replace(config, name, start))
        else:
            self._begin(config, name, start)

    def edit(self, source: str | Path) -> None:
        def go() -> None:
            self.setup.open(source)
            self.show_page("Set-up")

        self._unless_unsaved(go)

    def attach(self, address: str, key: Path | None) -> None:
        def go() -> None:
            self.session.attach(address, key)
            self.show_page("Monitor")

        require_reachable(address, key)
        if self.session.own and self.session.is_active:
            question = "Attaching stops this window's own run."
            self.banner.ask(question, "Stop and attach", lambda: self._stop_then(go))
        else:
            go()

    def show_run(self, run: Run) -> None:
        self.review.show_run(run)
        self.show_page("Recording")

    def save_picture(self, path: Path) -> None:
        """Save the views of the page in front."""
        page = self.review if self.review.isVisible() else self.monitor
        if not page.run_view.grab().save(str(path)):
            raise BadInput(f"cannot save {path}; choose a writable folder, and end it in .png")
        self.banner.tell(f"Saved {path}", theme.GOOD)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        assert event is not None
        is_running = self.session.own is not None and self.session.is_active
        if self._may_close or not (is_running or self.setup.is_unsaved):
            self.session.close()
            return
        event.ignore()
        losses = [
            *(["stops its run, dark, and keeps the data"] if is_running else []),
            *(["discards the unsaved set-up"] if self.setup.is_unsaved else []),
        ]
        answer = "Stop and close" if is_running else "Close"
        question = f"Closing the window {'; and '.join(losses)}."
        self.banner.ask(question, answer, lambda: self._stop_then(self.close_now))

    def close_now(self) -> None:
        self._may_close = True
        self.close()

    def _stop_then(self, leave: Callable[[], None]) -> None:
        """If the stop fails, the window stays to say so."""
        self.session.stop_own_run()
        leave()

    def _begin(self, config: Config, name: str, start: bool, *first: Action) -> None:
        self._name = name = re.sub(r"\W+", "-", name)[:60].strip("-") or "run"
        self.session.ensure_daemon()
        steps: list[Action] = [*first, lambda client: client.load(config, name=name)]
        self.session.send(*steps, *([lambda client: client.start()] if start else []))
        self.banner.hide()
        self.show_page("Monitor")

    def _replace(self, config: Config, name: str, start: bool) -> None:
        self._begin(config, name, start, lambda client: client.stop())

    def _run_preset(self, name: str) -> None:
        config = load_config(presets()[name])
        if config.control.speed is None:
            config = config.with_changes({"control.speed": SLOW_MOTION})
        if not self.setup.is_unsaved:
            self.setup.open(presets()[name])
        self.run(config, name)

    def _repeat(self) -> None:
        if config := self.monitor.first_config:
            self.run(config, self._name)

    def _unless_unsaved(self, action: Callable[[], None]) -> None:
        if self.setup.is_unsaved:
            self.banner.ask("The set-up has changes that are not saved.", "Discard them", action)
        else:
            action()

    def _choose_run(self) -> None:
        start = self.session.runs if self.session.runs.is_dir() else Path.cwd()
        choose_file(self, "Open a run's folder", start, "", lambda p: self.show_run(open_run(p)))

    def _choose_setup(self) -> None:
        choose_file(self, "Open a set-up", Path.cwd(), FILE_FILTER, self.edit)

    def _review_current(self) -> None:
        if status := self.session.status:
            self.banner.attempt(lambda: self.show_run(open_run(status.folder)))

    def _choose_picture_file(self) -> None:
        start = Path.cwd() / f"photoloop-{datetime.now():%Y%m%d-%H%M%S}.png"
        choose_file(self, "Save a picture", start, "Pictures (*.png)", self.save_picture, True)

    def _change_units(self) -> None:
        for page in (self.setup, self.monitor, self.review):
            page.set_physical(self.bar.is_physical)

    def _failed(self, error: PhotoloopError) -> None:
        self.complain(str(error))
        self.bar.offer_speeds(self.monitor.config)

    def _tick(self) -> None:
        session, status = self.session, self.session.status
        self.bar.show_status(status, self.monitor.config)
        owner = "This window's own controller" if session.own else "No controller"
        owner = f"Attached to {session.address}" if session.address else owner
        self.where.setText(f"{owner}  ·  {status.folder}" if status and status.folder else owner)
        self.detach_button.setVisible(bool(session.address))
        self.review_button.setVisible(bool(status and status.folder))
        self.picture_button.setVisible(self._stack.currentWidget() in (self.monitor, self.review))

    def _connect(self) -> None:
        attempt, home = self.banner.attempt, self.home
        home.run_requested.connect(lambda name: attempt(lambda: self._run_preset(name)))
        home.edit_requested.connect(lambda name: attempt(lambda: self.edit(presets()[name])))
        home.attach_requested.connect(
            lambda address, key: attempt(
                lambda: self.attach(address, Path(key).expanduser() if key else None)
            )
        )
        home.open_run_requested.connect(self._choose_run)
        home.open_setup_requested.connect(self._choose_setup)
        self.setup.open_requested.connect(self._choose_setup)
        self.review.open_requested.connect(self._choose_run)
        self.setup.run_requested.connect(self.run)
        self.bar.page_chosen.connect(self.show_page)
        self.bar.repeat_requested.connect(self._repeat)
        self.bar.units.currentIndexChanged.connect(self._change_units)
        self.session.ticked.connect(self._tick)
        self.session.failed.connect(self._failed)
        key = QShortcut(QKeySequence(EMERGENCY_KEY), self)
        key.setContext(Qt.ShortcutContext.ApplicationShortcut)
        key.setAutoRepeat(False)
        key.activated.connect(self.bar.emergency_stop)

    def _dress(self) -> None:
        self.setWindowTitle("photoloop")
        QApplication.setStyle("Fusion")
        QApplication.setPalette(theme.palette())
        self.setStyleSheet(theme.STYLE)
        screen = QApplication.primaryScreen()
        assert screen is not None
        room = screen.availableSize()
        self.resize(min(room.width(), 1600), min(room.height(), 900))

    def _lay_out(self) -> None:
        for page in self.pages.values():
            self._stack.addWidget(page)
        centre = QWidget()
        layout = QVBoxLayout(centre)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        for part in (self.bar, self.banner, self._stack):
            layout.addWidget(part, int(part is self._stack))
        self.setCentralWidget(centre)
        self.where.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Preferred)
        self.where.setContentsMargins(8, 0, 0, 0)
        self.where.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        footer = QStatusBar()
        footer.setSizeGripEnabled(False)
        footer.addWidget(self.where, 1)
        for button in (self.detach_button, self.review_button, self.picture_button):
            footer.addPermanentWidget(button)
        self.setStatusBar(footer)
