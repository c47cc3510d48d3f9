"""What the commands that run many simulations share: where they run, and their progress."""

import argparse
import contextlib
import logging
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from ..analysis.batch.workers import DEFAULT_TIMEOUT_S, DEFAULT_WAIT_S, BatchObserver, Workers
from ..core.errors import Fault

#: Without a terminal, progress is a line at this interval.
LOG_INTERVAL_S = 10.0


def add_workers(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=int, metavar="N", help="local workers (default: all cores)"
    )
    where.add_argument(
        "--serial", dest="workers", action="store_const", const=0, help="run in this process"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="use a running dask scheduler")
    for flag, default_s, meaning in (
        ("--timeout", DEFAULT_TIMEOUT_S, "a simulation that takes longer fails"),
        ("--wait", DEFAULT_WAIT_S, "give up on a scheduler that has no workers for so long"),
    ):
        about = f"{meaning} (default: {default_s:g})"
        parser.add_argument(flag, type=float, default=default_s, metavar="SECONDS", help=about)


@contextlib.contextmanager
def workers_from(arguments: argparse.Namespace, folder: Path) -> Iterator[Workers]:
    """The chosen workers, with a progress bar. Any way of stopping says how to resume."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task("starting", total=None)

    class Display(BatchObserver):
        logged_s = time.perf_counter()

        def progress(self, label: str, done: int, total: int) -> None:
            bar.update(task, description=label, completed=done, total=total)
            is_due = done == total or time.perf_counter() - self.logged_s > LOG_INTERVAL_S
            if is_due and not sys.stderr.isatty():
                self.logged_s = time.perf_counter()
                console.print(f"{label}: {done} of {total}")

        def notice(self, message: str) -> None:
            console.print(f"notice: {message}")

    logging.disable()  # dask logs tracebacks for what is reported here in one line
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # as a batch system sends it
    options = arguments.workers, arguments.scheduler, arguments.timeout, arguments.wait
    shown = bar if sys.stderr.isatty() else contextlib.nullcontext()
    with shown, Workers(*options, Display()) as workers:
        try:
            yield workers
        except (KeyboardInterrupt, Fault) as error:
            resume = f"To resume, repeat the command with --out {folder}"
            raise Fault(f"{str(error) or 'interrupted'}. {resume}") from None
