"""A device on a port that keeps its name, so that it can be unplugged and plugged in again."""

import contextlib
import os
import random
import threading
import time

from .system import WINDOWS, need
from .wires import Wire

POLL_S = 0.02


class Cable:
    """It also notes when the device's light last changed, by `is_on` and not by any reply."""

    def __init__(self, device, link, is_on):
        self.device, self.port = device, str(link)
        #: One of "deaf", "mute", "junk" and "late", while that lasts.
        self.trouble = ""
        self._is_on, self._lock = is_on, threading.Lock()
        self._state = (False, time.perf_counter())
        self._random = random.Random(0)
        self._wire = None
        self.plug()

    def look(self):
        """Whether it is on, and since when."""
        with self._lock:
            if (is_on := bool(self._is_on(self.device))) != self._state[0]:
                self._state = (is_on, time.perf_counter())
            return self._state

    @property
    def is_on(self):
        return self.look()[0]

    def plug(self):
        self.close()
        self._wire = wire = Wire(self, POLL_S)
        wire.on_reply = self._on_reply
        if WINDOWS:
            self.port = wire.port
        else:
            os.symlink(wire.port, self.port)

    def close(self):
        """Pull the plug. The device has its own supply, and stays as it is."""
        wire, self._wire = self._wire, None
        if wire:
            if not WINDOWS:
                os.unlink(self.port)
            wire.close()

    @contextlib.contextmanager
    def troubled(self, trouble):
        if trouble == "unplug":
            need(not WINDOWS, "a link to a pseudo-terminal, to plug it in again by the same name")
            self.close()
        self.trouble = trouble
        try:
            yield
        finally:
            self.trouble = ""
            if not self._wire:
                self.plug()

    def receive(self, data):
        self.look()
        reply = self.device.receive(b"" if self.trouble == "deaf" else data)
        self.look()
        return reply

    def _on_reply(self, request, reply):
        if self.trouble == "late":
            time.sleep(self._random.uniform(0.2, 1.3))
        elif self.trouble == "junk":
            cut = self._random.randrange(len(reply) + 1)
            reply = (
                reply[:cut]
                + self._random.randbytes(self._random.randrange(1, 9))
                + reply[cut + 1 :]
            )
        return [] if self.trouble == "mute" else [reply]


def laser_cable(model, link):
    return Cable(model, link, lambda box: any(one.enabled for one in getattr(box, "lasers", [box])))


def gate_cable(model, link):
    return Cable(model, link, lambda gate: gate.lit())
