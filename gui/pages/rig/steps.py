"""The steps of commissioning, each with its result, and each to be repeated alone."""

import functools
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from PyQt5.QtCore import Qt, QUrl, pyqtSignal
from PyQt5.QtGui import QDesktopServices
from PyQt5.QtWidgets import QGridLayout, QLabel, QPushButton, QScrollArea, QVBoxLayout, QWidget

from ....controller import Client
from ....core.config import Config
from ....core.errors import PhotoloopError
from ... import theme
from ...dialogs import banner_of, choose_file
from ...session import Session

if TYPE_CHECKING:
    from ....analysis.commission.findings import StepResult

_MARKS = {None: ("○", theme.MUTED), True: ("✔", theme.GOOD), False: ("✘", theme.MISTAKE)}


class Progress(NamedTuple):
    """What a folder holds of a set-up's commissioning."""

    titles: dict[str, str]
    lit_steps: set[str]
    results: dict[str, "StepResult"]
    #: The set-up with all that has been found.
    config: Config
    report_file: Path
    rig_file: Path


class _Row(NamedTuple):
    mark: QLabel
    title: QPushButton
    run: QPushButton


class StepsPanel(theme.Card):
    #: `progress` has been read anew.
    refreshed = pyqtSignal()
    #: The steps that were asked for are over, and nobody has stopped them.
    finished = pyqtSignal()
    #: These carry a Path.
    figure_requested = pyqtSignal(object)
    rig_file_requested = pyqtSignal(object)

    def __init__(self, session: Session) -> None:
        self.folder_button = theme.button("Folder…", self._choose_folder, "link")
        super().__init__("Commissioning", self.folder_button)
        self.progress: Progress | None = None
        self.rows: dict[str, _Row] = {}
        #: The step under way, and what it is doing. The thread that works writes them.
        self.running = self.doing = ""
        self.folder = Path()
        self.all_button = theme.button("Run the rest", self._run_the_rest, "primary")
        self.report_button = theme.button("Report", self._open_report, tip="Opens in the browser")
        self.use_button = theme.button("Use rig.toml", self._use, tip="Opens it on the Set-up page")
        self.figure_button = theme.button("Show the figure", self._show_figure, "link")
        self.advice, self.lines = theme.label(wrap=True), theme.label("", "muted", wrap=True)
        self._session, self._chosen, self._seen_running = session, "", ""
        self._setup: Config | None = None
        self._reader = ThreadPoolExecutor(1)
        self._reading: Future[Progress] | None = None
        self._grid, self._where = QGridLayout(), theme.label("", "hint", wrap=True)
        self._where.setMinimumWidth(1)
        self._lay_out()

    @property
    def is_reading(self) -> bool:
        return self._reading is not None

    def set_folder(self, folder: Path) -> None:
        self.folder, self._chosen = folder.absolute(), ""
        self._where.setText(f"The results go in {self.folder.name}")
        self.set_setup(self._setup)

    def set_setup(self, setup: Config | None) -> None:
        self._setup = setup
        self._reading = self._reader.submit(_read, setup, self.folder) if setup else None
        if setup is None:
            self._show_progress(None, "")

    def tick(self, can_start: bool) -> None:
        if self.running != self._seen_running:
            self._seen_running, self._chosen = self.running, self.running or self._chosen
            self.set_setup(self._setup)
        if self._reading and self._reading.done():
            reading, self._reading = self._reading, None
            try:
                self._show_progress(reading.result(), "")
            except PhotoloopError as error:
                self._show_progress(None, str(error))
        passed, rest = self._passed(), self._rest()
        can_start = can_start and self.progress is not None and not self.is_reading
        for name, row in self.rows.items():
            row.run.setEnabled(can_start and name in (*passed, *rest[:1]))
        self.all_button.setEnabled(can_start and bool(rest))
        self.use_button.setEnabled(can_start and not rest)
        if self.running:
            self.lines.setText(f"{self.doing[:1].upper()}{self.doing[1:]}…")

    def _passed(self) -> list[str]:
        results = self.progress.results if self.progress else {}
        return [name for name, result in results.items() if result.passed]

    def _rest(self) -> list[str]:
        return [name for name in self.rows if name not in self._passed()]

    def _show_progress(self, progress: Progress | None, trouble: str) -> None:
        self.progress = progress
        for name, title in progress.titles.items() if progress and not self.rows else ():
            self._add_row(name, title)
        results = progress.results if progress else {}
        for name, row in self.rows.items():
            result = results.get(name)
            mark, colour = _MARKS[result.passed if result else None]
            mark, colour = ("▶", theme.ACCENT) if name == self.running else (mark, colour)
            row.mark.setText(mark)
            row.mark.setStyleSheet(f"color: {colour}; font-size: 14px")
            row.run.setText("Repeat" if result else "Run")
        self.report_button.setEnabled(bool(progress and progress.report_file.exists()))
        self._choose(self._chosen or next(reversed(results), ""))
        if trouble:
            self.advice.setText(trouble)
            self.advice.show()
        self.refreshed.emit()

    def _choose(self, name: str) -> None:
        self._chosen = name
        for other, row in self.rows.items():
            row.title.setChecked(other == name)
        result = self.progress.results.get(name) if self.progress and not self.running else None
        colour = theme.WARNING if result and result.passed else theme.MISTAKE
        self.advice.setStyleSheet(f"color: {colour}")
        self.advice.setText("\n\n".join(result.advice) if result else "")
        self.advice.setVisible(bool(self.advice.text()))
        about = (
            "Each step measures the rig, and builds on those above it. It asks before any light."
        )
        self.lines.setText("\n\n".join(result.lines) if result else about)
        self.figure_button.setVisible(bool(result and result.figure))

    def _run_the_rest(self) -> None:
        self._ask(self._rest())

    def _ask(self, names: list[str]) -> None:
        if self.progress and self.progress.lit_steps.intersection(names):
            question = "This switches the light on. Is the beam enclosed, and is everyone safe?"
            asked_of = self._setup, self.folder
            banner_of(self).ask(
                question,
                "Switch the light on",
                lambda: self._run(names),
                lambda: self.isVisible() and (self._setup, self.folder) == asked_of,
            )
        else:
            self._run(names)

    def _run(self, names: list[str]) -> None:
        setup, folder = self._setup, self.folder
        if setup is None or self._session.is_working:
            return

        def work(client: Client, cancelled: Callable[[], bool]) -> None:
            from ....analysis.commission.procedure import Commissioning

            commissioning = Commissioning(setup, folder)
            try:
                for name in names:
                    self.running, self.doing = name, "starting"
                    say = functools.partial(setattr, self, "doing")
                    if not commissioning.do(name, client, say, cancelled).passed or cancelled():
                        break
            finally:
                self._chosen, self.running = self.running, ""

        def concluded(error: PhotoloopError | None) -> None:
            self.set_setup(self._setup)
            if not error:
                self.finished.emit()

        self._session.ensure_daemon()
        self._session.work(work, concluded)

    def _choose_folder(self) -> None:
        if not self._session.is_working:
            choose_file(self, "The folder for the results", self.folder.parent, "", self.set_folder)

    def _open_report(self) -> None:
        file = self.progress.report_file if self.progress else None
        if file and not QDesktopServices.openUrl(QUrl.fromLocalFile(str(file))):
            banner_of(self).complain(f"no browser would open {file}")

    def _show_figure(self) -> None:
        if self.progress:
            self.figure_requested.emit(self.folder / self.progress.results[self._chosen].figure)

    def _use(self) -> None:
        if self.progress:
            self.rig_file_requested.emit(self.progress.rig_file)

    def _add_row(self, name: str, title: str) -> None:
        place = len(self.rows)
        row = self.rows[name] = _Row(
            theme.label(),
            theme.button(f"{place + 1}  {title}", lambda: self._choose(name), "step"),
            theme.button("Run", lambda: self._ask([name])),
        )
        row.mark.setFixedWidth(16)
        row.title.setCheckable(True)
        row.run.setFixedWidth(70)
        for column, part in enumerate(row):
            self._grid.addWidget(part, place, column)

    def _lay_out(self) -> None:
        self._grid.setColumnStretch(1, 1)
        self._grid.setSpacing(4)
        details = QWidget()
        layout = QVBoxLayout(details)
        layout.setContentsMargins(0, 4, 4, 0)
        for text in (self.advice, self.lines):
            text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            text.setMinimumWidth(1)  # a long path must not widen the page
            layout.addWidget(text)
        layout.addStretch(1)
        area = QScrollArea()
        area.setWidgetResizable(True)
        area.setWidget(details)
        self.body.addLayout(self._grid)
        self.body.addWidget(area, 1)
        self.body.addWidget(self.figure_button)
        self.body.addWidget(self._where)
        self.body.addLayout(theme.row(self.all_button, self.report_button, self.use_button))


def _read(setup: Config, folder: Path) -> Progress:
    """In a thread, since the import alone takes seconds."""
    from ....analysis.commission.procedure import STEPS, Commissioning

    work = Commissioning(setup, folder)
    lit_steps = set(filter(work.needs_light, STEPS))
    return Progress(STEPS, lit_steps, work.results, work.config(), work.report_file, work.rig_file)
