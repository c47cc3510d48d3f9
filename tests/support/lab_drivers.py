"""A lab's own drivers, written against the public names alone."""

import secrets
import time
from pathlib import Path

import serial

from photoloop.core import Fault
from photoloop.drivers import Gate, Laser, LaserState

ENTRY_POINTS = """
[photoloop.gates]
lab.file = support.lab_drivers:FileGate
lab.relay = support.lab_drivers:RelayGate
lab.broken = support.lab_drivers:Missing
[photoloop.lasers]
lab.diode = support.lab_drivers:Diode
"""


def install(folder):
    """As pip would. Returns what to add to Python's path."""
    about = folder / "site" / "lab_drivers-1.0.dist-info"
    about.mkdir(parents=True)
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: lab-drivers\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text(ENTRY_POINTS)
    return about.parent


class FileGate(Gate):
    """Writes its mask to the file in light.options.path."""

    channels, top_rate_hz = 8, 200.0

    def __init__(self, config):
        self._path = Path(config.light.options["path"])
        self._hangs_at = config.light.options.get("hangs_at")
        self.dark()

    def arm(self):
        self.dark()
        self._armed = True

    def show(self, mask):
        if not self._armed:
            raise Fault("the file gate was disarmed")
        self._path.write_text(str(mask))
        if mask == self._hangs_at:
            time.sleep(3600)
        return mask

    def dark(self):
        self._armed = False
        self._path.write_text("0")

    def close(self):
        self.dark()


class RelayGate(Gate):
    """Uses pyserial itself, lets its errors through, and knows nothing of a stop."""

    channels, top_rate_hz = 8, 200.0

    def __init__(self, config):
        self._port = serial.Serial(config.light.port, timeout=0.5, write_timeout=0.5)
        self.dark()

    def arm(self):
        self._armed = True

    def show(self, mask):
        if not self._armed:
            raise Fault("the relays were disarmed")
        return self._set(mask)

    def dark(self):
        self._armed = False
        self._set(0)

    def close(self):
        self._port.close()

    def _set(self, mask):
        self._port.write(line := f"{secrets.token_hex(4)} {mask}\n".encode())
        if not self._port.read_until(line).endswith(line):
            raise Fault("the relays do not answer")
        return mask


class Diode(Laser):
    """Speaks a little of the classic Cobolt's language."""

    model, power_range_mw = "lab diode", (0.0, 70.0)

    def __init__(self, line, settings):
        self._line = line
        self.serial_number = line.query("sn?", str)
        line.marker = ("sn?", self.serial_number)

    def prepare(self):
        self._line.ensure("gdmes?", int, 1, "sdmes 1")
        self._line.ensure("games?", int, 0, "sames 0")
        self._line.ensure("gam?", int, 2, "em")

    def set_power(self, power_mw):
        self._line.command(f"slmp {power_mw}")

    def set_point_mw(self):
        return self._line.query("glmp?", float)

    def emits_above(self, power_mw):
        return self._line.query("pa?", lambda watts: float(watts) * 1000 > power_mw)

    def start(self):
        self._line.command("@cob1")

    def state(self):
        if self._line.query("ilk?", int):
            raise Fault("has its interlock open")
        if self._line.query("f?", int):
            raise Fault("reports a fault: temperature")
        states = {"0": LaserState.OFF, "1": LaserState.KEY, "4": LaserState.READY}
        return self._line.query("gom?", states.__getitem__)

    def off(self):
        self._line.blurt("l0")
        self._line.ensure("l?", int, 0, "l0")
