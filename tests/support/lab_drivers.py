"""A lab's own drivers, written against the public names alone."""

from pathlib import Path

from photoloop.core import Fault
from photoloop.drivers import Gate, Laser, LaserState

ENTRY_POINTS = """
[photoloop.gates]
lab.file = support.lab_drivers:FileGate
lab.broken = support.lab_drivers:Missing
[photoloop.lasers]
lab.diode = support.lab_drivers:Diode
"""


class FileGate(Gate):
    """Writes its mask to the file in light.options.path."""

    channels, top_rate_hz = 8, 200.0

    def __init__(self, config):
        self._path = Path(config.light.options["path"])
        self.dark()

    def arm(self):
        self.dark()
        self._armed = True

    def show(self, mask):
        if not self._armed:
            raise Fault("the file gate was disarmed")
        self._path.write_text(str(mask))
        return mask

    def dark(self):
        self._armed = False
        self._path.write_text("0")

    def close(self):
        self.dark()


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
