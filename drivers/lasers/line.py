"""Text commands and replies on a line that has neither checksums nor sequence numbers.

Three rules stand in for them. A reply counts only when it is whole and parses. A new value
counts only when it comes twice in a row. After any doubt, a marker query with a known reply
is sent, and everything that arrives before that reply is dropped.

A device that ignores commands which follow too closely is given longer pauses.
"""

import collections
import contextlib
import re
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from ...core.errors import Fault
from ..port import Port

T = TypeVar("T")

REPLY_TIMEOUT_S = 1.0
QUIET_S = 0.05
ATTEMPTS = 3
MAX_LINE_BYTES = 256
#: How soon a wait notices a stop.
WAIT_SLICE_S = 0.02
#: A command that follows a reply within this time may be lost for that reason.
HURRIED_S = 0.5
#: The pauses that are then tried in turn.
LONGER_PAUSES_S = (0.25, 0.55)

_REFUSAL = re.compile(r"^ERR-?\d+|error", re.IGNORECASE)


class Refused(Fault):
    """The device answers a command with an error, time after time."""


class Abandoned(BaseException):
    """Unwinds an exchange that is no longer wanted, past any driver's error handling."""


class _Doubt(Exception):
    """A reply is missing or damaged."""


def number(reply: str) -> float:
    """Stricter than `float`, which would also take "nan" and "1_0"."""
    if not re.fullmatch(r"[-+]?\d+(\.\d*)?([eE][-+]?\d\d?)?", reply):
        raise ValueError(reply)
    return float(reply)


def flag(reply: str) -> bool:
    return {"0": False, "OFF": False, "1": True, "ON": True}[reply.upper()]


class Line:
    """The serial line to a laser, or to a box of them. One thread uses it at a time."""

    def __init__(self, port: Port) -> None:
        #: A query and its unmistakable reply, such as the serial number.
        self.marker: tuple[str, str] | None = None
        #: The least time between a reply and the next command.
        self.pause_s = 0.0
        #: Whether OK follows the value of a query.
        self.values_end_in_ok = False
        #: What ends a command.
        self.ending = "\r"
        #: The pause that this device has shown that it needs.
        self.learnt_pause_s = 0.0
        #: Called while waiting; raises to abandon what is under way.
        self.checkpoint: Callable[[], None] = lambda: None
        self._attempts = ATTEMPTS
        self._is_answered = self._was_hurried = False
        self._hurried_losses = 0
        self._port = port
        self._pending = b""
        self._in_doubt = True
        self._heard_s = 0.0
        self._sent: collections.deque[str] = collections.deque(maxlen=8)
        self._known: dict[str, Any] = {}

    def query(self, command: str, parse: Callable[[str], T]) -> T:
        """The parsed reply. `parse` raises ValueError or KeyError for one that makes no sense."""
        for _ in range(2 * ATTEMPTS):
            value = self._insist(command, parse, is_query=True)
            if command in self._known and self._known[command] == value:
                return value
            self._known[command] = value
        raise Fault(f"gives a different reply to {command} each time")

    def query_if_known(self, command: str, parse: Callable[[str], T]) -> T | None:
        """Like `query`, but None if this model refuses the command."""
        try:
            return self.query(command, parse)
        except Refused:
            return None

    def command(self, command: str) -> None:
        """Send a command that is harmless to repeat, and wait for its OK."""
        self._known.clear()
        self._insist(command, {"OK": None}.__getitem__, is_query=False)

    def ensure(self, query: str, parse: Callable[[str], Any], wanted: Any, command: str) -> None:
        """Write a setting only if it differs, which spares the device's memory, and check it."""
        if self.query(query, parse) != wanted:
            self.command(command)
            if self.query(query, parse) != wanted:
                raise Fault(f"answers OK to {command}, and does not follow it")

    def blurt(self, command: str) -> None:
        """Send at once, even on a line in doubt, and ignore the reply."""
        self._known.clear()
        self._in_doubt = True
        with self.watched_by(lambda: None):
            self._send(command)

    @contextlib.contextmanager
    def watched_by(self, checkpoint: Callable[[], None]) -> Iterator[None]:
        usual, self.checkpoint = self.checkpoint, checkpoint
        try:
            yield
        finally:
            self.checkpoint = usual

    @contextlib.contextmanager
    def impatient(self) -> Iterator[None]:
        """Give up at the first doubt, for a caller who would rather send "off" again."""
        self._attempts = 1
        try:
            yield
        finally:
            self._attempts = ATTEMPTS

    @contextlib.contextmanager
    def unmarked(self) -> Iterator[None]:
        """For asking who is there, since another device would not give the marker's reply."""
        marker, self.marker = self.marker, None
        try:
            yield
        finally:
            self.marker = marker

    def _insist(self, command: str, parse: Callable[[str], T], is_query: bool) -> T:
        refusals = doubts = 0
        while doubts < self._attempts:
            self.checkpoint()
            pause_s = self.learnt_pause_s
            try:
                reply = self._exchange(command, is_query)
                if not _REFUSAL.search(reply):
                    return parse(reply)
                # A command that was damaged on its way is refused too, so ask once more.
                refusals += 1
                if refusals == 2:
                    raise Refused(f"refuses {command}: {reply}")
                continue
            except _Doubt as doubt:
                failure = f"{doubt} {command}"
            except (ValueError, KeyError):
                failure = f"answers {reply!r} to {command}"
            self._in_doubt = True
            doubts = doubts + 1 if self.learnt_pause_s == pause_s else 0
        raise Fault(failure)

    def _exchange(self, command: str, is_query: bool) -> str:
        self._pause()
        self._pending += self._port.read(0.0)
        # A query can pass over an OK, as it does below.
        if self._in_doubt or self._pending.strip(b"\r\n> ") not in (b"", b"OK" * is_query):
            self._resynchronise()
        self._send(command)
        self._in_doubt = True  # until the reply is in, since the wait may be abandoned
        deadline_s = time.perf_counter() + REPLY_TIMEOUT_S
        stale = {"OK"} if is_query else set()
        if self.marker and command != self.marker[0]:
            stale.add(self.marker[1])
        while (reply := self._next_line(deadline_s)) in stale:
            pass
        expects_ok = is_query and self.values_end_in_ok and not _REFUSAL.search(reply)
        if expects_ok and self._next_line(deadline_s) != "OK":
            raise _Doubt("garbles its reply to")
        self._in_doubt = False
        return reply

    def _resynchronise(self) -> None:
        self._pending, self._in_doubt = b"", True
        deadline_s = time.perf_counter() + min(self._attempts, 2) * REPLY_TIMEOUT_S
        if self.marker:
            self._send(self.marker[0])
            while not self._next_line(deadline_s, strict=False).endswith(self.marker[1]):
                pass
        while self._read(QUIET_S):
            if time.perf_counter() > deadline_s:
                raise _Doubt("never stops talking, so it cannot be asked")
        self._pause()
        self._pending, self._in_doubt = b"", False

    def _pause(self) -> None:
        """It counts from the last byte heard, but a device that babbles cannot prolong it."""
        pause_s = max(self.pause_s, self.learnt_pause_s)
        latest_s = time.perf_counter() + pause_s + QUIET_S
        while (remaining_s := min(self._heard_s + pause_s, latest_s) - time.perf_counter()) > 0:
            self._pending = self._pending[-MAX_LINE_BYTES:] + self._read(remaining_s)

    def _send(self, command: str) -> None:
        self._pause()
        self._was_hurried = self._is_answered and time.perf_counter() < self._heard_s + HURRIED_S
        self._sent.append(command)
        self._port.write((command + self.ending).encode("ascii"), REPLY_TIMEOUT_S)
        self._is_answered, self._heard_s = False, time.perf_counter()

    def _next_line(self, deadline_s: float, strict: bool = True) -> str:
        """The next whole line that is no echo, without any prompt."""
        while True:
            raw, *rest = re.split(rb"\r\n?|\n", self._pending, maxsplit=1)
            if not rest:
                self._receive(deadline_s)
                continue
            self._pending = rest[0]
            line = raw.decode("latin-1").lstrip("> ").rstrip(" ")
            if strict and not (line.isascii() and line.isprintable()):
                raise _Doubt("garbles its reply to")
            if line and line not in self._sent:
                return line

    def _receive(self, deadline_s: float) -> None:
        remaining_s = deadline_s - time.perf_counter()
        # Read even when late: this thread may have been kept waiting, rather than the device.
        data = self._read(remaining_s)
        if (not data and remaining_s <= 0) or remaining_s < -REPLY_TIMEOUT_S:
            self._learn_from_silence()
            raise _Doubt("does not answer")
        self._pending = self._pending[-MAX_LINE_BYTES:] + data

    def _read(self, timeout_s: float) -> bytes:
        deadline_s = time.perf_counter() + timeout_s
        while not (data := self._port.read(min(timeout_s, WAIT_SLICE_S))):
            self.checkpoint()
            if (timeout_s := deadline_s - time.perf_counter()) <= 0:
                return b""
        if self._was_hurried:
            self._hurried_losses = 0
        self._is_answered, self._heard_s = True, time.perf_counter()
        self.checkpoint()
        return data

    def _learn_from_silence(self) -> None:
        """Twice in a row it has answered after a long pause, and not after a short one."""
        self._hurried_losses += self._was_hurried and not self._is_answered
        if self._hurried_losses == 2:
            pause_s, self._hurried_losses = max(self.pause_s, self.learnt_pause_s), 0
            longer = (longer_s for longer_s in LONGER_PAUSES_S if longer_s > pause_s)
            self.learnt_pause_s = next(longer, self.learnt_pause_s)
