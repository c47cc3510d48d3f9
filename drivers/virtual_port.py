"""The device's end of a serial line, for a device that is a process on this computer."""

import contextlib
import os
import secrets
import select
import socket
import time

from ..core.system.ports import open_pty
from .port import Link, PortFault

#: Connections that may be waiting to give the secret. One more drops the oldest.
MAX_CALLERS = 16
_READ_BYTES = 4096


class VirtualPort(Link):
    """A loopback socket. Any user can reach that, so a driver must give the secret in `name`.

    As on a cable, drivers may come and go unnoticed. The latest one has the line.
    """

    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self._secret = secrets.token_hex(16).encode()
        self.name = f"socket://127.0.0.1:{self._listener.getsockname()[1]}/{self._secret.decode()}"
        self._callers: dict[socket.socket, bytes] = {}
        self._drivers: list[socket.socket] = []  # none or one

    def read(self, timeout_s: float) -> bytes:
        deadline_s = time.perf_counter() + timeout_s
        while True:
            watched = [*self._drivers, *self._callers, self._listener]
            ready = select.select(watched, [], [], max(timeout_s, 0.0))[0]
            if not ready:
                return b""
            if ready[0] in self._drivers:
                if data := _receive(ready[0], _READ_BYTES):
                    return data
                self._hang_up()
            elif ready[0] is self._listener:
                self._accept()
            else:
                self._hear(ready[0])
            if (timeout_s := deadline_s - time.perf_counter()) <= 0:
                return b""

    def write(self, data: bytes, timeout_s: float) -> None:
        if data and self._drivers:
            try:
                if self._drivers[0].gettimeout() != timeout_s:
                    self._drivers[0].settimeout(timeout_s)
                self._drivers[0].sendall(data)
            except OSError:
                self._hang_up()

    def close(self) -> None:
        self._hang_up()
        for each in (self._listener, *self._callers):
            each.close()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):  # the caller has gone already
            self._callers[self._listener.accept()[0]] = b""
        if len(self._callers) > MAX_CALLERS:
            oldest = next(iter(self._callers))
            del self._callers[oldest]
            oldest.close()

    def _hear(self, caller: socket.socket) -> None:
        heard = self._callers.pop(caller)
        heard += (part := _receive(caller, len(self._secret) - len(heard)))
        if part and len(heard) < len(self._secret):
            self._callers[caller] = heard
        elif secrets.compare_digest(heard, self._secret):
            self._hang_up()
            caller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            self._drivers = [caller]
        else:
            caller.close()

    def _hang_up(self) -> None:
        while self._drivers:
            self._drivers.pop().close()


class Pty(Link):
    """A pseudo-terminal, which other programs take for a serial port."""

    def __init__(self, ours: int, theirs: int, name: str) -> None:
        self.name, self._ends = name, [ours, theirs]

    def read(self, timeout_s: float) -> bytes:
        ready = select.select(self._ends[:1], [], [], max(timeout_s, 0.0))[0]
        return os.read(ready[0], _READ_BYTES) if ready else b""

    def write(self, data: bytes, timeout_s: float) -> None:
        while data:
            if not select.select([], self._ends[:1], [], timeout_s)[1]:
                raise PortFault(f"a write to {self.name} stalled")
            with contextlib.suppress(BlockingIOError):
                data = data[os.write(self._ends[0], data) :]

    def close(self) -> None:
        while self._ends:
            os.close(self._ends.pop())


def port_for_others() -> Link:
    """A new port to put in `light.port`: a pseudo-terminal, where the system has them."""
    return Pty(*ends) if (ends := open_pty()) else VirtualPort()


def _receive(peer: socket.socket, count: int) -> bytes:
    try:
        return peer.recv(count)
    except OSError:  # it was reset, which is one way to hang up
        return b""
