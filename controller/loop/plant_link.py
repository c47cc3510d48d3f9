"""The controller's end of the connection to a plant."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import zmq

from ...core.config import Config
from ...core.config.model import without_rules
from ...core.errors import BadInput, Fault, Stopped
from ...core.runs import frames
from ...core.runs.provenance import Provenance
from ...core.system.processes import Child
from ...core.wire import messages, sockets
from ...core.wire.messages import Decoder, FromPlant, Measurement, ToPlant
from ...core.wire.requests import sendable

#: A plant answers Setup at once, and may then need minutes to compile on a slow machine.
ANSWER_TIMEOUT_S = 10.0
SETUP_TIMEOUT_S = 600.0
GOODBYE_LINGER_MS = 200
FRAMES_TIMEOUT_S = frames.CLOSE_TIMEOUT_S + 1.0

_decode = Decoder[FromPlant](FromPlant)


class PlantLink:
    """Connects to the plant at `address`, or to one that it starts from `module` and owns."""

    def __init__(
        self,
        address: str | None = None,
        key: Path | None = None,
        module: str = "",
    ) -> None:
        self._address, self._key = address, key
        # If we are killed, it must still close its camera, which may hold a shutter open.
        self._child = None if address else Child("plant", module, outlives_parent=True)
        # Another machine's clock means nothing here, and a tunnel makes one look local.
        self._shares_clock = address is None
        self._is_connected = False
        #: What the plant said of itself once it was set up.
        self.ready = messages.Ready([])
        self._frames_are_due = False
        self._frames_kept: messages.FramesKept | None = None

    def set_up(
        self,
        config: Config,
        start_time: float | None,
        cancelled: Callable[[], bool],
        run_folder: Path | None = None,
    ) -> list[str]:
        """Have the plant built, or with no time only its camera, and return its notices."""
        address = self._child.announcement() if self._child else str(self._address)
        self._socket = sockets.connect(address, self._key, GOODBYE_LINGER_MS)
        self._receive = sockets.Receiver(self._socket)
        self._is_connected = True
        settings = without_rules(config)
        folder = str(run_folder.absolute()) if run_folder and config.record.frames else ""
        if sendable(folder) != folder:
            raise BadInput(f"record.frames needs a folder whose path is UTF-8: {sendable(folder)}")
        self.send(
            messages.OpenCamera(settings)
            if start_time is None
            else messages.Setup(settings, start_time, folder)
        )
        deadline_s = time.perf_counter() + (SETUP_TIMEOUT_S if self._child else ANSWER_TIMEOUT_S)
        while time.perf_counter() < deadline_s:
            if cancelled():
                raise Stopped("stopped while the plant was starting")
            match self.receive(0.05):
                case messages.Ready() as ready:
                    self.ready = ready
                    self._frames_are_due = bool(
                        run_folder and config.record.frames and config.has_camera
                    )
                    return self.ready.notices
                case messages.Busy():
                    deadline_s = time.perf_counter() + SETUP_TIMEOUT_S
                case messages.Failed(message, bad_input):
                    raise BadInput(message) if bad_input else Fault(message)
        if self._child:
            raise Fault(f"the plant was not ready within {SETUP_TIMEOUT_S:g} s")
        keys = "does it list this key" if self._key else "does it need a key"
        raise Fault(f"no answer from {address}; is `photoloop plant` running, and {keys}?")

    def send(self, message: ToPlant) -> None:
        try:
            self._socket.send(messages.encode(message), zmq.NOBLOCK)
        except zmq.Again:
            raise Fault(self._death() or "the plant takes no more messages") from None

    def receive(self, timeout_s: float) -> FromPlant | None:
        """The next message, or None after `timeout_s`. Raises a Fault if our plant has died."""
        if not (parts := self._receive(math.ceil(timeout_s * 1000))):
            if timeout_s and (death := self._death()):
                raise Fault(death)
            return None
        try:
            message = _decode(parts[0])
        except messages.BadMessage as error:
            raise Fault(f"the plant cannot be understood: {error}") from error
        if not self._shares_clock and isinstance(message, Measurement):
            message.sent_s = time.perf_counter()
        elif isinstance(message, messages.FramesKept):
            self._frames_kept = message
        return message

    def provenance(self, devices: Mapping[str, Mapping[str, Any]]) -> Provenance:
        """With the plant's camera beside these `devices`."""
        camera = {"camera": self.ready.camera} if self.ready.camera else {}
        return Provenance({**devices, **camera}, self.ready.files)

    def finish_frames(self) -> Iterator[tuple[str, str, dict[str, Any]]]:
        """End the recording of frames, if there is one. Gives the events that say how it went."""
        if not self._frames_are_due:
            return
        self._frames_are_due, deadline_s = False, time.perf_counter() + FRAMES_TIMEOUT_S
        with contextlib.suppress(Fault):
            self.send(messages.Goodbye())
            while not self._frames_kept and time.perf_counter() < deadline_s:
                self.receive(0.05)
        if not (kept := self._frames_kept):
            yield "notice", "the plant did not report on its frames; the last may be missing", {}
            return
        counts = f"of the raw frames, {kept.stored:,} were stored and {kept.dropped:,} dropped"
        yield (
            "frames",
            counts,
            {"stored": kept.stored, "dropped": kept.dropped, "place": kept.place},
        )
        if kept.dropped:
            yield "notice", f"{counts}: {kept.problem}", {}

    def close(self) -> None:
        """Release the plant. Safe to repeat."""
        if self._is_connected:
            self._is_connected = False
            try:
                self._socket.send(messages.encode(messages.Goodbye()), zmq.NOBLOCK)
            except zmq.Again:
                self._socket.setsockopt(zmq.LINGER, 0)
            self._socket.close()
        if self._child:
            self._child.stop()

    def _death(self) -> str | None:
        return self._child.death() if self._child else None
