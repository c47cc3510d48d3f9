"""A plant that costs nothing. It notes how many decisions have reached it, in $DECISIONS_FILE."""

import contextlib
import os

import numpy as np

from photoloop.plant import process
from photoloop.plant.base import Plant, Reading


class FreePlant(Plant):
    def __init__(self, config, start_time):
        self.notices, self._decision = [], -1
        self._velocities = np.arange(config.spots.count, dtype=float)
        self._file = os.open(os.environ.get("DECISIONS_FILE", os.devnull), os.O_WRONLY)

    def set_light(self, mask, decision):
        self._decision = decision
        with contextlib.suppress(OSError):
            os.lseek(self._file, 0, os.SEEK_SET)
            os.write(self._file, b"%12d" % (decision + 1))

    def advance(self, until):
        return Reading(until, self._velocities, np.zeros((0, 2)), self._decision)

    def close(self):
        os.close(self._file)


if __name__ == "__main__":
    process.main(FreePlant)
