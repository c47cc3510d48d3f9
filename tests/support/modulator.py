"""Micro-Manager devices with the habits of real modulators. Their state lies in a folder.

pymmcore-plus checks the calls and the shapes. Each device can be opened by one process only.
"""

import os
import time
from pathlib import Path

import numpy as np
from filelock import FileLock
from pymmcore_plus.experimental.unicore import SimpleCameraDevice, SLMDevice

from .screen import COLUMNS, ROWS


def _folder():
    return Path(os.environ["MODULATOR_FOLDER"])


class _Exclusive:
    def initialize(self):
        self._held = FileLock(_folder() / f"{type(self).__name__}.lock", thread_local=False)
        self._held.acquire(timeout=0)


class Mosaic3(_Exclusive, SLMDevice):
    """It keeps its picture when its process dies, and is busy for ever."""

    def __init__(self):
        super().__init__()
        for name, value in (("Inversion", "Off"), ("TriggerMode", "InternalExpose")):
            self.register_property(name, default_value=value)
        self._mirrors = np.memmap(_folder() / "mirrors", np.uint8, "r+", shape=self.shape())
        self._loaded, self._exposure_ms = None, 0.0

    def busy(self):
        return True

    def shape(self):
        return ROWS, COLUMNS

    def dtype(self):
        return np.uint8

    def set_image(self, pixels):
        self._loaded = pixels

    def display_image(self):
        if (_folder() / "unplugged").exists():
            raise RuntimeError("no reply over USB")
        self._mirrors[:] = self._loaded

    def set_exposure(self, interval_ms):
        self._exposure_ms = interval_ms

    def get_exposure(self):
        return self._exposure_ms


class Camera(_Exclusive, SimpleCameraDevice):
    """It looks straight at the mirrors."""

    def sensor_shape(self):
        return ROWS, COLUMNS

    def dtype(self):
        return np.uint8

    def get_exposure(self):
        return 20.0

    def set_exposure(self, exposure):
        pass

    def snap(self, buffer):
        time.sleep(0.02)
        buffer[:] = np.fromfile(_folder() / "mirrors", np.uint8).reshape(ROWS, COLUMNS)
        return {}
