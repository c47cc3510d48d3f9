"""Any camera that Micro-Manager drives, through pymmcore-plus."""

import os
import time
from pathlib import Path

from ...core.config import Config
from ...core.errors import BadInput, Fault
from .base import Frame, LiveCamera, seconds

IDLE_S = 0.0005


class MicroManager(LiveCamera):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        os.environ.setdefault("PYMM_LOG_FILE", "none")
        try:
            from pymmcore_plus import CMMCorePlus
        except ImportError:
            message = "Micro-Manager needs an extra: pip install 'photoloop[micro-manager]'"
            raise BadInput(message) from None
        self._core, self._number = CMMCorePlus(), -1
        try:
            self._load(config)
            self._configure(config)
            self._core.startContinuousSequenceAcquisition(0)  # cameras ignore this interval
        except (RuntimeError, OSError, ValueError) as error:
            self.close()
            if isinstance(error, BadInput):
                raise
            raise Fault(f"Micro-Manager cannot start the camera: {error}") from None
        self.start()

    def grab(self, timeout_s: float) -> Frame | None:
        deadline_s = time.perf_counter() + timeout_s
        while not self._core.getRemainingImageCount():
            if not self._core.isSequenceRunning():
                raise Fault("the Micro-Manager camera has stopped")
            if time.perf_counter() > deadline_s:
                return None
            time.sleep(IDLE_S)
        image, notes = self._core.popNextImageAndMD()
        grey = image[..., :3].sum(axis=-1, dtype="float32") if image.ndim == 3 else image
        # The count starts again when Micro-Manager's own buffer overflows.
        self._number = max(self._number + 1, int(notes.get("ImageNumber", 0)))
        return Frame(grey, float(notes["ElapsedTime-ms"]) / 1e3, self._number)

    def release(self) -> None:
        try:
            self._core.stopSequenceAcquisition()
        finally:
            self._core.unloadAllDevices()

    def _load(self, config: Config) -> None:
        core, piv = self._core, config.piv
        if piv.camera == "demo":
            core.loadDevice("demo", "DemoCamera", "DCam")
            core.initializeDevice("demo")
        elif Path(piv.path or "").is_file():
            core.loadSystemConfiguration(piv.path or "")
        else:
            raise BadInput(f"piv.path: there is no file {piv.path}")
        if piv.camera:
            if piv.camera not in core.getLoadedDevices():
                raise BadInput(f"piv.camera: {piv.path} has no device {piv.camera}")
            core.setCameraDevice(piv.camera)
        if not core.getCameraDevice():
            raise BadInput(f"piv.camera: {piv.path} chooses no camera; give its label")

    def _configure(self, config: Config) -> None:
        if exposure_s := seconds(config, config.piv.exposure):
            self._core.setExposure(exposure_s * 1e3)
        for name, value in config.piv.properties:
            try:
                self._core.setProperty(self._core.getCameraDevice(), name, value)
            except (RuntimeError, ValueError) as error:
                raise BadInput(f"piv.properties: {name} cannot be {value}: {error}") from None
