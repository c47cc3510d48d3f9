"""Answers clients from a thread of its own, so that the loop never waits."""

import logging
import threading
import time
from collections import deque

import zmq

from ...core.config import load_config
from ...core.errors import BadInput, PhotoloopError
from ...core.wire import requests
from ...core.wire.messages import BadMessage, CameraFrame, Decoder, encode
from ...core.wire.requests import MAX_REQUEST_BYTES, News, Reply, Request
from ...core.wire.sockets import Socket
from .admission import Admission
from .state_machine import QueuedCommand, StateMachine, as_refusal

MAX_WAITING_COMMANDS = 64
#: How long a request waits for the gap after a tick. One a gap also bounds what a flood costs.
GAP_WAIT_S = 0.003
REFUSAL_LOG_INTERVAL_S = 1.0

_log = logging.getLogger("photoloop.daemon")
_decode = Decoder[Request](Request)


class RequestServer:
    def __init__(self, socket: Socket, machine: StateMachine, admission: Admission) -> None:
        self._socket, self._machine, self._admission = socket, machine, admission
        self._waiting = 0
        self._done: deque[tuple[bytes, int, PhotoloopError | None]] = deque()
        self._checking = threading.Lock()
        self._logged_s = 0.0
        self._closing = False
        self._thread = threading.Thread(target=self._serve, name="requests", daemon=True)
        self._thread.start()

    @property
    def is_listening(self) -> bool:
        return self._thread.is_alive()

    def close(self) -> None:
        self._closing = True
        self._thread.join(5.0)

    def _serve(self) -> None:
        while not self._closing:
            if self._socket.poll(5 if self._waiting else 100):
                self._machine.tick_done.clear()
                self._machine.tick_done.wait(GAP_WAIT_S)
                self._receive()
            self._report_done()
        self._report_done()

    def _report_done(self) -> None:
        while self._done:
            self._waiting -= 1
            self._reply(*self._done.popleft())

    def _receive(self) -> None:
        peer, frame = self._socket.recv(), self._socket.recv(copy=False)
        number = 0
        try:
            request = self._read(frame)
            number = request.number
            if isinstance(request.body, requests.Ask):
                self._reply(peer, number)
            elif isinstance(request.body, requests.Watch):
                self._reply(peer, number, news=self._machine.news(request.body))
            elif isinstance(request.body, requests.AskFrame):
                look = self._machine.look
                self._reply(peer, number, picture=look.camera.frame(request.body) if look else None)
            else:
                self._accept(peer, request, request.body, _sender(frame))
        except Exception as error:  # whatever a client sends, the emergency stop must be heard
            self._reply(peer, number, as_refusal(error))

    def _read(self, frame: zmq.Frame) -> Request:
        if frame.more:
            while self._socket.getsockopt(zmq.RCVMORE):
                self._socket.recv(copy=False)
            raise BadMessage("malformed message: a request is one frame")
        if len(frame) > MAX_REQUEST_BYTES:
            raise BadMessage(f"the request is larger than the limit of {MAX_REQUEST_BYTES:,} bytes")
        return _decode(frame.bytes)

    def _accept(self, peer: bytes, request: Request, command: requests.Command, by: str) -> None:
        self._admission.require_fresh(request)
        is_stop = isinstance(command, requests.Stop | requests.EmergencyStop)
        if self._waiting >= MAX_WAITING_COMMANDS and not is_stop:
            raise BadInput("the daemon has too many commands waiting")
        job = QueuedCommand(
            command, by, lambda error: self._done.append((peer, request.number, error))
        )
        if isinstance(command, requests.Load | requests.OpenLook | requests.Change):
            # Checking may read files, and a dead network share must not deafen this thread.
            threading.Thread(target=self._check, args=(request, job), daemon=True).start()
        else:
            self._machine.submit(job)
        self._waiting += 1

    def _check(self, request: Request, job: QueuedCommand) -> None:
        try:
            with self._checking:
                if isinstance(job.command, requests.Load):
                    job.config = self._admission.loaded(job.command)
                elif isinstance(job.command, requests.OpenLook):  # which runs no rule
                    job.config = load_config(job.command.settings)
                elif isinstance(job.command, requests.Change) and (look := self._machine.look):
                    job.config = look.changed(job.command.changes)
                elif isinstance(job.command, requests.Change):
                    config = self._machine.experiment.config
                    job.config = self._admission.changed(job.command, config)
            self._admission.require_current(request)
            self._machine.submit(job)
        except Exception as error:
            job.done(as_refusal(error))

    def _reply(
        self,
        peer: bytes,
        number: int,
        error: PhotoloopError | None = None,
        news: News | None = None,
        picture: CameraFrame | None = None,
    ) -> None:
        text = requests.sendable(str(error or "")[:10_000])
        if error and time.perf_counter() - self._logged_s > REFUSAL_LOG_INTERVAL_S:
            self._logged_s = time.perf_counter()
            _log.warning("a request was not carried out: %r", text[:300])
        refused = isinstance(error, BadInput | BadMessage)
        reply = Reply(
            number, self._admission.stamp(), self._machine.status(), text, refused, news, picture
        )
        # A ROUTER never blocks: it drops what a frozen client does not take.
        self._socket.send_multipart([peer, encode(reply)], copy=False)


def _sender(frame: zmq.Frame) -> str:
    """The name that a client's key is listed under."""
    try:
        return str(frame.get("User-Id"))  # type: ignore[arg-type]
    except zmq.ZMQError:
        return "a local client"
