"""The main window: its pages, and whatever concerns more than one of them."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtGui import QCloseEvent, QKeySequence
from PyQt5.QtWidgets import (
    QApplication,
    QMainWindow,
    QShortcut,
    QStackedWidget,
    QVBoxLayout,
    QWidget,
)

from ..core.config import Config, presets
from ..core.errors import BadInput, PhotoloopError
from ..core.runs.reader import Run, open_run
from ..core.system.paths import at_home
from ..core.wire.sockets import require_reachable
from . import theme
from .dialogs import Banner, choose_file
from .footer import Footer
from .pages.home import PRACTICE_RIG, HomePage
from .pages.monitor import MonitorPage
from .pages.review import ReviewPage
from .pages.rig.page import RigPage
from .pages.setup import FILE_FILTER, SetupPage
from .run_control import RunControl, watchable_preset
from .session import Session
from .top_bar import EMERGENCY_KEY, TopBar
from .views.lights import LightAlarm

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
        self.home, self.setup, self.rig = HomePage(), SetupPage(), RigPage(self.session)
        self.monitor, self.review = MonitorPage(self.session), ReviewPage()
        self.pages: dict[str, QWidget] = {
            "Home": self.home,
            "Set-up": self.setup,
            "Rig": self.rig,
            "Monitor": self.monitor,
            "Recording": self.review,
        }
        self._stack, self._page_area = QStackedWidget(), QWidget()
        self.bar, self.banner = TopBar(self.session, list(self.pages)), Banner(self._page_area)
        self.alarm = LightAlarm(self._page_area, self.session)
        self.footer = Footer(self.session, self._review_current, self._choose_picture_file)
        self._control = RunControl(self.session, self.banner)
        self._may_close = False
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
        self._control.once_idle("load", lambda: self._begin(config, name))

    def edit(self, source: str | Path, page: str = "Set-up") -> None:
        def go() -> None:
            self.setup.open(source)
            self.show_page(page)

        self._unless_unsaved(go)

    def look_at(self, source: str | Path) -> None:
        """Open a set-up on the Rig page, with its camera live and its light off."""

        def go() -> None:
            self.setup.open(source)
            self.show_page("Rig")
            self.rig.look()

        self._unless_unsaved(lambda: self._control.once_idle("look", go))

    def attach(self, address: str, key: Path | None) -> None:
        def go() -> None:
            self.session.attach(address, key)
            self.setup.follows = True
            self.show_page("Monitor")

        require_reachable(address, key)
        if self.session.owes_a_stop:
            question = "Attaching stops this window's own run."
            self.banner.ask(question, "Stop and attach", lambda: self._control.stop_then(go))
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
        self.banner.ask(question, answer, lambda: self._control.stop_and_close(self.close_now))

    def close_now(self) -> None:
        self._may_close = True
        self.close()

    def _begin(self, config: Config, name: str) -> None:
        self._control.load(config, name)
        self.show_page("Monitor")

    def _run_preset(self, name: str) -> None:
        config = watchable_preset(name)
        if not self.setup.is_unsaved:
            self.setup.open(presets()[name])
        self.run(config, name)

    def _repeat(self) -> None:
        if config := self.monitor.first_config:
            self.run(config, self._control.name)

    def _unless_unsaved(self, action: Callable[[], None]) -> None:
        if self.setup.is_unsaved:
            self.banner.ask("The set-up has changes that are not saved.", "Discard them", action)
        else:
            action()

    def _choose_run(self) -> None:
        start = self.session.runs if self.session.runs.is_dir() else Path.cwd()
        choose_file(self, "Open a run's folder", start, "", lambda p: self.show_run(open_run(p)))

    def _choose_setup(self, page: str = "Set-up") -> None:
        choose_file(self, "Open a set-up", Path.cwd(), FILE_FILTER, lambda p: self.edit(p, page))

    def _review_current(self) -> None:
        if status := self.session.status:
            self.banner.attempt(lambda: self.show_run(open_run(status.folder)))

    def _choose_picture_file(self) -> None:
        start = Path.cwd() / f"photoloop-{datetime.now():%Y%m%d-%H%M%S}.png"
        choose_file(self, "Save a picture", start, "Pictures (*.png)", self.save_picture, True)

    def _change_units(self) -> None:
        self.bar.is_physical = self.footer.units.currentIndex() == 1
        for page in (self.setup, self.monitor, self.review):
            page.set_physical(self.bar.is_physical)

    def _failed(self, error: PhotoloopError) -> None:
        self.complain(str(error))
        self.bar.offer_speeds(self.monitor.config)

    def _tick(self) -> None:
        session, status = self.session, self.session.status
        self.bar.show_status(status, self.monitor.config, self.monitor.first_config is not None)
        self._review_banner(status.state if status else None)
        self._follow_run()
        self.setup.allow_start(session.can_start)
        self.footer.show_status(self._stack.currentWidget() in (self.monitor, self.review))

    def _review_banner(self, state: str | None) -> None:
        """An error is over once the run goes on, or the daemon answers again, whoever saw to it."""
        is_better = state != self._state and (self._state is None or state in ("armed", "running"))
        if is_better and not self.session.has_failed_to_stop:
            self.banner.drop_error(older_than_s=STATUS_LAG_S)
        self._state = state
        self.banner.review()

    def _follow_run(self) -> None:
        status = self.session.status
        self.setup.follows &= not self.session.is_working  # those runs are commissioning's own
        name = Path(status.folder).name if status and status.folder else "the daemon's"
        self.setup.offer(self.monitor.config, name)

    def _connect(self) -> None:
        attempt, home = self.banner.attempt, self.home
        home.run_requested.connect(lambda name: attempt(lambda: self._run_preset(name)))
        home.edit_requested.connect(lambda name: attempt(lambda: self.edit(presets()[name])))
        home.attach_requested.connect(
            lambda address, key: attempt(
                lambda: self.attach(address, Path(at_home(key)) if key else None)
            )
        )
        home.look_requested.connect(lambda name: attempt(lambda: self.look_at(presets()[name])))
        rig = self.rig
        self.setup.checked.connect(rig.set_setup)
        rig.camera_opened.connect(lambda: setattr(self.setup, "follows", False))
        rig.spot_moved.connect(self.setup.move_spot_to)
        rig.exposure_changed.connect(self.setup.set_exposure)
        rig.open_requested.connect(lambda: self._choose_setup("Rig"))
        rig.practice_requested.connect(lambda: home.look_requested.emit(PRACTICE_RIG))
        rig.steps.rig_file_requested.connect(lambda file: attempt(lambda: self.edit(file)))
        home.open_run_requested.connect(self._choose_run)
        home.open_setup_requested.connect(self._choose_setup)
        self.setup.open_requested.connect(self._choose_setup)
        self.review.open_requested.connect(self._choose_run)
        self.setup.run_requested.connect(self.run)
        self.setup.take_requested.connect(lambda: self._unless_unsaved(self.setup.take))
        self.bar.page_chosen.connect(lambda name: attempt(lambda: self.show_page(name)))
        self.bar.repeat_requested.connect(self._repeat)
        self.footer.units.currentIndexChanged.connect(self._change_units)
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
        self.setStatusBar(self.footer)
