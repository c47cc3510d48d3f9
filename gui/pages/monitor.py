"""The live view of a run, and the commands that are given from within it."""

import time

from PyQt5.QtWidgets import QHBoxLayout, QWidget

from ...controller import Status, Update
from ...core.config import Config
from ...core.wire.messages import Picture
from .. import theme
from ..session import Session
from ..units import unit
from ..views.moment import Moment
from ..views.panels import HealthPanel, LogPanel, RulePanel
from ..views.run import RunView
from ..views.trace import History

SIDE_WIDTH_PX = 250
#: Figures that change at each frame cannot be read.
FIGURES_INTERVAL_S = 0.25


class MonitorPage(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.run_view = RunView(
            "Click a spot to hold it on, again for off, and again to release it."
        )
        self.health, self.rule, self.log = HealthPanel(), RulePanel(), LogPanel(takes_notes=True)
        self.config: Config | None = None
        #: The configuration when this window first saw the run, unless commissioning made it.
        self.first_config: Config | None = None
        self.history = History(1)
        self.picture: Picture | None = None
        self._session, self._run, self._time = session, "", 0.0
        self._drawn: tuple[object, ...] = ()
        self._figures_due_s = 0.0
        self._notice = ""
        self.run_view.view.clicked.connect(self._switch_spot)
        self.rule.changed.connect(lambda changes: session.send(lambda c: c.change(changes)))
        self.log.noted.connect(lambda text: session.send(lambda client: client.note(text)))
        session.failed.connect(self.rule.restore)
        session.ticked.connect(self._tick)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(8, 8, 8, 8)
        layout.setSpacing(8)
        layout.addWidget(self.run_view, 1)
        # The list of devices grows and shrinks, so what is typed into lies above it.
        layout.addWidget(theme.column(SIDE_WIDTH_PX, self.rule, self.health, self.log))

    def set_physical(self, physical: bool) -> None:
        self.run_view.set_physical(physical)
        self.rule.set_physical(physical)
        if self.config:
            self.log.set_unit(unit("time", self.config, physical))

    def _tick(self, updates: list[Update]) -> None:
        for update in updates:
            self.take(update)
        self._session.wants_pictures = self.isVisible()
        if not self.isVisible():
            return
        status = self._session.status
        is_live = bool(status and status.state not in ("idle", "looking"))
        self.rule.setEnabled(is_live and not self._session.is_working)
        self.log.note.setEnabled(is_live)
        self.run_view.veil.say(*self._doubt(status))
        if time.perf_counter() > self._figures_due_s:
            self._figures_due_s = time.perf_counter() + FIGURES_INTERVAL_S
            self.health.show_status(status)
        self._draw(status)

    def take(self, update: Update) -> None:
        if update.config is None:
            return
        is_new = update.run != self._run
        if is_new or update.missed:  # a gap must not be painted over
            self.history = History(update.config.spots.count, update.config.senses_field)
        if is_new:
            self._run, self.picture, self._time = update.run, None, 0.0
            is_users = not (update.status.look or self._session.is_working)
            self.first_config = update.config if is_users else None
            self.log.lines.clear()
            self.run_view.begin(Moment(update.config, 0.0, self.history.samples))
        if update.config is not self.config:
            self.config = update.config
            self.rule.show_config(update.config)
            self.log.set_unit(unit("time", update.config, self.run_view.view.physical))
        self.history.extend(update.samples, update.quality)
        self.log.add(update.events)
        for event in update.events:  # such as a laser that waits for its key
            self._notice = event.message if event.kind == "notice" else ""
        self.picture = update.picture or self.picture
        if len(update.samples):
            self._time = float(update.time[-1])

    def _draw(self, status: Status | None) -> None:
        is_known = status and status.lights.get("gate") != "unknown"
        lit = status.lit if status and is_known else None
        held = [*status.held_on, *status.held_off] if status and status.state != "idle" else []
        drawn = (self._run, self._time, id(self.picture), id(self.config), lit, held)
        if self.config and drawn != self._drawn:
            self._drawn = drawn
            samples = self.history.samples
            self.run_view.draw(Moment(self.config, self._time, samples, self.picture, lit, held))

    def _doubt(self, status: Status | None) -> tuple[str, str]:
        """Why the views do not show the present, and in which colour to say it."""
        session = self._session
        if status is None and session.trouble:
            return f"{'STALE: ' * bool(self._run)}{session.trouble}", theme.WARNING
        if status is None and not session.is_open:
            return "Detached" if self._run else "Choose a preset or a set-up to run", theme.MUTED
        if status is None or status.busy == "loading":
            return "Starting. The very first time, the simulation compiles.", theme.ACCENT
        if status.busy:
            return f"{status.busy.capitalize()}… {self._notice}", theme.ACCENT
        if status.look:
            return "The camera is open on the Rig page.", theme.MUTED
        if status.cause:
            return (
                f"{'FAULT' if status.state == 'fault' else 'FAILED'}: {status.cause}",
                theme.MISTAKE,
            )
        if status.stale:
            return f"STALE: no measurement for {status.age_s or 0:.1f} s", theme.WARNING
        if not status.folder:
            return "Idle. Choose a preset or a set-up to run.", theme.MUTED
        return "", theme.MUTED

    def _switch_spot(self, index: int) -> None:
        status, spots = self._session.status, [index + 1]
        if status is None or status.state in ("idle", "looking"):
            return
        if spots[0] in status.held_on:
            self._session.send(lambda client: client.hold(off=spots))
        elif spots[0] in status.held_off:
            self._session.send(lambda client: client.hold(release=spots))
        else:
            self._session.send(lambda client: client.hold(on=spots))
