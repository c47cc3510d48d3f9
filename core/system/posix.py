"""The calls of Linux and its relatives. `windows.py` has the same names."""

import contextlib
import ctypes
import faulthandler
import os
import select
import signal
import stat
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, TypeAlias

assert sys.platform != "win32"

Process: TypeAlias = "subprocess.Popen[bytes]"

HAS_SOCKET_FILES = True
#: What to do if Qt's libraries do not load.
QT_CURE = "on Debian or Ubuntu, `sudo apt install libqt5gui5` brings in every library that Qt needs"

_PIPE_BYTES = 65536
_PR_SET_PDEATHSIG = 1


def prepare_process() -> None:
    """Waits are fine enough as they are."""


def start_python(
    arguments: Sequence[str], environment: Mapping[str, str], outlives_parent: bool
) -> Process:
    # Its own session: Ctrl-C reaches the parent alone, which then stops things in order.
    return subprocess.Popen(
        [sys.executable, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
        env=environment,
        start_new_session=True,
    )


def signal_to_stop(process: Process) -> bool:
    """Send SIGTERM. False if the system has no way to."""
    process.terminate()
    return True


def wake_at_parents_death() -> None:
    """A suspended process would never notice it."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGCONT), 0, 0, 0)


def read_pipe(pipe: IO[bytes], timeout_s: float) -> bytes | None:
    """What a child has written; None if nothing came in time, and empty once it has ended."""
    poller = select.poll()
    poller.register(pipe, select.POLLIN)
    return pipe.read(_PIPE_BYTES) if poller.poll(1000 * timeout_s) else None


class Alarm:
    """Writes the stack to `descriptor` and ends the process, without needing the interpreter."""

    def __init__(self, descriptor: int) -> None:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        faulthandler.register(signal.SIGALRM, descriptor, all_threads=False, chain=True)

    def set(self, seconds: float) -> None:
        signal.setitimer(signal.ITIMER_REAL, seconds)

    def cancel(self) -> None:
        signal.setitimer(signal.ITIMER_REAL, 0)

    @staticmethod
    def has_rung(status: int, stack: str) -> bool:
        return status == -signal.SIGALRM


def stop_signals() -> dict[int, str]:
    """Those besides SIGINT and SIGTERM, with their names."""
    is_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    return {} if is_nohup else {signal.SIGHUP: "SIGHUP"}


@contextlib.contextmanager
def console_events(report: Callable[[str], None]) -> Iterator[None]:
    """A terminal that closes sends a signal, so there are none."""
    yield


def raise_priority(priority: int) -> tuple[str, str] | None:
    """None, or why it was refused and the end of a sentence that gives the cure."""
    if sys.platform != "linux":
        return "this system has none", ""
    try:
        policy = os.SCHED_FIFO | os.SCHED_RESET_ON_FORK
        os.sched_setscheduler(0, policy, os.sched_param(priority))
    except OSError as error:
        needs = f"LimitRTPRIO={priority} in the systemd unit, or `ulimit -r {priority}`"
        return str(error.strerror), f"; it needs {needs}"
    return None


def make_private(path: Path) -> None:
    with contextlib.suppress(PermissionError):  # a memory stick keeps no permissions
        path.chmod(path.stat().st_mode & stat.S_IRWXU)


def is_writable(folder: Path) -> bool:
    return os.access(folder, os.W_OK | os.X_OK)


def is_in_use(error: OSError) -> bool:
    """Whether another program's hold on a file caused this. Here none can."""
    return False


def is_being_written(path: Path) -> bool:
    return False
