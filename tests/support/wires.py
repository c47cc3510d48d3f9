"""Devices on pseudo-terminals, behind a cable that can misbehave."""

import os
import threading
import time

import pytest

from photoloop.drivers.gates.board import Board
from photoloop.drivers.port import Port
from photoloop.drivers.virtual_port import port_for_others

from .command import SLOWNESS


class Wire:
    """Runs `device.receive(bytes) -> bytes` in a thread.

    `on_request` and `on_reply` may change, delay or drop what passes. `on_reply` returns the
    pieces to send, and may be a generator that sleeps between them.
    """

    def __init__(self, device, poll_s=0.005):
        self.device, self._poll_s = device, poll_s * SLOWNESS
        self.on_request = lambda data: data
        self.on_reply = lambda request, reply: [reply]
        self._pty = port_for_others()
        self.port = self._pty.name
        self._unplugged = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def once(self, trigger, mischief):
        """Pass the reply to the next request that contains `trigger` through `mischief`."""
        usual, happened = self.on_reply, threading.Event()

        def on_reply(request, reply):
            if trigger not in request or not reply:
                return usual(request, reply)
            self.on_reply = usual
            happened.set()
            return mischief(reply)

        self.on_reply = on_reply
        return happened

    def stall(self):
        """Suspend the port's output, as a wedged adapter does, so that every write blocks."""
        termios = pytest.importorskip("termios", reason="only a pseudo-terminal can be stalled")
        descriptor = os.open(self.port, os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY)
        termios.tcflow(descriptor, termios.TCOOFF)
        os.close(descriptor)

    def close(self):
        """Pull the plug."""
        self._unplugged.set()
        self._thread.join()
        self._pty.close()

    def _serve(self):
        while not self._unplugged.is_set():
            request = self._pty.read(self._poll_s)
            reply = self.device.receive(self.on_request(request))
            if request or reply:
                for piece in self.on_reply(request, reply):
                    self._pty.write(piece, 5.0)


def late(delay_s):
    def mischief(reply):
        time.sleep(delay_s)
        yield reply

    return mischief


def in_pieces(reply):
    for byte in reply:
        yield bytes([byte])
        time.sleep(0.0005)


class PlayedBoard(Board):
    """The reference board on the wall clock."""

    def receive(self, data):
        return super().receive(data, time.perf_counter())

    def lit(self):
        """Its watchdog works even while its cable is out."""
        deadline_s = self.deadline_s
        return self.outputs if deadline_s and time.perf_counter() < deadline_s else 0


class Relay:
    """Puts a Wire in front of a device that has a port of its own."""

    def __init__(self, port):
        self._port = Port(port, 57_600)

    def receive(self, data):
        self._port.write(data, 5.0)
        return self._port.read(0.0)

    def close(self):
        self._port.close()
