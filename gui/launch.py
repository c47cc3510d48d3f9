"""What the commands `gui` and `run --gui` do. Qt is imported only once it is known to work."""

import gc
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.config import Config
from ..core.config.load import read_settings
from ..core.errors import Fault
from ..core.runs.reader import open_run
from ..core.runs.schema import RUN_FILE
from ..core.system.paths import at_home
from ..core.wire.sockets import require_reachable
from ..drivers.qt import start_application
from ..drivers.rig_set import RigSet

if TYPE_CHECKING:
    from .window import Window


def open_window(
    subject: str | None,
    address: str | None,
    key: Path | None,
    runs: Path,
    quitting: Callable[[], bool],
) -> None:
    """`subject` is a run, a configuration file or a preset. Bad input is refused up front."""
    if address:
        require_reachable(address, key)
    run, subject = None, subject and at_home(subject)
    if subject and (Path(subject).is_dir() or Path(subject).suffix == Path(RUN_FILE).suffix):
        run = open_run(subject)
    elif subject:
        read_settings(subject)

    def prepare(window: "Window") -> None:
        if address:
            window.attach(address, key)
        if run:
            window.show_run(run)
        elif subject:
            window.edit(subject)

    _show(runs, prepare, quitting)


def run_in_window(config: Config, folder: Path, quitting: Callable[[], bool]) -> None:
    """Raises the Fault or refusal that kept the run in `folder` from going well."""
    window = _show(folder.parent, lambda window: window.run_first(config, folder), quitting)
    if not (folder / RUN_FILE).exists():
        raise window.session.last_error or Fault("the window was closed before the run began")
    run = open_run(folder)
    if run.outcome in ("failed", "unfinished"):
        cause = run.events[-1].message if run.outcome == "failed" else "the run was cut short"
        raise Fault(f"{cause}. The run is in {folder}")


def _show(
    runs: Path, prepare: Callable[["Window"], None], quitting: Callable[[], bool]
) -> "Window":
    application = start_application()
    from PyQt5.QtCore import QTimer

    from .window import Window

    window = Window(runs)
    # PyQt aborts on an exception in a slot, which would take the emergency stop with it.
    sys.excepthook = lambda kind, error, _: window.complain(f"unexpected {kind.__name__}: {error}")
    timer = QTimer()
    timer.timeout.connect(lambda: application.exit() if quitting() else None)
    timer.start(100)
    try:
        prepare(window)
        window.show_on_screen()
        gc.freeze()  # a full collection of the libraries' objects would drop frames
        application.exec()
    finally:
        sys.excepthook = sys.__excepthook__
        window.session.close()
    if window.session.has_had_own:
        RigSet(runs).require_dark()
    return window
