"""The controller's end of the connection to a plant."""

import math
import time
from collections.abc import Callable

import zmq

from ..core import messages
from ..core.config import Config
from ..core.errors import BadInput, Fault
from ..core.messages import Decoder, FromPlant, ToPlant
from ..core.processes import Child

#: A plant answers Setup at once, and may then need minutes to compile on a slow machine.
ANSWER_TIMEOUT_S = 30.0
SETUP_TIMEOUT_S = 600.0

_decode = Decoder[FromPlant](FromPlant)


class PlantLink:
    """Connects to the plant at `address`, or to one that it starts and owns."""

    def __init__(self, address: str | None = None) -> None:
        self._child = None if address else Child("plant", "photoloop.plant.process")
        self._socket = zmq.Context.instance().socket(zmq.DEALER)
        self._socket.setsockopt(zmq.LINGER, 200)
        self._socket.setsockopt(zmq.MAXMSGSIZE, messages.MAX_MESSAGE_BYTES)
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        try:
            self._socket.connect(self._child.announcement() if self._child else str(address))
        except BaseException:
            self.close()
            raise

    def set_up(self, config: Config, start_time: float, cancelled: Callable[[], bool]) -> list[str]:
        """Have the plant built and compiled, and return its notices."""
        self.send(messages.Setup(config.to_dict(), start_time))
        deadline_s = time.monotonic() + ANSWER_TIMEOUT_S
        while time.monotonic() < deadline_s:
            if cancelled():
                raise Fault("stopped while the plant was starting")
            match self.receive(0.05):
                case messages.Ready(notices):
                    return notices
                case messages.Busy():
                    deadline_s = time.monotonic() + SETUP_TIMEOUT_S
                case messages.Failed(message, bad_input):
                    raise BadInput(message) if bad_input else Fault(message)
        raise Fault("the plant does not answer")

    def send(self, message: ToPlant) -> None:
        try:
            self._socket.send(messages.encode(message), zmq.NOBLOCK)
        except zmq.Again:
            raise Fault(self._death() or "the plant takes no more messages") from None

    def receive(self, timeout_s: float) -> FromPlant | None:
        """The next message, or None after `timeout_s`. Raises a Fault if our plant has died."""
        if not self._poller.poll(math.ceil(timeout_s * 1000)):
            if timeout_s and (death := self._death()):
                raise Fault(death)
            return None
        try:
            return _decode(self._socket.recv())
        except messages.BadMessage as error:
            raise Fault(f"the plant cannot be understood: {error}") from error

    def close(self) -> None:
        """Release the plant. Safe to repeat."""
        if not self._socket.closed:
            try:
                self._socket.send(messages.encode(messages.Goodbye()), zmq.NOBLOCK)
            except zmq.Again:
                self._socket.setsockopt(zmq.LINGER, 0)
            self._socket.close()
        if self._child:
            self._child.stop()

    def _death(self) -> str | None:
        return self._child.death() if self._child else None
