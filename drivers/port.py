"""A serial port on which every wait has a deadline and every failure is a Fault."""

import contextlib
import errno
import os
import select
import termios

import serial

from ..core.errors import Fault

# termios.error is not an OSError, and pyserial lets it through when a port vanishes.
_FAILURES = (OSError, termios.error)


class Port:
    """pyserial opens and configures the port. Reads and writes go straight to its descriptor,
    because changing pyserial's timeout for each deadline reconfigures the port each time.
    """

    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        try:
            self._serial = serial.Serial(name, baud, timeout=0, exclusive=True)
        except (*_FAILURES, ValueError) as error:
            raise Fault(f"cannot open {name}: {_reason(error)}") from error
        # FTDI adapters hold each reply for 16 ms otherwise. Other ports refuse the request.
        with contextlib.suppress(*_FAILURES, ValueError, NotImplementedError):
            self._serial.set_low_latency_mode(True)
        self._descriptor = self._serial.fileno()

    def write(self, data: bytes, timeout_s: float) -> None:
        try:
            while data:
                try:
                    data = data[os.write(self._descriptor, data) :]
                except BlockingIOError:
                    if not select.select([], [self._descriptor], [], timeout_s)[1]:
                        raise Fault(f"a write to {self.name} stalled") from None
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
        with contextlib.suppress(*_FAILURES):
            self._serial.close()

    def _vanished(self) -> Fault:
        return Fault(f"the port {self.name} has vanished; is the device unplugged?")


def _reason(error: Exception) -> str:
    reasons = {
        errno.ENOENT: "there is no such port",
        errno.EACCES: "permission denied; join the group that owns it, often dialout",
        errno.EAGAIN: "another program holds it",
        errno.EBUSY: "another program holds it",
    }
    return reasons.get(getattr(error, "errno", 0), str(error))
