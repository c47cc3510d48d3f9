"""Run one experiment in this process, with a progress bar."""

import contextlib
import logging
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from ..controller.daemon.state_machine import QueuedCommand, StateMachine
from ..controller.loop.plant_link import PlantLink
from ..core.config import Config
from ..core.errors import Fault
from ..core.system.garbage import collecting_by_hand
from ..core.system.one_core import one_core_if_needed
from ..core.system.signals import stop_requests
from ..core.wire import requests

#: Without a terminal, progress is a line at this interval.
LOG_INTERVAL_S = 10.0


def run_in_foreground(config: Config, folder: Path, connect: Callable[[], PlantLink]) -> None:
    """Raises a Fault that names the cause, unless the run reaches its end."""
    logging.getLogger("photoloop").addHandler(logging.NullHandler())  # the display has the events
    with stop_requests() as signals:

        def reason() -> str:
            return f"stopped by {signals[0]}" if signals else ""

        machine = StateMachine(lambda _: folder, connect, reason)
        with contextlib.closing(_Display(machine, config)):
            try:
                machine.carry_out(requests.Load({}), config=config)
            except Fault:
                if signals:
                    raise Fault(f"{reason()} before the run began") from None
                raise
            takes_turns = config.control.clock == "lockstep" and config.light.gate == "emulated"
            machine.submit(QueuedCommand(requests.Start(), "", lambda _: None))
            with (
                contextlib.suppress(Fault),  # the status has it too
                collecting_by_hand(),
                one_core_if_needed() if takes_turns else contextlib.nullcontext(),
            ):
                machine.serve(until=lambda: machine.state in ("idle", "fault"))
    status = machine.status()
    if status.cause or status.outcome != "completed":
        cause = status.cause or reason()
        raise Fault(f"{cause}. The run ended at t = {status.time:g}, and is in {folder}")


class _Display:
    """A viewer in a thread of its own, since a terminal can block."""

    def __init__(self, machine: StateMachine, config: Config) -> None:
        self._machine, self._config = machine, config
        self._seen = requests.Watch()
        self._time = 0.0
        self._first: tuple[float, float] | None = None
        self._text = "starting the plant (the first time, it compiles)"
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._show, name="progress", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(2.0)

    def _look(self) -> list[str]:
        """Bring the progress up to date, and return the new notices."""
        status = self._machine.status()
        if status.age_s is not None:
            self._time, sampled_s = status.time, time.perf_counter() - status.age_s
            first, first_s = self._first = self._first or (self._time, sampled_s)
            self._text = f"t = {self._time:.2f} of {status.duration:g}"
            if self._time > first:
                factor = (self._time - first) * self._config.scales.time_s / (sampled_s - first_s)
                self._text += f", {factor:.1f}x real time"
        self._seen.samples = status.samples  # so that none are copied
        news = self._machine.news(self._seen)
        self._seen = news.seen
        return [event.message for event in news.events if event.kind == "notice"]

    def _show(self) -> None:
        console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        columns = BarColumn(), TextColumn("{task.description}", markup=False), TimeRemainingColumn()
        bar = Progress(*columns, console=console, auto_refresh=False, redirect_stdout=False)
        task = bar.add_task(self._text, total=self._config.control.duration)
        logged_s, last_round = time.perf_counter(), False
        with contextlib.suppress(OSError), bar if sys.stderr.isatty() else contextlib.nullcontext():
            while not last_round:
                last_round = self._closing.wait(0.25)
                for notice in self._look():
                    console.print(f"notice: {notice}")
                if sys.stderr.isatty():
                    bar.update(task, completed=self._time, description=self._text, refresh=True)
                elif time.perf_counter() - logged_s > LOG_INTERVAL_S or (last_round and self._time):
                    logged_s = time.perf_counter()
                    console.print(self._text)
