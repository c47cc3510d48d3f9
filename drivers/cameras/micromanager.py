"""Any camera that Micro-Manager drives, through pymmcore-plus."""

import contextlib
import re
import threading
import time

from ...core.config import Config
from ...core.errors import BadInput, Fault
from ..micromanager import Hardware, load_for_camera, new_core
from .base import CameraInfo, Frame, LiveCamera, seconds
from .timing import SteadyClock

IDLE_S = 0.0005


class MicroManager(LiveCamera):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        hardware = None if config.piv.camera == "demo" else Hardware(config.piv.path, "piv.path")
        self._core, self._number, self._count = new_core(hardware), -1, -1
        self._clock = SteadyClock(self.notices)
        self._shutter, self._opens_at_start = "", False
        #: Held while the acquisition is stopped on purpose.
        self._acquiring = threading.Lock()
        try:
            self._load(config, hardware)
            self._take_shutter(config.piv.shutter)
            self._configure(config)
            self.info, self.exposure_s = self._describe(), self._core.getExposure() / 1e3
            self._core.startContinuousSequenceAcquisition(0)  # cameras ignore this interval
        except (RuntimeError, OSError, ValueError) as error:
            self.close()
            if isinstance(error, BadInput):
                raise
            raise Fault(f"Micro-Manager cannot start the camera: {error}") from None
        self.start()

    def grab(self, timeout_s: float) -> Frame | None:
        deadline_s = time.perf_counter() + timeout_s
        while True:
            with self._acquiring:
                if self._core.getRemainingImageCount():
                    return self._pop()
                if not self._core.isSequenceRunning():
                    raise Fault("the Micro-Manager camera has stopped")
            if time.perf_counter() > deadline_s:
                return None
            time.sleep(IDLE_S)

    def begin(self) -> None:
        if self._opens_at_start:
            self._opens_at_start = False
            try:
                self._core.setShutterOpen(self._shutter, True)
            except RuntimeError as error:
                raise Fault(f"cannot open the shutter {self._shutter}: {error}") from None

    def set_exposure(self, exposure_s: float) -> float:
        """Many adapters take a new exposure only between two acquisitions."""
        try:
            with self._acquiring:
                self._core.stopSequenceAcquisition()
                try:
                    self._core.setExposure(exposure_s * 1e3)
                finally:
                    self._clock.restart()
                    self._core.startContinuousSequenceAcquisition(0)
                self.exposure_s = self._core.getExposure() / 1e3
        except (RuntimeError, ValueError) as error:
            raise BadInput(f"piv.exposure cannot be {exposure_s * 1e3:g} ms: {error}") from None
        return self.exposure_s

    def release(self) -> None:
        with contextlib.ExitStack() as last_steps:  # each is tried, whichever fails
            last_steps.callback(self._core.unloadAllDevices)
            last_steps.callback(self._core.stopSequenceAcquisition)
            if self._shutter:
                self._core.setShutterOpen(self._shutter, False)

    def _pop(self) -> Frame:
        image, notes = self._core.popNextImageAndMD()
        grey = image[..., :3].mean(axis=-1, dtype="float32") if image.ndim == 3 else image
        # The count starts again with each acquisition, and when Micro-Manager's buffer overflows.
        count, before = int(notes.get("ImageNumber", 0)), self._count
        self._count, self._number = count, self._number + max(1, count - before)
        time_s = self._clock(float(notes["ElapsedTime-ms"]) / 1e3, max(1, count - before))
        return Frame(grey, time_s, self._number)

    def _take_shutter(self, wanted: str | None) -> None:
        """Left to itself, Micro-Manager opens the shutter as soon as the camera runs."""
        core = self._core
        self._shutter, is_automatic = core.getShutterDevice(), core.getAutoShutter()
        core.setAutoShutter(False)
        if self._shutter and wanted:
            core.setShutterOpen(self._shutter, wanted == "open")
        elif self._shutter and is_automatic:
            self._opens_at_start = True
            self.notices.append(
                f'the Micro-Manager shutter "{self._shutter}" opens when the run starts. Set '
                'piv.shutter = "open" if it is the imaging lamp, or "closed" if it is the '
                "switching light"
            )
        elif wanted == "open":
            raise BadInput("piv.shutter: the Micro-Manager configuration chooses no shutter")
        else:
            self._shutter = ""  # the configuration leaves it to the user

    def _describe(self) -> CameraInfo:
        """Adapters name their properties freely; these are the usual names."""
        core, camera = self._core, self._core.getCameraDevice()
        names = {
            re.sub(r"\W", "", name).lower(): name for name in core.getDevicePropertyNames(camera)
        }

        def stated(*keys: str) -> str:
            values = (core.getProperty(camera, names[key]) for key in keys if key in names)
            return str(next(values, ""))

        model = stated("cameraname", "cameramodel", "model") or core.getDeviceName(camera)
        serial = stated("serialnumber", "cameraserialnumber", "cameraid")
        factors = [int(factor) for factor in re.findall(r"\d+", stated("binning"))] or [1]
        across, down = factors[0], factors[-1]
        left, top, width, height = core.getROI()
        region = left * across, top * down, width * across, height * down
        return CameraInfo(model, serial, core.getImageBitDepth(), region, (across, down))

    def _load(self, config: Config, hardware: Hardware | None) -> None:
        core, piv = self._core, config.piv
        if hardware is None:
            core.loadDevice("demo", "DemoCamera", "DCam")
            core.initializeDevice("demo")
        else:
            load_for_camera(core, hardware, config)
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
