"""The host's side of the gate protocol."""

import contextlib
import time

from ..core.errors import Fault
from ..core.processes import Child
from .gate import Gate
from .port import Port
from .protocol import BAUD, MASK_BITS, PROTOCOL_VERSION, SEQUENCES, Kind, Parser, State, encode

#: An Arduino resets when its port opens, and is deaf for about 2 s.
BOOT_TIMEOUT_S = 4.0
ATTEMPTS = 3

_CAUSES = {
    State.BOOTED: "has reset",
    State.DISARMED: "was disarmed",
    State.WATCHDOG: "went dark, because its watchdog heard nothing for {watchdog_ms} ms",
    State.INTERLOCK: "went dark, because its interlock is open",
}


class SerialGate(Gate):
    """A board that speaks the gate protocol on a serial port."""

    def __init__(self, port: str, watchdog_ms: int = 100) -> None:
        self._watchdog_ms = watchdog_ms
        # All attempts fit within the watchdog time, so one lost frame does not trip it.
        self.feed_interval_s = min(watchdog_ms / 5000, 0.1)
        self._reply_timeout_s = watchdog_ms / 4000
        self._parser = Parser()
        self._sequence = 0
        self._port = Port(port, BAUD)
        try:
            self._identify()
        except BaseException:
            self._port.close()
            raise

    def arm(self) -> None:
        self._armed_outputs(self._ask(Kind.ARM, self._watchdog_ms))

    def show(self, mask: int) -> int:
        return self._armed_outputs(self._ask(Kind.SET, mask))

    def dark(self) -> None:
        if self._ask(Kind.DARK) & (1 << MASK_BITS) - 1:
            raise Fault(f"the gate on {self._port.name} reports spots lit after being darkened")

    def close(self) -> None:
        with contextlib.suppress(Fault):
            self.dark()
        self._port.close()

    def _identify(self) -> None:
        attempts = round(BOOT_TIMEOUT_S / self._reply_timeout_s)
        identity = self._ask(Kind.HELLO, reply=Kind.IDENTITY, attempts=attempts)
        version, self.channels = identity & 0xFF, identity >> 8 & 0xFF
        self.top_rate_hz = identity >> 16 & 0xFFFF
        if version != PROTOCOL_VERSION:
            raise Fault(
                f"the gate on {self._port.name} speaks protocol {version}, "
                f"and this photoloop speaks {PROTOCOL_VERSION}"
            )

    def _armed_outputs(self, status: int) -> int:
        state = status >> MASK_BITS
        if state != State.ARMED:
            causes: dict[int, str] = {int(known): cause for known, cause in _CAUSES.items()}
            cause = causes.get(state, f"is in the unknown state {state}")
            cause = cause.format(watchdog_ms=self._watchdog_ms)
            raise Fault(f"the gate on {self._port.name} {cause}")
        return status & (1 << MASK_BITS) - 1

    def _ask(
        self, kind: Kind, payload: int = 0, reply: Kind = Kind.STATUS, attempts: int = ATTEMPTS
    ) -> int:
        """Send a request until it is answered. Repeating one is harmless."""
        self._sequence = (self._sequence + 1) % SEQUENCES
        request = encode(kind, self._sequence, payload)
        for _ in range(attempts):
            self._port.write(request, self._reply_timeout_s)
            remaining_s = self._reply_timeout_s
            deadline_s = time.monotonic() + remaining_s
            while remaining_s > 0:
                for frame in self._parser.feed(self._port.read(remaining_s)):
                    if frame.kind == reply and frame.sequence == self._sequence:
                        return frame.payload
                remaining_s = deadline_s - time.monotonic()
        raise Fault(f"the gate on {self._port.name} does not answer")


class EmulatedGate(SerialGate):
    """The real driver, talking to an emulated board in a process of its own."""

    # No laser hangs on it, so a long watchdog costs nothing and rides out a busy machine.
    def __init__(self, watchdog_ms: int = 2000) -> None:
        self._board = Child("emulated board", "photoloop.drivers.emulated_board")
        try:
            super().__init__(self._board.announcement(), watchdog_ms)
        except BaseException:
            self._board.stop()
            raise

    def show(self, mask: int) -> int:
        try:
            return super().show(mask)
        except Fault as fault:
            raise Fault(self._board.death(wait_s=0.1) or str(fault)) from fault

    def close(self) -> None:
        super().close()
        self._board.stop()
