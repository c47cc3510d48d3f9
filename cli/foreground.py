"""Run one experiment in this process, with a progress bar."""

import contextlib
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from ..controller.loop.experiment import Experiment
from ..controller.loop.plant_link import PlantLink
from ..controller.loop.run_log import RunObserver
from ..core.config import Config
from ..core.errors import Fault
from ..core.geometry import Floats
from ..core.system.garbage import collecting_by_hand
from ..core.system.signals import stop_requests
from ..core.wire.messages import Measurement
from .one_core import one_core_if_needed

#: Without a terminal, progress is a line at this interval.
LOG_INTERVAL_S = 10.0


def run_in_foreground(
    config: Config, folder: Path, connect: Callable[[], PlantLink] = PlantLink
) -> None:
    """Raises a Fault that names the cause, unless the run reaches its end."""
    with stop_requests() as signals, contextlib.closing(_Display(config)) as display:
        try:
            experiment = Experiment(config, folder, display, connect, lambda: bool(signals))
        except Fault:
            if signals:
                raise Fault(f"stopped by {signals[0]} before the run began") from None
            raise
        takes_turns = config.control.clock == "lockstep" and config.light.gate == "emulated"
        try:
            with (
                collecting_by_hand(),
                one_core_if_needed() if takes_turns else contextlib.nullcontext(),
            ):
                experiment.start()
                while experiment.state == "running" and not signals:
                    experiment.step()
        finally:
            reason = f"stopped by {signals[0]}" if signals else ""
            stopped_early = experiment.state != "finished"
            experiment.finish("stopped", reason)
    if experiment.cause or stopped_early:
        cause = experiment.cause or reason
        raise Fault(f"{cause}. The run ended at t = {experiment.time:g}, and is in {folder}")


class _Display(RunObserver):
    """Writes from a thread of its own, since a terminal can block."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._time = 0.0
        self._started_s: float | None = None
        self._notices: deque[str] = deque()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._show, name="progress", daemon=True)
        self._thread.start()

    def sample(
        self, measured: Measurement, lit: int, latency_s: float, margins: Floats | None
    ) -> None:
        self._time, self._sampled_s = measured.time, time.perf_counter()
        self._started_s = self._started_s or self._sampled_s

    def event(self, kind: str, message: str) -> None:
        if kind == "notice":
            self._notices.append(message)

    def close(self) -> None:
        self._closing.set()
        self._thread.join(2.0)

    def _status(self) -> str:
        if self._started_s is None:
            return "starting the plant (the first time, it compiles)"
        elapsed_s = max(self._sampled_s - self._started_s, 1e-9)
        factor = self._time * self._config.scales.time_s / elapsed_s
        return f"t = {self._time:.2f} of {self._config.control.duration:g}, {factor:.1f}x real time"

    def _show(self) -> None:
        console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        columns = BarColumn(), TextColumn("{task.description}", markup=False), TimeRemainingColumn()
        bar = Progress(*columns, console=console, auto_refresh=False, redirect_stdout=False)
        task = bar.add_task(self._status(), total=self._config.control.duration)
        logged_s, last_round = time.perf_counter(), False
        with contextlib.suppress(OSError), bar if sys.stderr.isatty() else contextlib.nullcontext():
            while not last_round:
                last_round = self._closing.wait(0.25)
                while self._notices:
                    console.print(f"notice: {self._notices.popleft()}")
                if sys.stderr.isatty():
                    bar.update(task, completed=self._time, description=self._status(), refresh=True)
                elif time.perf_counter() - logged_s > LOG_INTERVAL_S or (last_round and self._time):
                    logged_s = time.perf_counter()
                    console.print(self._status())
