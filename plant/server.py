"""Serve a plant to one controller at a time, over a ZeroMQ ROUTER socket."""

import contextlib
import logging
import math
import time
from collections.abc import Callable
from pathlib import Path

import zmq

from ..core.config import Config, load_config
from ..core.errors import BadInput, Fault, PhotoloopError
from ..core.system.garbage import collect_between_ticks, collecting_by_hand
from ..core.wire import messages
from ..core.wire.messages import Decoder, FromPlant, ToPlant
from ..core.wire.requests import sendable
from ..core.wire.sockets import Receiver
from . import open_plant
from .base import EndOfSeries, Plant, Reading
from .evidence import FrameKeeper, camera_identity, own_files
from .piv.look import LookService

BUSY_INTERVAL_S = 0.2
#: A plant that runs free lets go of its camera when its measurements go unanswered this long.
ABANDONED_S = 60.0
IDLE_POLL_S = 0.1
#: How long a self-paced plant is waited for before commands get their turn.
READING_POLL_S = 0.002

_log = logging.getLogger(__name__)
_decode = Decoder[ToPlant](ToPlant)


class Service:
    """One plant, for one run."""

    def __init__(self, plant: Plant, config: Config, start: float, send: Callable[..., None]):
        self.plant = plant
        self._config, self._send = config, send
        self._sequence = 0
        self._beat = round(start / config.control.sample)
        self._beat_s = 0.0
        self._due_s = math.inf
        self._asked = self._free = False
        self._unanswered_s = math.inf
        self._busy_s = time.perf_counter()
        self._notices_sent = len(plant.notices)  # with Ready
        plant.on_progress = self._report_progress

    @property
    def wait_s(self) -> float:
        """How long nothing needs doing."""
        if self.plant.self_paced:
            return 0.0 if self._asked or self._free else IDLE_POLL_S
        return min(self._due_s - time.perf_counter(), IDLE_POLL_S)

    def obey(self, message: ToPlant) -> None:
        self._unanswered_s = math.inf
        match message:
            case messages.AcknowledgedLight(decision, mask, until):
                self.plant.set_light(mask, decision)
                if until is not None and self.plant.self_paced:
                    self._asked = True
                elif until is not None:
                    self._measured(self.plant.advance(until))
                    self.plant.work_ahead()
            case messages.Pace(speed):
                self._beat_s = self._config.control.sample * self._config.scales.time_s / speed
                self._due_s, self._free = time.perf_counter(), True
            case messages.Relayout(spots):
                self._config = load_config({**self._config.to_dict(), "spots": spots})
                self.plant.relayout(self._config.spots)
            case messages.Snap(keep):
                if picture := self.plant.picture():
                    picture.keep = keep
                    self._send(picture)

    def work(self) -> None:
        """Take the reading that is due by itself, if one is."""
        if self._free and time.perf_counter() - self._unanswered_s > ABANDONED_S:
            raise Fault(f"the plant heard nothing from its controller for {ABANDONED_S:g} s")
        if self.plant.self_paced:
            if (self._asked or self._free) and (reading := self.plant.poll(READING_POLL_S)):
                self._asked = False
                self._measured(reading)
        elif time.perf_counter() >= self._due_s:
            reading = self.plant.advance(self._beat * self._config.control.sample)
            self._beat += 1
            self._due_s += self._beat_s
            late = time.perf_counter() > self._due_s
            if late:  # no burst to catch up, which the controller could not follow
                self._due_s = time.perf_counter() + self._beat_s / 2
            self._measured(reading, late)

    def pass_on_notices(self) -> None:
        while self._notices_sent < len(self.plant.notices):
            self._send(messages.Notice(sendable(self.plant.notices[self._notices_sent])))
            self._notices_sent += 1

    def _measured(self, reading: Reading, late: bool = False) -> None:
        self.pass_on_notices()  # first, since they may explain a fault that this reading causes
        self._busy_s = time.perf_counter()
        self._send(reading.measurement(self._sequence, late, self._busy_s))
        self._sequence += 1
        self._unanswered_s = min(self._unanswered_s, self._busy_s)
        collect_between_ticks()

    def _report_progress(self) -> None:
        if time.perf_counter() - self._busy_s > BUSY_INTERVAL_S:
            self._busy_s = time.perf_counter()
            self._send(messages.Busy())


class Server:
    """Answers Setup with a new plant, which replaces any earlier one.

    One that serves other machines has a `frames_root`, since a run's folder is not on its own.
    """

    def __init__(
        self,
        socket: "zmq.Socket[bytes]",
        make: Callable[[Config, float], Plant] = open_plant,
        frames_root: Path | None = None,
    ) -> None:
        self._socket, self._make, self._frames_root = socket, make, frames_root
        self._receive = Receiver(socket)
        self._peer = b""
        self._service: Service | LookService | None = None
        self._resources = contextlib.ExitStack()
        #: A signal's handler must not raise meanwhile, or a camera's shutter could stay open.
        self.is_releasing = False

    def serve(self, stopped: Callable[[], bool] = lambda: False) -> None:
        try:
            while not stopped():
                self._turn()
        finally:
            self._release(messages.Failed("the plant was shut down") if self._service else None)

    def _turn(self) -> None:
        try:
            self._take_messages(self._service.wait_s if self._service else IDLE_POLL_S)
            if self._service:
                self._service.work()
                self._service.pass_on_notices()
        except EndOfSeries:
            self._release(messages.Exhausted())
        except PhotoloopError as error:
            self._release(messages.Failed(sendable(str(error)), isinstance(error, BadInput)))
        except Exception as error:  # the controller must hear of a defect, and go dark
            _log.debug("the plant failed", exc_info=True)
            cause = f"the plant failed: {type(error).__name__}: {error}"
            self._release(messages.Failed(sendable(cause)))

    def _take_messages(self, wait_s: float) -> None:
        # ZeroMQ waits in whole milliseconds, so the last stretch before a beat is slept.
        wait_ms = int(wait_s * 1000) - 1
        if wait_ms <= 0 < wait_s:
            time.sleep(wait_s)
        for _ in range(100):
            if not (parts := self._receive(max(wait_ms, 0))):
                return
            wait_ms, (peer, *frames) = 0, parts
            try:
                message = _decode(frames[0])
            except messages.BadMessage as error:
                refusal = messages.Failed(f"the plant refuses a message: {error}")
                self._socket.send_multipart([peer, messages.encode(refusal)])
                continue
            if isinstance(message, messages.Setup | messages.OpenCamera):
                self._set_up(peer, message)
            elif peer == self._peer and isinstance(message, messages.Goodbye):
                self._release()
            elif peer == self._peer and self._service:
                self._service.obey(message)
                if isinstance(message, messages.AcknowledgedLight) and message.until is not None:
                    return  # in lockstep nothing more comes until our answer has been read

    def _set_up(self, peer: bytes, setup: messages.Setup | messages.OpenCamera) -> None:
        taken = messages.Failed("another controller has taken the plant")
        self._release(taken if self._service and peer != self._peer else None)
        self._peer = peer
        self._send(messages.Busy())
        config = load_config(setup.config)
        if isinstance(setup, messages.OpenCamera):
            self._service = look = LookService(config, self._send)
            self._resources.callback(look.close)
            return
        plant = self._make(config, setup.start_time)
        self._resources.callback(plant.close)
        if config.record.frames and setup.run_folder and config.has_camera:
            keeper = FrameKeeper(
                plant, config, setup.start_time, setup.run_folder, self._frames_root
            )
            self._resources.callback(lambda: self._send(keeper.close()))
        elif config.record.frames and not config.has_camera:
            plant.notices.append("record.frames has no effect, since this plant has no camera")
        self._resources.enter_context(collecting_by_hand())
        self._service = Service(plant, config, setup.start_time, self._send)
        files = own_files(config) if self._frames_root else {}
        notices = [sendable(notice) for notice in plant.notices]
        self._send(messages.Ready(notices, camera_identity(plant), files))
        _log.info("serving a %s plant with %d spots", config.plant.kind, config.spots.count)

    def _send(self, message: FromPlant) -> None:
        # A ROUTER never blocks: it drops what a dead or full peer cannot take.
        self._socket.send(self._peer, zmq.SNDMORE)
        self._socket.send(messages.encode(message))

    def _release(self, last_word: FromPlant | None = None) -> None:
        if last_word:
            if self._service:
                self._service.pass_on_notices()
            self._send(last_word)
        if self._service or last_word:
            _log.info("released: %s", getattr(last_word, "message", "the run is over"))
        self._service, self.is_releasing = None, True
        try:
            self._resources.close()
        finally:
            self.is_releasing = False
