"""The window: its frame rate, its memory and the daemon's over a long run, and opening that run.

It draws off screen at 1366 x 768, in software as it does on a display.
"""

import contextlib
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psutil

from ...controller import Client, Status
from ...controller.daemon.embedded import EmbeddedDaemon
from ...core import Fault, load_config, open_run
from ...drivers.qt import require_qt
from . import Figure, Unavailable, latency
from .viewers import LIGHT_LOOP

if TYPE_CHECKING:
    from ...gui.window import Window

FULL_SIMULATION = {key: value for key, value in LIGHT_LOOP.items() if key.startswith("control.")}
#: By then every buffer of fixed size is full.
SETTLED_SAMPLES = 60_000
FLAT_MB = 10.0
STALL_S = 300.0


def measure(quick: bool) -> Iterator[Figure]:
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    try:
        require_qt()
    except Fault as missing:
        raise Unavailable(str(missing)) from None
    from PyQt5.QtWidgets import QApplication

    from ...gui.window import Window

    application = QApplication.instance() or QApplication(["photoloop"])
    with tempfile.TemporaryDirectory() as runs, contextlib.ExitStack() as stack:
        window = Window(Path(runs))
        stack.callback(window.close_now)
        window.resize(1366, 768)
        window.show()
        yield from _frame_rate(window, 3.0 if quick else 15.0)
        # A plant that costs nothing, since the solver would take most of the time.
        daemon = EmbeddedDaemon(Path(runs), latency.__name__)
        stack.callback(daemon.close)
        yield from _long_run(window, daemon, 100_000 if quick else 1_000_000)
    del application


def _frame_rate(window: "Window", span_s: float) -> Iterator[Figure]:
    from PyQt5.QtCore import QEvent, QObject

    class Frames(QObject):
        """Collects the newest sample of each painted frame, so a repeat does not count."""

        def eventFilter(self, _: QObject | None, event: QEvent | None) -> bool:
            if event and event.type() == QEvent.Type.Paint:
                frames.add(window.monitor.history.samples["time"][-1])
            return False

    frames: set[float] = set()
    window.run(load_config("decagon", FULL_SIMULATION), "frames")
    first = _until(window, lambda status: status.time > 10)  # a full screen
    counter, started_s, cpu_s = Frames(), time.perf_counter(), time.process_time()
    window.monitor.run_view.timeline.viewport().installEventFilter(counter)
    last = _until(window, lambda _: time.perf_counter() > started_s + span_s)
    window.monitor.run_view.timeline.viewport().removeEventFilter(counter)
    elapsed_s = time.perf_counter() - started_s
    rate = len(frames) / elapsed_s
    work = "window on the decagon at 500 Hz, default grid"
    yield Figure(work, rate, "frames/s", target="at least 30", met=rate >= 30)
    cpu_ms = 1e3 * (time.process_time() - cpu_s) / max(len(frames), 1)
    yield Figure("the window's processor time for a frame", cpu_ms, "ms")
    yield Figure("the loop meanwhile", (last.samples - first.samples) / elapsed_s, "Hz")
    window.bar.stop.click()
    _until(window, lambda status: status.state == "idle" and not window.session.is_active)


def _long_run(window: "Window", daemon: EmbeddedDaemon, samples: int) -> Iterator[Figure]:
    lockstep: dict[str, Any] = {"control.clock": "lockstep", "control.period": 0.01}
    config = load_config(None, {**LIGHT_LOOP, **lockstep, "control.duration": samples / 100})
    with Client(daemon.address(), timeout_s=30) as client:
        client.load(config)
        client.start()
    window.attach(daemon.address(), None)
    processes = {"daemon": psutil.Process(daemon.pid), "window": psutil.Process()}
    sizes_mb = []
    for goal in (SETTLED_SAMPLES, samples):
        status = _until(window, lambda s: s.samples >= goal)  # noqa: B023 (it is called at once)
        sizes_mb.append({name: one.memory_info().rss / 1e6 for name, one in processes.items()})
    for name in processes:
        early, late = (sizes[name] for sizes in sizes_mb)
        work, baseline = f"{name}'s memory after {samples:,} samples", f"after {SETTLED_SAMPLES:,}"
        yield Figure(work, late, "MB", early, baseline, "flat to 10 MB", late - early < FLAT_MB)
    _until(window, lambda status: status.state == "idle")
    started_s = time.perf_counter()
    window.show_run(open_run(status.folder))
    window.grab()
    took_s = time.perf_counter() - started_s
    work = f"open and draw a run of {samples:,} samples"
    yield Figure(work, took_s, "s", target="under 2 s", met=took_s < 2)


def _until(window: "Window", is_reached: Callable[[Status], bool]) -> Status:
    from PyQt5.QtCore import QEventLoop, QTimer

    progress, deadline_s = -1, 0.0
    while not ((status := window.session.status) and is_reached(status)):
        if status and status.samples != progress:
            progress, deadline_s = status.samples, time.perf_counter() + STALL_S
        cause = window.session.last_error or (status and status.cause)
        if cause or window.session.has_died or 0 < deadline_s < time.perf_counter():
            raise Fault(f"the benchmark's run failed: {cause or 'it has stalled'}")
        loop = QEventLoop()
        QTimer.singleShot(50, loop.quit)
        loop.exec()
    return status
