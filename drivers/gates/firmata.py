"""A board that runs StandardFirmata.

Firmata has no watchdog, checksum or acknowledgement. So every write is followed by a query for
each pin that it touched, and only what the board then reports counts as lit.
"""

import contextlib
import re
import time
from collections.abc import Iterator, Sequence

from ...core.errors import BadInput, Fault
from ..port import Port
from .base import Cancelled, Gate, Rate, never, require_wanted

BAUD = 57_600
#: The bootloader, and then the sketch blinking its version.
BOOT_TIMEOUT_S = 8.0
REPLY_TIMEOUT_S = 0.5
#: How soon a wait notices a stop.
WAIT_SLICE_S = 0.02
#: More queries at once would overflow the board's 64-byte buffer.
QUERIES_AT_ONCE = 12
#: So would more of those that pile up while it boots, and the next one would be lost.
BOOT_QUERIES = 16

_END = b"\xf7"
_VERSION = b"\xf9"
_SET_MODE, _WRITE_PORT, _OUTPUT = 0xF4, 0x90, 0x01
_NAME, _ASK_CAPABILITIES, _CAPABILITIES = b"\xf0\x79", b"\xf0\x6b", b"\xf0\x6c"
_ASK_PIN, _PIN = b"\xf0\x6d", b"\xf0\x6e"
_MESSAGE = re.compile(rb"\xf0[\x00-\x7f]*\xf7|\xf9[\x00-\x7f]{2}")
_MAX_MESSAGE_BYTES = 2048


def top_rate(pins: Sequence[int], baud: int) -> Rate:
    """At worst each port is written (3 bytes), a query goes out (4) and each pin answers (6)."""
    byte_count = 3 * len({pin // 8 for pin in pins}) + 4 + 6 * len(pins)
    return baud / 10 / byte_count, f"{len(pins)} pins are written and read back at {baud} baud"


class FirmataGate(Gate):
    notices = (
        "Firmata has no watchdog: if the computer or the cable fails, the spots stay lit. "
        "It has no checksum either, so a damaged byte can light a wrong spot until it is read "
        'back. The gate "serial" has neither flaw',
    )

    def __init__(
        self, port: str, pins: Sequence[int], baud: int = BAUD, cancelled: Cancelled = never
    ) -> None:
        self._name = f"the Firmata board on {port}"
        self._pins, self._cancelled = list(pins), cancelled
        self._ports = sorted({pin // 8 for pin in pins})
        self.channels = len(pins)
        self.top_rate_hz, self.rate_limit = top_rate(pins, baud)
        self._armed = self._may_be_lit = False
        self._lit = self._turn = 0
        self._pending = b""
        self._port = Port(port, baud)
        try:
            self._identify(cancelled)
            self._claim_pins()
        except BaseException:
            self._port.close()
            raise

    def arm(self) -> None:
        self._claim_pins()
        self._armed = self._may_be_lit = True

    def show(self, mask: int) -> int:
        if not self._armed:
            raise Fault(f"{self._name} was disarmed")
        mask &= (1 << self.channels) - 1
        changed = mask ^ self._lit
        ports = {pin // 8 for spot, pin in enumerate(self._pins) if changed >> spot & 1}
        # One more pin in turn, which finds a reset or a stray write while nothing changes.
        self._turn = (self._turn + 1) % self.channels
        spots = [s for s, pin in enumerate(self._pins) if pin // 8 in ports or s == self._turn]
        self._send(self._writes(mask, sorted(ports)))
        if not self._reads_back(mask, spots):
            self._rewrite(mask)
        self._lit = mask
        return mask

    def dark(self) -> None:
        self._armed = self._may_be_lit = False
        self._lit = 0
        self._rewrite(0)

    def close(self) -> None:
        if self._may_be_lit:
            with contextlib.suppress(Fault):
                self.dark()
        self._port.close()

    def _identify(self, cancelled: Cancelled) -> None:
        deadline_s = time.perf_counter() + BOOT_TIMEOUT_S
        # A message that an earlier program left open would swallow ours, hence the END.
        while not (version := self._ask(_END + _VERSION, _VERSION, BOOT_TIMEOUT_S / BOOT_QUERIES)):
            require_wanted(cancelled, f"waiting for {self._name}")
            if time.perf_counter() > deadline_s:
                raise Fault(f"{self._name} does not answer; check its firmware and light.baud")
        self.model = f"Firmata {version[1]}.{version[2]}"
        self.description = f"{self.model} on {self._port.name}"
        # The board first answers every query that piled up while it booted.
        wait_s = max(deadline_s - time.perf_counter(), 4 * REPLY_TIMEOUT_S)
        capabilities = self._ask(_ASK_CAPABILITIES + _END, _CAPABILITIES, wait_s)
        if not capabilities:
            raise Fault(f"{self._name} does not list its pins; flash StandardFirmata")
        # Each pin has (mode, resolution) pairs, and then 7F.
        modes = [pairs[::2] for pairs in capabilities[2:-1].split(b"\x7f")[:-1]]
        for spot, pin in enumerate(self._pins, start=1):
            if pin >= len(modes) or _OUTPUT not in modes[pin]:
                raise BadInput(f"{self._name} has no output pin {pin}, which spot {spot} needs")

    def _claim_pins(self) -> None:
        self._armed, self._lit = False, 0
        self._send(_END + b"".join(bytes((_SET_MODE, pin, _OUTPUT)) for pin in self._pins))
        self._rewrite(0)

    def _rewrite(self, mask: int) -> None:
        """Write and read back every pin, after dropping any replies that are still under way."""
        answered = False
        for _ in range(2):
            request = _END + self._writes(mask, self._ports) + _NAME + _END
            if self._ask(request, _NAME, REPLY_TIMEOUT_S):
                answered = True
                if self._reads_back(mask, range(self.channels)):
                    return
        if answered:
            raise Fault(f"{self._name} does not confirm its pins; it may have reset")
        raise Fault(f"{self._name} does not answer; it may have reset or lost power")

    def _writes(self, mask: int, ports: Sequence[int]) -> bytes:
        levels = sum(1 << pin for spot, pin in enumerate(self._pins) if mask >> spot & 1)
        return b"".join(
            bytes((_WRITE_PORT + port, levels >> 8 * port & 0x7F, levels >> 8 * port + 7 & 1))
            for port in ports
        )

    def _reads_back(self, mask: int, spots: Sequence[int]) -> bool:
        for first in range(0, len(spots), QUERIES_AT_ONCE):
            batch = [(self._pins[s], mask >> s & 1) for s in spots[first : first + QUERIES_AT_ONCE]]
            self._send(b"".join(_ASK_PIN + bytes((pin,)) + _END for pin, _ in batch))
            replies = (reply for reply in self._messages(REPLY_TIMEOUT_S) if reply[:2] == _PIN)
            for pin, level in batch:
                if next(replies, None) != _PIN + bytes((pin, _OUTPUT, level)) + _END:
                    return False
        return True

    def _ask(self, request: bytes, start: bytes, timeout_s: float) -> bytes | None:
        self._send(request)
        replies = (m for m in self._messages(timeout_s) if m.startswith(start) and m not in request)
        return next(replies, None)

    def _send(self, data: bytes) -> None:
        self._port.write(data, REPLY_TIMEOUT_S)

    def _messages(self, remaining_s: float) -> Iterator[bytes]:
        deadline_s = time.perf_counter() + remaining_s
        while True:
            while match := _MESSAGE.search(self._pending):
                self._pending = self._pending[match.end() :]
                # Nobody asks for the version once armed, but the board announces it at boot.
                if self._armed and match[0].startswith(_VERSION):
                    self._armed = False
                    raise Fault(f"{self._name} has reset")
                yield match[0]
            if remaining_s <= 0:
                return
            data = self._port.read(min(remaining_s, WAIT_SLICE_S))
            self._pending = self._pending[-_MAX_MESSAGE_BYTES:] + data
            if self._armed:
                require_wanted(self._cancelled, f"waiting for {self._name}")
            remaining_s = deadline_s - time.perf_counter()
