"""The main window: its pages, and whatever concerns more than one of them."""

import re
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from PyQt5.QtCore import QSize, Qt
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
KEPT_PICTURES = 16
#: An error may overtake the news of the state that came before it.
STATUS_LAG_S = 0.5
USUAL_SIZE = QSize(1600, 900)
#: Room for a title bar and borders, whose size is not known before the window is shown.
FRAME_SIZE = QSize(16, 48)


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
        self._stack, self._page_area = QStackedWidget(), QWidget()
        self.bar, self.banner = TopBar(self.session, list(self.pages)), Banner(self._page_area)
        self.units = theme.Choice()
        self.units.addItems(["Reduced units", "Physical units"])
        self.where = theme.label("", "hint")
        self.detach_button = theme.button("Detach", self.session.close, "link")
        self.review_button = theme.button("Review this run", self._review_current, "link")
        self.picture_button = theme.button("Save picture…", self._choose_picture_file, "link")
        self._name, self._may_close = "run", False
        #: Whether the set-up shows the run's configuration, until the user opens or edits one.
        self._setup_follows = True
        self._followed: Config | None = None
        self._state: str | None = None
        self._lay_out()
        self._connect()
        self.show_page("Home")
        self._tick()

    def show_on_screen(self) -> None:
        """Show the window with all of it in view, its frame included."""
        screen = QApplication.primaryScreen()
        assert screen is not None
        self.resize(USUAL_SIZE.boundedTo(screen.availableSize() - FRAME_SIZE))
        (self.show if self.size() == USUAL_SIZE else self.showMaximized)()

    def show_page(self, name: str) -> None:
        if name == "Recording" and self.review.recording is None:
            self.show_page(list(self.pages)[self._stack.currentIndex()])
            self._choose_run()
            return
        self.bar.tabs[name].setChecked(True)
        self._stack.setCurrentWidget(self.pages[name])

    def complain(self, message: str) -> None:
        self.banner.complain(message)

    def run_first(self, config: Config, folder: Path) -> None:
        """Load a run in a given folder, as `photoloop run` does."""
        self.session.ensure_daemon(folder)
        self._begin(config, "run")

    def run(self, config: Config, name: str) -> None:
        """Load a run. With real light it stays armed, for the operator to press Start."""
        self._once_idle(
            "Stop it, and load this one?", "Stop and load", lambda: self._begin(config, name)
        )

    def edit(self, source: str | Path) -> None:
        def go() -> None:
            self.setup.open(source)
            self._setup_follows = False
            self.show_page("Set-up")

        self._unless_unsaved(go)

    def attach(self, address: str, key: Path | None) -> None:
        def go() -> None:
            self.session.attach(address, key)
            self._setup_follows = True
            self.show_page("Monitor")

        require_reachable(address, key)
        if self.session.owes_a_stop:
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
        self.banner.confirm(f"Saved {path}")

    def closeEvent(self, event: QCloseEvent | None) -> None:
        assert event is not None
        is_running = self.session.owes_a_stop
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
        self.banner.ask(question, answer, self._stop_and_close)

    def close_now(self) -> None:
        self._may_close = True
        self.close()

    def _stop_and_close(self) -> None:
        def concluded(error: PhotoloopError | None) -> None:
            if error:
                self.banner.ask(
                    f"The stop is not confirmed: {error}", "Close anyway", self.close_now
                )
            else:
                self.close_now()

        if self.session.owes_a_stop:
            self.session.interrupt(lambda client: client.stop(), concluded)
        else:
            self.close_now()

    def _stop_then(self, go_on: Callable[[], None]) -> None:
        """If the stop fails, the window says so and goes no further."""
        self.session.interrupt(
            lambda client: client.stop(), lambda error: error or self.banner.attempt(go_on)
        )

    def _once_idle(self, question: str, answer: str, action: Callable[[], None]) -> None:
        if self.session.is_active:
            self.banner.ask(
                f"A run is under way. {question}",
                answer,
                lambda: self._stop_then(action),
                lambda: self.session.is_active,
            )
        else:
            action()

    def _begin(self, config: Config, name: str) -> None:
        self._name = name = re.sub(r"\W+", "-", name)[:60].strip("-") or "run"
        self.session.ensure_daemon()
        steps: list[Action] = [lambda client: client.load(config, name=name)]
        if not _lights_something(config):
            steps.append(lambda client: client.start())
        self.session.send(*steps)
        self.banner.hide()
        self.show_page("Monitor")

    def _run_preset(self, name: str) -> None:
        config = load_config(presets()[name])
        if config.control.speed is None:
            config = config.with_changes({"control.speed": SLOW_MOTION})
        if config.senses_field and not config.record.fields:  # or its recording would show no flow
            config = config.with_changes({"record.fields": config.control.duration / KEPT_PICTURES})
        if not self.setup.is_unsaved:
            self.setup.open(presets()[name])
            self._setup_follows = False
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
        self.bar.is_physical = self.units.currentIndex() == 1
        for page in (self.setup, self.monitor, self.review):
            page.set_physical(self.bar.is_physical)

    def _failed(self, error: PhotoloopError) -> None:
        self.complain(str(error))
        self.bar.offer_speeds(self.monitor.config)

    def _tick(self) -> None:
        session, status = self.session, self.session.status
        self.bar.show_status(status, self.monitor.config)
        self._review_banner(status.state if status else None)
        self._follow_run()
        owner = "This window's own controller" if session.own else "No controller"
        owner = f"Attached to {session.address}" if session.address else owner
        self.where.setText(f"{owner}  ·  {status.folder}" if status and status.folder else owner)
        self.detach_button.setVisible(bool(session.address))
        self.review_button.setVisible(bool(status and status.folder))
        self.picture_button.setVisible(self._stack.currentWidget() in (self.monitor, self.review))

    def _review_banner(self, state: str | None) -> None:
        """An error is over once the run goes on, or the daemon answers again, whoever saw to it."""
        if state != self._state and (self._state is None or state in ("armed", "running")):
            self.banner.drop_error(older_than_s=STATUS_LAG_S)
        self._state = state
        self.banner.review()

    def _follow_run(self) -> None:
        config = self.monitor.config
        self.setup.take_button.setVisible(config is not None)
        if config is not self._followed:
            self._followed = config
            if self._setup_follows and not self.setup.is_unsaved:
                self._take_setup()

    def _take_setup(self) -> None:
        if config := self.monitor.config:
            status = self.session.status
            self.setup.show_config(config, Path(status.folder).name if status else "run")
            self._setup_follows = True

    def _run_setup(self, config: Config, name: str) -> None:
        self._setup_follows = False
        self.run(config, name)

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
        self.setup.run_requested.connect(self._run_setup)
        self.setup.take_requested.connect(lambda: self._unless_unsaved(self._take_setup))
        self.bar.page_chosen.connect(lambda name: attempt(lambda: self.show_page(name)))
        self.bar.repeat_requested.connect(self._repeat)
        self.units.currentIndexChanged.connect(self._change_units)
        self.session.ticked.connect(self._tick)
        self.session.failed.connect(self._failed)
        self.session.succeeded.connect(self.banner.drop_error)
        key = QShortcut(QKeySequence(EMERGENCY_KEY), self)
        key.setContext(Qt.ShortcutContext.ApplicationShortcut)
        key.setAutoRepeat(False)
        key.activated.connect(self.bar.emergency_stop)

    def _dress(self) -> None:
        self.setWindowTitle("photoloop")
        QApplication.setStyle("Fusion")
        QApplication.setPalette(theme.palette())
        self.setStyleSheet(theme.STYLE)

    def _lay_out(self) -> None:
        for page in self.pages.values():
            self._stack.addWidget(page)
        centre = QWidget()
        layout = QVBoxLayout(centre)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.bar)
        layout.addWidget(self._page_area, 1)
        under_banner = QVBoxLayout(self._page_area)
        under_banner.setContentsMargins(0, 0, 0, 0)
        under_banner.addWidget(self._stack)
        self.setCentralWidget(centre)
        self.where.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Preferred)
        self.where.setContentsMargins(8, 0, 0, 0)
        self.where.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        footer = QStatusBar()
        footer.setSizeGripEnabled(False)
        footer.setContentsMargins(0, 0, 6, 0)
        footer.addWidget(self.where, 1)
        for part in (self.detach_button, self.review_button, self.picture_button, self.units):
            footer.addPermanentWidget(part)
        self.setStatusBar(footer)


def _lights_something(config: Config) -> bool:
    """A Micro-Manager camera may open a lamp's shutter when it starts."""
    has_shutter = config.plant.kind == "piv" and config.piv.source == "micro-manager"
    return config.light.gate != "emulated" or has_shutter
