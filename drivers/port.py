"""A serial port on which every wait has a deadline and every failure is a Fault."""

import contextlib
import errno
import os
import select
import termios
import time
import tty
from pathlib import Path

import serial

from ..core.errors import Fault

# termios.error is not an OSError, and pyserial lets it through when a port vanishes.
_FAILURES = (OSError, termios.error)


class PortFault(Fault):
    """The port itself has failed, rather than the device behind it."""


class Link:
    """Deadlines for reads and writes on a descriptor that does not block."""

    def __init__(self, name: str, descriptor: int) -> None:
        self.name = name
        self._descriptor = descriptor

    def write(self, data: bytes, timeout_s: float) -> None:
        deadline_s = time.perf_counter() + timeout_s
        try:
            while data:
                try:
                    data = data[os.write(self._descriptor, data) :]
                except BlockingIOError:
                    remaining_s = deadline_s - time.perf_counter()
                    if remaining_s <= 0:
                        raise PortFault(f"a write to {self.name} stalled") from None
                    select.select([], [self._descriptor], [], remaining_s)
        except OSError as error:
            raise self._vanished() from error

    def read(self, timeout_s: float) -> bytes:
        """What has arrived, as soon as there is anything; empty after `timeout_s`."""
        try:
            if not select.select([self._descriptor], [], [], max(timeout_s, 0.0))[0]:
                return b""
            data = os.read(self._descriptor, 4096)
        except BlockingIOError:
            return b""
        except (OSError, ValueError) as error:
            raise self._vanished() from error
        if not data:
            raise self._vanished()
        return data

    def close(self) -> None:
        self._descriptor = -1

    def _vanished(self) -> PortFault:
        return PortFault(f"the port {self.name} has vanished; is the device unplugged?")


class Port(Link):
    """pyserial opens and configures the port. Reads and writes go straight to its descriptor,
    because changing pyserial's timeout for each deadline reconfigures the port each time.
    """

    def __init__(self, name: str, baud: int) -> None:
        # pyserial's lock stops only the programs that ask for it too, and terminals do not.
        # Look first, because merely opening the port resets some boards.
        if holder := _holder(name):
            raise PortFault(f"cannot open {name}: another program holds it, {holder}")
        try:
            self._serial = serial.Serial(name, baud, timeout=0, exclusive=True)
        except (*_FAILURES, ValueError) as error:
            raise PortFault(f"cannot open {name}: {_reason(error)}") from error
        # FTDI adapters hold each reply for 16 ms otherwise. Other ports refuse the request.
        with contextlib.suppress(*_FAILURES, ValueError, NotImplementedError):
            self._serial.set_low_latency_mode(True)
        super().__init__(name, self._serial.fileno())

    def close(self) -> None:
        super().close()
        # Closing waits for unsent bytes, for half a minute if the device has stalled.
        with contextlib.suppress(*_FAILURES):
            self._serial.reset_output_buffer()
        with contextlib.suppress(*_FAILURES):
            self._serial.close()


class Pty(Link):
    """The device's end of a new pseudo-terminal. A driver opens `name` as its port."""

    def __init__(self) -> None:
        ours, theirs = self._ends = os.openpty()
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        super().__init__(os.ttyname(theirs), ours)

    def close(self) -> None:
        if self._descriptor >= 0:
            super().close()
            for end in self._ends:
                os.close(end)


def _holder(name: str) -> str | None:
    """Another process that has the port open, as far as Linux lets us see."""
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


def _reason(error: Exception) -> str:
    if "Could not configure port" in str(error):
        return "it is not a serial port"
    reasons = {
        errno.ENOENT: "there is no such port; photoloop devices lists them",
        errno.EACCES: "permission denied; join the group that owns it, often dialout",
        errno.EAGAIN: "another program holds it",
        errno.EBUSY: "another program holds it",
        errno.EISDIR: "it is not a serial port",
    }
    return reasons.get(getattr(error, "errno", 0), str(error))
