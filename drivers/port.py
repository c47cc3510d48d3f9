"""A serial port on which every wait has a deadline and every failure is a Fault."""

import contextlib
import re
import socket
from typing import Any, Protocol

import serial
from serial.urlhandler import protocol_socket

from ..core.errors import Fault
from ..core.system.ports import FAILURES, await_bytes, holder, why_shut

_VIRTUAL = re.compile(r"socket://127\.0\.0\.1:\d{1,5}/([0-9a-f]+)")
_READ_BYTES = 4096
_FAILURES_OR_REFUSALS: tuple[type[Exception], ...] = (*FAILURES, ValueError)


class PortFault(Fault):
    """The port itself has failed, rather than the device behind it."""


class Link(Protocol):
    """Either end of a serial line."""

    name: str

    def write(self, data: bytes, timeout_s: float) -> None: ...

    def read(self, timeout_s: float) -> bytes:
        """What has arrived, as soon as there is anything; empty after `timeout_s`."""

    def close(self) -> None:
        """Safe to repeat."""


class Port(Link):
    """The driver's end: a port of this computer, or a `VirtualPort`."""

    def __init__(self, name: str, baud: int) -> None:
        self.name = public_name(name)
        # pyserial's lock stops only the programs that ask for it too, and terminals do not.
        # Look first, because merely opening the port resets some boards.
        if program := holder(name):
            raise PortFault(f"cannot open {name}: another program holds it, {program}")
        kind: Any = _SocketSerial if _VIRTUAL.fullmatch(name) else serial.Serial
        try:
            self._serial: serial.Serial = kind(name, baud, timeout=0, exclusive=True)
        except _FAILURES_OR_REFUSALS as error:
            raise PortFault(f"cannot open {self.name}: {why_shut(error)}") from error
        # FTDI adapters hold each reply for 16 ms otherwise. Other ports refuse the request.
        with contextlib.suppress(*FAILURES, ValueError, NotImplementedError, AttributeError):
            self._serial.set_low_latency_mode(True)  # type: ignore[attr-defined]

    def write(self, data: bytes, timeout_s: float) -> None:
        try:
            if self._serial.write_timeout != timeout_s:  # a change configures the port anew
                self._serial.write_timeout = timeout_s
            self._serial.write(data)
        except serial.SerialTimeoutException:
            raise PortFault(f"a write to {self.name} stalled") from None
        except FAILURES as error:
            raise self._vanished() from error

    def read(self, timeout_s: float) -> bytes:
        try:
            has_bytes = await_bytes(self._serial, max(timeout_s, 0.0))
            return self._serial.read(_READ_BYTES) if has_bytes else b""
        except _FAILURES_OR_REFUSALS as error:
            raise self._vanished() from error

    def close(self) -> None:
        # Closing waits for unsent bytes, for half a minute if the device has stalled.
        with contextlib.suppress(*FAILURES):
            self._serial.reset_output_buffer()
        with contextlib.suppress(*FAILURES):
            self._serial.close()

    def _vanished(self) -> PortFault:
        return PortFault(f"the port {self.name} has vanished; is the device unplugged?")


def public_name(port: str) -> str:
    """A port's name for messages, which is without a virtual port's secret."""
    return port.rpartition("/")[0] if _VIRTUAL.fullmatch(port) else port


class _SocketSerial(protocol_socket.Serial):
    """pyserial's socket, without its pauses. It gives the secret that ends the port's name."""

    _socket: socket.socket

    def open(self) -> None:
        super().open()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self.write(str(self.port).rpartition("/")[2].encode())

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._socket.close()
