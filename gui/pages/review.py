"""Scrub through a recorded run."""

import time

from PyQt5.QtCore import Qt, QTimer, pyqtSignal
from PyQt5.QtWidgets import QHBoxLayout, QListWidgetItem, QSlider, QVBoxLayout, QWidget

from ...core.runs.reader import Run
from ...core.wire.requests import Entry
from .. import theme
from ..recording import RecordedRun
from ..units import unit
from ..views.panels import LogPanel
from ..views.run import SPANS, RunView
from .monitor import SIDE_WIDTH_PX

SLIDER_STEPS = 1_000_000_000
#: No span is offered whose drawing would hold up the window, and its emergency stop.
MAX_DRAWN_VALUES = 2_000_000
#: Time units a second, which is about one oscillation.
PLAY_PACE = 1.25


class ReviewPage(QWidget):
    open_requested = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.run_view, self.log = RunView(""), LogPanel(takes_notes=False)
        self.about, self.position = theme.label("", "muted", wrap=True), theme.label()
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setRange(0, SLIDER_STEPS)
        self.play_button = theme.button("Play", self._toggle_play)
        self.recording: RecordedRun | None = None
        self.time = self._played_s = 0.0
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._advance)
        self.slider.valueChanged.connect(self._slid)
        self.log.lines.itemClicked.connect(self._go_to_event)
        self._lay_out()

    def show_run(self, run: Run) -> None:
        self._stop_playing()
        self.recording = recording = RecordedRun(run)
        length = recording.end - recording.start
        step = run.config.control.longest_period
        for set_step, span in ((self.slider.setSingleStep, step), (self.slider.setPageStep, 5.0)):
            set_step(max(1, round(SLIDER_STEPS * span / max(length, span))))
        self.log.lines.clear()
        self.log.add([Entry(event.time, event.kind, event.message) for event in run.events])
        name = run.path.absolute().parent.name if run.path else ""
        started = f"{run.started[:19].replace('T', ' ')} UTC"
        facts = (f"{run.config.spots.count} spots, {len(run.time):,} samples", run.outcome)
        self.about.setText("\n".join([name, started, *facts]))
        has_fields = run.picture(recording.end) is not None
        self.run_view.hint.setText(
            "" if has_fields else "No field was stored; record.fields does that."
        )
        longer = [span for span in (160.0, 640.0, 2560.0) if span < length]
        whole = [recording.end] if recording.end > SPANS[-1] * 1.01 else []
        longest = length * MAX_DRAWN_VALUES / max(run.velocities.size, 1)
        spans = tuple(span for span in (*longer, *whole) if span <= longest)
        self.run_view.begin(recording.moment_at(recording.end), spans)
        self.set_physical(self.run_view.view.physical)
        self.go_to(recording.end)

    def set_physical(self, physical: bool) -> None:
        self.run_view.set_physical(physical)
        if self.recording:
            self.log.set_unit(unit("time", self.recording.run.config, physical))
            self._show_position()

    def go_to(self, wanted: float) -> None:
        if not (recording := self.recording):
            return
        self.time = float(min(max(wanted, recording.start), recording.end))
        share = (self.time - recording.start) / (recording.end - recording.start or 1.0)
        self.slider.blockSignals(True)
        self.slider.setValue(round(share * SLIDER_STEPS))
        self.slider.blockSignals(False)
        self.run_view.draw(recording.moment_at(self.time))
        self._show_position()

    def _show_position(self) -> None:
        assert self.recording is not None
        time_unit = unit("time", self.recording.run.config, self.run_view.view.physical)
        end = time_unit.text(self.recording.end, ".2f")
        self.position.setText(f"t = {self.time * time_unit.factor:.2f} of {end}")

    def _slid(self, step: int) -> None:
        if recording := self.recording:
            self.go_to(recording.start + step / SLIDER_STEPS * (recording.end - recording.start))

    def _go_to_event(self, item: QListWidgetItem) -> None:
        self.go_to(item.data(Qt.ItemDataRole.UserRole).time)

    def _toggle_play(self) -> None:
        if self._timer.isActive():
            self._stop_playing()
        elif self.recording:
            if self.time >= self.recording.end:
                self.go_to(self.recording.start)
            self._played_s = time.perf_counter()
            self._timer.start(30)
            self.play_button.setText("Hold")

    def _stop_playing(self) -> None:
        self._timer.stop()
        self.play_button.setText("Play")

    def _advance(self) -> None:
        before_s, self._played_s = self._played_s, time.perf_counter()
        self.go_to(self.time + PLAY_PACE * (self._played_s - before_s))
        if not self.isVisible() or not self.recording or self.time >= self.recording.end:
            self._stop_playing()

    def _lay_out(self) -> None:
        facts = theme.Card("Recorded run", theme.button("Open…", self.open_requested.emit))
        facts.body.addWidget(self.about)
        side = QVBoxLayout()
        for panel in (facts, self.log):
            panel.setFixedWidth(SIDE_WIDTH_PX)
            side.addWidget(panel, int(panel is self.log))
        upper = QHBoxLayout()
        upper.addWidget(self.run_view, 1)
        upper.addLayout(side)
        self.play_button.setFixedWidth(64)
        self.position.setFixedWidth(SIDE_WIDTH_PX - 10)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 8, 8, 8)
        layout.setSpacing(8)
        layout.addLayout(upper, 1)
        layout.addLayout(theme.row(self.play_button, self.slider, self.position, spacing=14))
