"""The fake devices of one trial, and the settings that name them."""

import threading
import time

from photoloop.core import load_config
from support.cables import gate_cable, laser_cable
from support.dmd import centres_of
from support.gates import FirmataModel, RelayModel
from support.lasers import MODELS, CoboltModel, ObisBox, ObisModel, entry
from support.wires import PlayedBoard

#: About 40 samples a second, which every gate can take.
PERIOD = 0.16
SCREEN_POLL_S = 0.004


class Projection:
    """A DMD's picture. It is on while a spot shows, which the white desktop does not count as."""

    def __init__(self, screen, config, laser):
        self.desktop_under_laser = False
        self._pixels, self._laser = screen.live_pixels(), laser
        self._centres = centres_of(config)
        self._state, self._closed = (False, time.perf_counter()), threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def look(self):
        is_desktop = bool(self._pixels[0, 0] & 1)
        self.desktop_under_laser |= is_desktop and self._laser.is_on and self._pixels[0, 0] & 1
        is_on = not is_desktop and any(self._pixels[y, x] & 1 for x, y in self._centres)
        if is_on != self._state[0]:
            self._state = (is_on, time.perf_counter())
        return self._state

    @property
    def is_on(self):
        return self.look()[0]

    def close(self):
        self._closed.set()

    def _watch(self):
        while not self._closed.wait(SCREEN_POLL_S):
            self.look()


class Fakes(dict):
    """By the names that the status has for them. A box of lasers counts as its first."""

    def __init__(self, plan, place):
        light = {"lasers": self._add_lasers(plan, place.folder)}
        if "dmd" in plan.gate:
            light |= {"gate": "dmd", "dmd": {"calibration": place.pairs}}
            if plan.gate == "dmd":
                light["lasers"][0]["modulation"] = "continuous"
            else:
                self["shutter"] = gate_cable(PlayedBoard(), place.folder / "shutter")
                light["shutter_port"] = self["shutter"].port
        else:
            model = {"serial": PlayedBoard, "firmata": FirmataModel, "lab": RelayModel}[plan.gate]
            self["gate"] = gate_cable(model(), place.folder / "gate")
            light |= {"gate": plan.gate.replace("lab", "lab.relay"), "port": self["gate"].port}
        control = {"clock": plan.clock, "period": PERIOD, "speed": 1.0}
        control["duration"] = 15.0 if plan.ending == "its end" else 1e4
        if plan.strikes("rule"):
            control["rule"] = f"{place.folder / 'blink.py'}:Blink"
        else:
            control |= {"rule": "schedule", "parameters": {"lit": [[1], [2]], "durations": PERIOD}}
        self.settings = {"light": light, "control": control, "spots": {"polygon": 2, "diameter": 6}}
        if "dmd" in plan.gate:
            self["gate"] = Projection(place.screen, load_config(self.settings), self["laser 1"])

    def lit(self):
        return [name for name, fake in self.items() if fake.is_on]

    def close(self):
        for fake in self.values():
            fake.close()

    def _add_lasers(self, plan, folder):
        if "box" in plan.lasers:
            box = ObisBox([ObisModel(), ObisModel()])
            self["laser 1"] = cable = laser_cable(box, folder / "box")
            return [entry(cable, channel=channel) for channel in (1, 2)]
        entries = []
        for number, kind in enumerate(plan.lasers, start=1):
            cable = laser_cable(MODELS.get(kind, CoboltModel)(), folder / f"laser-{number}")
            self[f"laser {number}"] = cable
            entries.append(entry(cable, **({"kind": "lab.diode"} if kind == "lab" else {})))
        return entries
