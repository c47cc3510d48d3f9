"""What pyserial leaves to the system: waiting for bytes, and explaining a port's troubles."""

import contextlib
import errno
import os
import re
import select
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import serial

_ABSENT = "there is no such port; photoloop devices lists them"
_HELD = "another program holds it"
_NOT_SERIAL = "it is not a serial port"

if sys.platform == "win32":
    FAILURES: tuple[type[Exception], ...] = (OSError,)
    _REASONS = {errno.ENOENT: _ABSENT, errno.EACCES: _HELD}
else:
    import termios

    # termios.error is not an OSError, and pyserial lets it through when a port vanishes.
    FAILURES: tuple[type[Exception], ...] = (OSError, termios.error)
    _REASONS = {
        errno.ENOENT: _ABSENT,
        errno.EACCES: "permission denied; join the group that owns it, often dialout",
        errno.EAGAIN: _HELD,
        errno.EBUSY: _HELD,
        errno.EISDIR: _NOT_SERIAL,
    }


def await_bytes(port: serial.Serial, timeout_s: float) -> bool:
    """Whether there is something to read, after waiting for it.

    pyserial's own time-out will not do, because each change of it configures the port anew.
    """
    if sys.platform == "win32" and isinstance(port, serial.Serial):
        # Windows can `select` only sockets. Look often at first, when a reply is likely.
        started_s = time.perf_counter()
        while not port.in_waiting:
            if (waited_s := time.perf_counter() - started_s) >= timeout_s:
                return False
            time.sleep(0.0005 if waited_s < 0.005 else 0.002)
        return True
    return bool(select.select([port], [], [], timeout_s)[0])


def why_shut(error: Exception) -> str:
    """What pyserial's failure to open a port means."""
    if re.search("Could not configure port|Cannot configure port", str(error)):
        return _NOT_SERIAL
    # On Windows it gives the cause only as text.
    quoted = re.search(r"Error\((\d+),", str(error))
    number = int(quoted[1]) if quoted else getattr(error, "errno", 0)
    return _REASONS.get(number, str(error))


def latency_cure(name: str) -> str:
    """How to stop an FTDI adapter from holding each reply."""
    if sys.platform == "win32":
        return "a Latency Timer of 1 in Device Manager, under the port's advanced settings"
    return f"`echo 1 | sudo tee {_latency_timer(name)}`"


def remarks_on(name: str) -> Iterator[str]:
    """What Linux knows of a port besides what pyserial lists."""
    for link in Path("/dev/serial/by-id").glob("*"):
        if link.resolve() == Path(name):
            yield f"keeps its name as {link}"
    timer = _latency_timer(name)
    with contextlib.suppress(OSError, ValueError):
        if (delay_ms := int(timer.read_bytes())) > 1:
            yield f"holds each reply for {delay_ms} ms; cure: echo 1 | sudo tee {timer}"


def _latency_timer(name: str) -> Path:
    device = Path(name).resolve() if sys.platform == "linux" else Path(name)
    return Path("/sys/bus/usb-serial/devices", device.name, "latency_timer")


def holder(name: str) -> str | None:
    """Another process that has the port open, as far as Linux lets us see."""
    if sys.platform != "linux" or not os.path.exists(name):
        return None
    device = os.path.realpath(name)
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            files = _open_files(process)
            # Whoever has the other end of a pseudo-terminal is the device.
            is_device = device.startswith("/dev/pts/") and any(f.endswith("ptmx") for f in files)
            if device in files and not is_device and int(process.name) != os.getpid():
                return f"{(process / 'comm').read_text().strip()} (process {process.name})"
    return None


def _open_files(process: Path) -> set[str]:
    files = set()
    for descriptor in os.listdir(process / "fd"):
        with contextlib.suppress(OSError):  # it was closed meanwhile
            files.add(os.readlink(f"{process}/fd/{descriptor}"))
    return files


def is_recycled(name: str, since_s: float) -> bool:
    """Whether a pseudo-terminal's number has gone to a new one since that `time.time()`.

    Unlike a serial port it never comes back, and its successor may be somebody's terminal.
    """
    with contextlib.suppress(OSError):
        return name.startswith("/dev/pts/") and os.stat(name).st_ctime > since_s
    return False


def open_pty() -> tuple[int, int, str] | None:
    """A raw pseudo-terminal: the device's end, the driver's, and its name. Windows has none."""
    if sys.platform == "win32":
        return None
    import tty

    ours, theirs = os.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    return ours, theirs, os.ttyname(theirs)
