"""A light modulator that Micro-Manager drives, and its bridge: CALIBRATION SETTINGS."""

import contextlib
import sys
import time
from collections.abc import Iterator, Sequence

import numpy as np

from ...core.config.light import Dmd
from ...core.errors import BadInput, Fault
from ...core.geometry import Bools
from ..micromanager import Hardware, load_modulator, new_core
from .bridge import serve_parent
from .masks import Box

#: What switches a mirror on, for the adapters that do not take 255.
ON_VALUES = {"Mosaic3": 1}
#: A device that honours its exposure goes dark by itself this long after the bridge has died.
EXPOSURE_S = 2.0
#: The picture is shown again this often, which also finds a device that was unplugged.
REDISPLAY_S = 0.5
MAX_RATE_HZ = 1000


class Modulator:
    """The bridge's `Display`. It never waits for the device, since some are busy for ever."""

    def __init__(self, settings: Dmd) -> None:
        hardware = Hardware(settings.path, "light.dmd.path")
        self._label = label = hardware.modulator(settings.device)
        self._trigger = settings.trigger
        self._core = core = new_core(hardware)
        self._shown_s = 0.0
        try:
            with self._driver("cannot be opened"):
                load_modulator(core, hardware, label)
                self._require_usable()
                self.mirrors = (core.getSLMWidth(label), core.getSLMHeight(label))
                self.model = core.getDeviceName(label) or label
                self._on_value = settings.on_value or ON_VALUES.get(self.model, 255)
                # Adapters in C++ take a grey picture even for a colour device.
                is_python = hardware.has_python and core.isPyDevice(label)
                self._colours = core.getSLMNumberOfComponents(label) if is_python else 1
            with contextlib.suppress(Exception):  # not every adapter has an exposure
                core.setSLMExposure(label, EXPOSURE_S * 1e3)
            self.restore()
            self.refresh_hz = max(self._timed_rate_hz() for _ in range(3))
        except BaseException:
            self.close()
            raise

    def show(self, on: Bools, changed: Sequence[Box]) -> None:
        picture = on * np.uint8(self._on_value)
        if self._colours > 1:
            picture = np.repeat(picture[..., None], self._colours, axis=-1)
        with self._driver("has failed"):
            # Some adapters display a picture as soon as it is set, so none is loaded ahead.
            self._core.setSLMImage(self._label, picture)
            self._display()

    def attend(self) -> bool:
        if time.perf_counter() - self._shown_s > REDISPLAY_S:
            with self._driver("has failed"):
                self._display()
        return False

    def restore(self) -> None:
        with self._driver("cannot be darkened"):
            self._core.setSLMPixelsTo(self._label, 0)
            self._display()

    def close(self) -> None:
        with contextlib.suppress(Exception):  # a device that was unplugged
            self._core.unloadAllDevices()

    def _display(self) -> None:
        self._core.displaySLMImage(self._label)
        if self._trigger:
            self._core.setProperty(self._label, *self._trigger)
        self._shown_s = time.perf_counter()

    def _timed_rate_hz(self) -> int:
        start_s = time.perf_counter()
        self.show(np.zeros(self.mirrors[::-1], bool), ())
        return max(1, round(1 / max(time.perf_counter() - start_s, 1 / MAX_RATE_HZ)))

    def _require_usable(self) -> None:
        """Refuse the settings under which a black picture would not mean dark."""
        core, label = self._core, self._label
        if core.getDeviceType(label).name not in ("SLM", "SLMDevice"):
            raise BadInput(f"light.dmd.device: {label} is not a light modulator")
        for name in core.getDevicePropertyNames(label):
            is_trigger = "trigger" in name.lower()
            value = str(core.getProperty(label, name)) if is_trigger or name == "Inversion" else ""
            if name == "Inversion" and value == "On":
                problem = "black would be full light"
            elif is_trigger and "external" in value.lower():
                problem = "it would wait for a pulse before it goes dark"
            else:
                continue
            setting = f"{name} = {value}"
            raise BadInput(f"{label} has {setting}, so {problem}; change that in light.dmd.path")

    @contextlib.contextmanager
    def _driver(self, failure: str) -> Iterator[None]:
        try:
            yield
        except BadInput:
            raise
        except Exception as error:  # vendors' adapters raise their own types
            raise Fault(f"the modulator {self._label} {failure}: {error}") from error


if __name__ == "__main__":
    serve_parent(lambda: Modulator(Dmd.model_validate_json(sys.argv[2])), sys.argv[1])
