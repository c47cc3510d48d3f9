"""The board's side of the gate protocol, free of I/O and clocks."""

from .protocol import (
    EMULATED_RATE_HZ,
    MASK_BITS,
    PROTOCOL_VERSION,
    BoardState,
    GateFrame,
    Kind,
    Parser,
    encode,
)

MAX_WATCHDOG_MS = 10_000


class Board:
    """Turns received bytes into `outputs` and replies. Call `watch` by `deadline_s`."""

    def __init__(self, channels: int = MASK_BITS, top_rate_hz: int = EMULATED_RATE_HZ) -> None:
        self.outputs = 0
        self.state = BoardState.BOOTED
        #: When the watchdog trips, or None while disarmed.
        self.deadline_s: float | None = None
        self._channels = channels
        self._identity = PROTOCOL_VERSION | channels << 8 | top_rate_hz << 16
        self._watchdog_s = 0.0
        self._parser = Parser()

    def receive(self, data: bytes, now_s: float) -> bytes:
        self.watch(now_s)
        return b"".join([self._obey(frame, now_s) for frame in self._parser.feed(data)])

    def watch(self, now_s: float) -> None:
        if self.deadline_s is not None and now_s >= self.deadline_s:
            self.disarm(BoardState.WATCHDOG)

    def disarm(self, state: BoardState) -> None:
        self.outputs, self.state, self.deadline_s = 0, state, None

    def _obey(self, frame: GateFrame, now_s: float) -> bytes:
        kind, sequence, payload = frame
        if kind == Kind.SET:
            if self.state == BoardState.ARMED:
                self.outputs = payload & (1 << self._channels) - 1
                self.deadline_s = now_s + self._watchdog_s
        elif kind == Kind.ARM:
            self._watchdog_s = min(payload & 0xFFFF, MAX_WATCHDOG_MS) / 1000
            self.outputs, self.state = 0, BoardState.ARMED
            self.deadline_s = now_s + self._watchdog_s
        elif kind == Kind.DARK:
            self.disarm(BoardState.DISARMED)
        elif kind == Kind.HELLO:
            self.disarm(BoardState.DISARMED)
            return encode(Kind.IDENTITY, sequence, self._identity)
        else:
            return b""
        return self._status(sequence)

    def _status(self, sequence: int) -> bytes:
        return encode(Kind.STATUS, sequence, self.outputs | self.state << MASK_BITS)
