"""A plant that takes a while to close, as a camera with a shutter does. It notes how far it got."""

import time
from pathlib import Path

from photoloop.core import Fault
from photoloop.plant import process
from photoloop.plant.base import Plant


class SlowClosingPlant(Plant):
    def __init__(self, config, start_time):
        self.notices, self._folder = ["caf\udce9.txt is left out"], Path(config.piv.path)

    def set_light(self, mask, decision):
        self.notices.append("caf\udce9.txt is cut")

    def advance(self, until):
        raise Fault("caf\udce9.txt has gone")

    def close(self):
        (self._folder / "closing").touch()
        while (self._folder / "wait").exists():
            time.sleep(0.01)
        (self._folder / "closed").touch()


if __name__ == "__main__":
    process.RELEASE_TIMEOUT_S = 60.0
    process.main(SlowClosingPlant)
