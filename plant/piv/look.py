"""The plant's side of a look: whole frames from a camera or the virtual rig, with no sensor."""

import contextlib
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.config import Config, load_config
from ...core.errors import BadInput, Fault
from ...core.wire import messages
from ...core.wire.messages import MAX_FRAME_BYTES, CameraFacts, CameraFrame, Grab, ToPlant
from ...core.wire.requests import sendable
from ...drivers.cameras import open_camera
from ...drivers.cameras.base import Camera, Frame
from .coordinates import camera_view

FIRST_FRAME_TIMEOUT_S = 10.0
IDLE_S = 0.1
#: How long a frame is waited for before commands get their turn.
POLL_S = 0.002
BUSY_INTERVAL_S = 0.2
#: The virtual rig skips at most so many frames to keep up with a viewer's clock.
MAX_SKIPPED = 10
_DTYPES = ("|u1", "<u2", "<i4", "<f4")


class LookService:
    """Raises BadInput or Fault. Everything that it sends goes through `send`."""

    def __init__(self, config: Config, send: Callable[..., None]) -> None:
        if not config.has_camera:
            raise BadInput("there is no camera to look through; see plant.kind and piv.source")
        self._config, self._send = config, send
        self._period_s = config.control.longest_period * config.scales.time_s
        self._grab, self._passed = Grab(0), 0
        self._grabbed_s = self._busy_s = time.perf_counter()
        self._virtual = None
        if config.piv.source == "virtual":
            from .virtual.camera import VirtualCamera

            self._virtual = VirtualCamera(config)
        self._camera: Camera = self._virtual or open_camera(config)
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.close)
            self._shape = self._first_frame().image.shape
            facts = self._facts()
            on_failure.pop_all()
        send(messages.Ready([]))
        send(facts)

    @property
    def wait_s(self) -> float:
        """How long nothing needs doing."""
        return 0.0 if self._passed < self._grab.frames else IDLE_S

    def obey(self, message: ToPlant) -> None:
        match message:
            case Grab():
                self._begin(message)
            case messages.SetExposure(exposure_s):
                try:
                    self._camera.set_exposure(exposure_s)
                except BadInput as refusal:
                    self._send(self._facts(str(refusal)))
                else:
                    self._send(self._facts())
            case messages.AcknowledgedLight(_, mask):
                if mask:
                    self._camera.begin()
                if self._virtual:
                    self._virtual.set_light(mask)
            case messages.PlaceDiscs(discs) if self._virtual:
                self._virtual.place(discs)
            case messages.Relayout(spots) if self._virtual:
                try:
                    self._virtual.relayout(load_config({**self._config.to_dict(), "spots": spots}))
                except BadInput as refusal:  # a spot that was dragged too far does not end the look
                    self._send(
                        messages.Notice(f"the virtual spots stay where they were: {refusal}")
                    )

    def work(self) -> None:
        """Take the next frame, if one is wanted."""
        left = self._grab.frames - self._passed
        if left > self._grab.keep and self._virtual:
            self._virtual.skip()
        elif left <= 0 or (frame := self._read(POLL_S)) is None:
            return
        elif left <= self._grab.keep:
            self._send(self._packed(frame))
        self._passed += 1
        if time.perf_counter() - self._busy_s > BUSY_INTERVAL_S:
            self._busy_s = time.perf_counter()
            self._send(messages.Busy())

    def pass_on_notices(self) -> None:
        while self._camera.notices:
            self._send(messages.Notice(sendable(self._camera.notices.pop(0))))

    def close(self) -> None:
        self._camera.close()

    def _begin(self, grab: Grab) -> None:
        now_s = time.perf_counter()
        if grab.frames:
            self._camera.begin()
        else:
            due = round((now_s - self._grabbed_s) / self._period_s) if self._virtual else 1
            grab = Grab(grab.ticket, min(max(due, 1), MAX_SKIPPED))
        self._grab, self._passed, self._grabbed_s = grab, 0, now_s
        for _ in range(1000 if self._config.piv.is_live else 0):  # taken before we were asked
            if self._camera.read() is None:
                break

    def _read(self, timeout_s: float) -> Frame | None:
        frame = self._camera.read(timeout_s)
        if frame is None and not (self._config.piv.is_live or self._virtual):
            raise Fault("the recording has ended")
        return frame

    def _first_frame(self) -> Frame:
        deadline_s = time.perf_counter() + FIRST_FRAME_TIMEOUT_S + self._period_s
        while (frame := self._read(IDLE_S)) is None:
            if time.perf_counter() > deadline_s:
                raise Fault(f"the camera sent no frame for {FIRST_FRAME_TIMEOUT_S:.0f} s")
        if 4 * frame.image.size > MAX_FRAME_BYTES - 1000:
            limit = f"{MAX_FRAME_BYTES / 4e6:.0f} million"
            raise BadInput(
                f"a look takes frames of up to {limit} pixels; read out a smaller region"
            )
        return frame

    def _facts(self, refusal: str = "") -> CameraFacts:
        info, (rows, columns) = self._camera.info, self._shape
        view = camera_view(self._config, self._shape, info)
        return CameraFacts(
            info.model,
            (columns, rows),
            info.region,
            info.binning,
            2**info.bits - 1 if info.bits else None,
            self._camera.exposure_s,
            (view.matrix / (self._config.scales.length_m * 1e6)).tolist(),
            view.offset.tolist(),
            self._virtual.mirrors if self._virtual else None,
            refusal,
        )

    def _packed(self, frame: Frame) -> CameraFrame:
        if frame.image.shape != self._shape:
            raise Fault("the size of the frames has changed")
        dtype: Any = frame.image.dtype.str if frame.image.dtype.str in _DTYPES else "<f4"
        data = np.asarray(frame.image, dtype).tobytes()
        rows, columns = self._shape
        return CameraFrame(
            rows, columns, dtype, data, frame.time_s, frame.number, self._grab.ticket
        )
