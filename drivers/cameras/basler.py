"""Basler cameras, through pypylon."""

import contextlib
import os
import re
import time
from typing import Any

from ...core.config import Config
from ...core.errors import BadInput, Fault
from .base import CameraInfo, Frame, LiveCamera, seconds

#: What a camera without a frame counter reports.
_NO_BLOCK_ID = 2**64 - 1
_EXPOSURE = "ExposureTime", "ExposureTimeAbs"


class Basler(LiveCamera):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        if config.piv.camera == "emulated":
            os.environ.setdefault("PYLON_CAMEMU", "1")
        try:
            from pypylon import genicam, pylon
        except ImportError:
            raise BadInput(
                "Basler cameras need an extra: pip install 'photoloop[basler]'"
            ) from None
        self._pylon, self._number, self._block = pylon, -1, 0
        try:
            self._camera = pylon.InstantCamera(self._device(config.piv.camera))
            self._camera.Open()
            self._configure(config)
            self.info, self.exposure_s = self._describe(), self._exposure_s()
            # GigE cameras state the rate of their clock; the others count nanoseconds.
            ticks = self._node("GevTimestampTickFrequency")
            self._tick_s = 1 / ticks.GetValue() if ticks else 1e-9
            self._camera.StartGrabbing(pylon.GrabStrategy_OneByOne)
        except (genicam.GenericException, BadInput) as error:
            self.close()
            if isinstance(error, BadInput):
                raise
            raise Fault(f"cannot start the Basler camera: {_brief(error)}") from None
        self.start()

    def grab(self, timeout_s: float) -> Frame | None:
        if not self._camera.IsGrabbing():
            raise Fault("the Basler camera has stopped; was it unplugged?")
        waiting = self._pylon.TimeoutHandling_Return
        result = self._camera.RetrieveResult(int(timeout_s * 1000), waiting)
        if not result.IsValid():
            return None
        try:
            if not result.GrabSucceeded():  # the gap in the counter will show it
                return None
            image, block, ticks = result.Array, result.BlockID, result.TimeStamp
        finally:
            result.Release()
        # The counter of a GigE camera starts again after 65535.
        self._number += 1 if block == _NO_BLOCK_ID else max(1, block - self._block)
        self._block = block
        return Frame(image, ticks * self._tick_s if ticks else time.perf_counter(), self._number)

    def set_exposure(self, exposure_s: float) -> float:
        self._set("piv.exposure", exposure_s * 1e6, *_EXPOSURE)
        self.exposure_s = self._exposure_s()
        return self.exposure_s

    def release(self) -> None:
        self._camera.StopGrabbing()
        self._camera.DestroyDevice()

    def _device(self, wanted: str | None) -> Any:
        source = self._pylon.TlFactory.GetInstance()
        if wanted == "emulated":  # this way nothing is sought on the network
            source = self._transport = source.CreateTl("BaslerCamEmu")
            return source.CreateDevice(source.EnumerateDevices()[0])
        found = {info.GetSerialNumber(): info for info in source.EnumerateDevices()}
        if wanted in found or (wanted is None and len(found) == 1):
            return source.CreateDevice(found[wanted or next(iter(found))])
        if not found:
            raise Fault("no Basler camera is connected")
        raise BadInput(f"piv.camera: choose a serial number from {', '.join(found)}")

    def _configure(self, config: Config) -> None:
        piv = config.piv
        if exposure_s := seconds(config, piv.exposure):
            self.set_exposure(exposure_s)
        interval_s = (piv.frame_interval or config.control.longest_period) * config.scales.time_s
        self._set("piv.frame_interval", True, "AcquisitionFrameRateEnable")
        rate = "AcquisitionFrameRate", "AcquisitionFrameRateAbs"
        self._set("piv.frame_interval", 1 / interval_s, *rate)
        for name, value in piv.properties:
            self._set("piv.properties", value, name)

    def _describe(self) -> CameraInfo:
        # A Bayer mosaic has the shape of a grey picture, and its fixed pattern reads as rest.
        pixel_format = self._get("", "PixelFormat")
        if not (grey := re.match(r"Mono(\d+)", pixel_format)):
            raise BadInput(
                f"the camera sends colour ({pixel_format}); "
                'add ["PixelFormat", "Mono8"] to piv.properties'
            )
        across, down = (self._get(1, f"Binning{way}") for way in ("Horizontal", "Vertical"))
        left, top, width, height = (
            self._get(0, name) for name in ("OffsetX", "OffsetY", "Width", "Height")
        )
        region = left * across, top * down, width * across, height * down
        device = self._camera.GetDeviceInfo()
        model, serial = device.GetModelName(), device.GetSerialNumber()
        return CameraInfo(model, serial, int(grey[1]), region, (across, down))

    def _exposure_s(self) -> float:
        return self._get(0.0, *_EXPOSURE) / 1e6

    def _get(self, default: Any, *names: str) -> Any:
        node = self._node(*names)
        return default if node is None else node.GetValue()

    def _set(self, key: str, value: Any, *names: str) -> None:
        node = self._node(*names)
        if node is None:
            raise BadInput(f"{key}: the camera has no setting {names[0]}")
        try:
            node.FromString(str(value).lower() if isinstance(value, bool) else str(value))
        except Exception as error:  # GenICam has a type for each way to refuse
            raise BadInput(f"{key}: {names[0]} cannot be {value}: {_brief(error)}") from None

    def _node(self, *names: str) -> Any:
        """Camera generations name one setting differently, so take the first that exists."""
        from pypylon import genicam

        for name in names:
            with contextlib.suppress(genicam.GenericException):
                node = self._camera.GetNodeMap().GetNode(name)
                if genicam.IsAvailable(node):
                    return node
        return None


def _brief(error: Exception) -> str:
    """pylon adds the place in its own source."""
    return str(error).split(" : ")[0].strip()
