"""The host's side of the gate protocol."""

import contextlib
import time
from collections.abc import Sequence

from ...core.errors import BadInput, Fault, Stopped
from ...core.system.processes import Child
from ..port import Port, public_name
from . import protocol
from .base import Cancelled, Gate, Rate, never, require_wanted
from .protocol import BAUD, MASK_BITS, PROTOCOL_VERSION, SEQUENCES, BoardState, Kind, Parser, encode

WATCHDOG_MS = 100
#: An Arduino resets when its port opens, and is deaf for about 2 s.
BOOT_TIMEOUT_S = 5.0
#: How soon a wait notices a stop, and how often "dark" is repeated at the least.
WAIT_SLICE_S = 0.02
DARK_RETRY_S = 0.05
DARK_PATIENCE_S = 2.0
#: A child's announcement starts with this if it cannot serve the configuration.
REFUSAL = "refused: "

_OUTPUTS = (1 << MASK_BITS) - 1
_CAUSES: dict[int, str] = {
    BoardState.BOOTED: "has reset",
    BoardState.DISARMED: "was disarmed",
    BoardState.WATCHDOG: "went dark, because its watchdog heard nothing for {watchdog_ms} ms",
    BoardState.INTERLOCK: "went dark, because its interlock is open",
    BoardState.STOP_KEY: "went dark, because its window got F12, Escape or a request to close",
}


def line_rate(baud: int) -> Rate:
    """Each mask takes a request and a reply, at ten bits a byte."""
    return baud / (20 * protocol.FRAME_BYTES), f"its port runs at {baud} baud"


class SerialGate(Gate):
    """A board that speaks the gate protocol on a serial port."""

    has_watchdog = True

    def __init__(
        self,
        port: str,
        watchdog_ms: int = WATCHDOG_MS,
        baud: int | None = BAUD,
        cancelled: Cancelled = never,
    ) -> None:
        """`baud` is None for a virtual port, which has no speed."""
        self._name = f"the gate on {public_name(port)}"
        self._watchdog_ms, self._cancelled = watchdog_ms, cancelled
        # Three attempts fit within the watchdog time, so a lost frame does not trip it.
        self.feed_interval_s = min(watchdog_ms / 5000, 0.1)
        self._retry_s = max(watchdog_ms / 4000, 2 / line_rate(baud)[0] if baud else 0.0)
        self._patience_s = max(watchdog_ms / 1000, 0.5)
        self._parser = Parser()
        self._sequence = 0
        self._may_be_lit = False
        self._port = Port(port, baud or 115_200)
        try:
            self._identify()
        except BaseException:
            self._port.close()
            raise
        if baud and line_rate(baud)[0] < self.top_rate_hz:
            self.top_rate_hz, self.rate_limit = line_rate(baud)

    def arm(self) -> None:
        self._may_be_lit = True
        self._armed_outputs(self._ask(Kind.ARM, self._watchdog_ms))

    def show(self, mask: int) -> int:
        return self._armed_outputs(self._ask(Kind.SET, mask))

    def dark(self) -> None:
        # Even if this fails, `close` need not wait again: the watchdog has tripped by then.
        self._may_be_lit = False
        status = self._ask(Kind.DARK)
        if status >> MASK_BITS == BoardState.NO_DISPLAY:
            raise Fault(self._lost_display())
        if status & _OUTPUTS:
            raise Fault(f"{self._name} reports spots lit after being darkened")

    def close(self) -> None:
        if self._may_be_lit:
            with contextlib.suppress(Fault):
                self.dark()
        self._port.close()

    def place(self, discs: Sequence[tuple[float, float, float]]) -> None:
        if not self.draws_spots:
            super().place(discs)
        for index, disc in enumerate(discs):
            self._ask(Kind.PLACE, protocol.pack_disc(index, protocol.Disc(*disc)))
        if misfit := self._ask(Kind.APPLY, len(discs), Kind.APPLIED):
            raise BadInput(f"spot {misfit} does not fit on the DMD, by its calibration")

    def tell_bridge(self, frames: Sequence[tuple[int, int]]) -> int:
        answer = 0
        for kind, payload in frames:
            reply = Kind.APPLIED if kind == Kind.APPLY else Kind.STATUS
            answer = self._ask(Kind(kind), payload, reply)
        return answer

    def _identify(self) -> None:
        deadline_s = time.perf_counter() + BOOT_TIMEOUT_S
        request = self._request(Kind.HELLO)
        while (identity := self._attempt(request, Kind.IDENTITY, 0.1)) is None:
            if time.perf_counter() > deadline_s:
                raise Fault(f"{self._name} does not answer; check its firmware and light.baud")
        version, self.channels = identity & 0xFF, identity >> 8 & 0xFF
        if version != PROTOCOL_VERSION:
            raise Fault(
                f"{self._name} speaks protocol {version}, "
                f"and this photoloop speaks {PROTOCOL_VERSION}"
            )
        self.top_rate_hz = identity >> 16 & 0xFFFF
        self.draws_spots = bool(identity & protocol.DRAWS_SPOTS)
        if identity & protocol.DRAWS_FIGURES:
            size = self._ask(Kind.SIZE, 0, Kind.MIRRORS)
            self.bridge_mirrors = size & 0xFFFF, size >> 16 & 0xFFFF
        if self.draws_spots:
            self.description = f"the DMD bridge on {self._port.name}"
            self.rate_limit = "its display refreshes at that rate"
        else:
            self.description = f"the gate board on {self._port.name}"
            self.rate_limit = "its firmware says so"

    def _lost_display(self) -> str:
        return f"{self._name} has lost its display"

    def _armed_outputs(self, status: int) -> int:
        state = status >> MASK_BITS
        if state == BoardState.NO_DISPLAY:
            raise Fault(self._lost_display())
        if state != BoardState.ARMED:
            cause = _CAUSES.get(state, f"is in the unknown state {state}")
            raise Fault(f"{self._name} {cause.format(watchdog_ms=self._watchdog_ms)}")
        return status & _OUTPUTS

    def _ask(self, kind: Kind, payload: int = 0, reply: Kind = Kind.STATUS) -> int:
        """Send a request until it is answered. Repeating one is harmless."""
        request = self._request(kind, payload)
        waited_s, retry_s, patience_s = 0.0, self._retry_s, self._patience_s
        if kind == Kind.DARK:
            retry_s, patience_s = min(retry_s, DARK_RETRY_S), min(patience_s, DARK_PATIENCE_S)
        while (answer := self._attempt(request, reply, retry_s)) is None:
            waited_s += retry_s
            if waited_s >= patience_s:
                raise Fault(f"{self._name} does not answer; it may have reset or lost power")
        return answer

    def _request(self, kind: Kind, payload: int = 0) -> bytes:
        self._sequence = (self._sequence + 1) % SEQUENCES
        return encode(kind, self._sequence, payload)

    def _attempt(self, request: bytes, reply: Kind, remaining_s: float) -> int | None:
        self._port.write(request, self._patience_s)
        deadline_s = time.perf_counter() + remaining_s
        while remaining_s > 0:
            for frame in self._parser.feed(self._port.read(min(remaining_s, WAIT_SLICE_S))):
                if frame.kind == reply and frame.sequence == self._sequence:
                    return frame.payload
            if request[0] != Kind.DARK:
                require_wanted(self._cancelled, f"waiting for {self._name}")
            remaining_s = deadline_s - time.perf_counter()
        return None


class ChildGate(SerialGate):
    """The real driver, talking to a process of ours that announces its virtual port."""

    def __init__(self, child: Child, watchdog_ms: int, cancelled: Cancelled = never) -> None:
        self._child = child
        try:
            port = child.announcement()
            if port.startswith(REFUSAL):
                raise BadInput(port.removeprefix(REFUSAL))
            super().__init__(port, watchdog_ms, None, cancelled)
        except BaseException:
            child.stop()
            raise
        self.description = f"the {child.name}"

    def close(self) -> None:
        super().close()
        self._child.stop()

    def _ask(self, kind: Kind, payload: int = 0, reply: Kind = Kind.STATUS) -> int:
        try:
            return super()._ask(kind, payload, reply)
        except Stopped:
            raise
        except Fault as fault:
            raise type(fault)(self._child.death(wait_s=0.1) or str(fault)) from fault
