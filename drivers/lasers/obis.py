"""Coherent OBIS LX and LS, attached directly or through a Remote or LaserBox."""

import re
from typing import TYPE_CHECKING

from ...core.errors import BadInput, Fault
from .base import Laser, LaserState, require_serial_number
from .line import Line, flag, number

if TYPE_CHECKING:
    from ...core.config.lasers import LaserSettings

# Bits of the status word.
_FAULT = 1 << 0 | 1 << 5
_EMISSION = 1 << 1
_DELAYED = 1 << 4 | 1 << 8  # the 5 s emission delay, or warm-up
_KEY_OFF = 1 << 25
_INTERLOCK_OPEN = 1 << 26
_WATCHED = _FAULT | _EMISSION | _DELAYED | _KEY_OFF | _INTERLOCK_OPEN

# Bit 31 of the fault word only says that a controller answered.
_FAULT_BITS = (1 << 31) - 1
_FAULTS = {
    0: "base plate temperature",
    1: "diode temperature",
    2: "internal temperature",
    3: "power supply",
    5: "over-current",
    17: "watchdog reset",
    20: "over-power",
    30: "controller checksum",
}
_SET_POINT = "SOUR:POW:LEV:IMM:AMPL"


class Obis(Laser):
    def __init__(self, line: Line, settings: "LaserSettings") -> None:
        self._line = line
        self._channel = settings.channel
        self._gated = settings.modulation == "ttl"
        line.ending = "\r\n"
        if line.marker is None:  # lasers in one box share the line
            _greet(line)
        if line.query(self._to("SYST:INF:TYP?"), str.upper) in ("MINI", "MASTER"):
            raise BadInput("is an OBIS Remote or LaserBox; name the laser's channel, from 1")
        self.serial_number = self.ask_serial_number()
        require_serial_number(self.serial_number, settings.serial_number)  # before any setting
        # An earlier program may have stored "no handshake", and then a refusal would be silent.
        if not line.values_end_in_ok and not line.query("SYST:COMM:HAND?", flag):
            line.blurt("SYST:COMM:HAND ON")
        line.values_end_in_ok = True
        self.model = line.query(self._to("SYST:INF:MOD?"), str)
        low, high = (self._milliwatts(f"SOUR:POW:LIM:{end}?") for end in ("LOW", "HIGH"))
        self.power_range_mw = (low, high)
        if line.query_if_known(self._to("SYST:AUT?"), flag):
            self.notices = ("has autostart on, so it emits by itself after a power cut",)

    def ask_serial_number(self) -> str:
        return self._line.query(self._to("SYST:INF:SNUM?"), str)

    def prepare(self) -> None:
        # Other programs leave a head asleep, with its temperature control off. Not all have one.
        is_awake = self._to("SOUR:TEMP:APR?")
        if self._line.query_if_known(is_awake, flag) is False:
            self._line.ensure(is_awake, flag, True, self._to("SOUR:TEMP:APR ON"))
        if self._gated:
            modes, command = ("DIGITAL", "DIGSO"), "SOUR:AM:EXT DIGITAL"
        else:
            modes, command = ("CWP", "CWP"), "SOUR:AM:INT CWP"
        query = self._to("SOUR:AM:SOUR?")
        self._line.ensure(query, lambda mode: mode.upper() in modes, True, self._to(command))

    def set_power(self, power_mw: float) -> None:
        self._line.command(self._to(f"{_SET_POINT} {power_mw / 1000:.5f}"))

    def set_point_mw(self) -> float:
        return self._milliwatts(f"{_SET_POINT}?")

    def emits_above(self, power_mw: float) -> bool:
        query = self._to("SOUR:POW:LEV?")
        return self._line.query(query, lambda watts: number(watts) * 1000 > power_mw)

    def start(self) -> None:
        self._line.command(self._to("SOUR:AM:STAT ON"))

    def state(self) -> LaserState:
        status = self._line.query(self._to("SYST:STAT?"), _status)
        if self._channel:  # the key and the interlock belong to the box
            status |= self._line.query("SYST:STAT?", _status) & (_KEY_OFF | _INTERLOCK_OPEN)
        # With the key off, the interlock's bit is set as well.
        if status & _KEY_OFF:
            return LaserState.KEY
        if status & _INTERLOCK_OPEN:
            raise Fault("has its interlock open")
        faults = self._line.query(self._to("SYST:FAUL?"), _word) & _FAULT_BITS
        if faults or status & _FAULT:
            names = [_FAULTS.get(bit, f"bit {bit}") for bit in range(31) if faults >> bit & 1]
            raise Fault(f"reports a fault: {', '.join(names) or 'no cause given'}")
        if not self._is_on():
            return LaserState.OFF
        ready = status & (_EMISSION | _DELAYED) == _EMISSION
        return LaserState.READY if ready else LaserState.WARMING

    def off(self) -> None:
        command = self._to("SOUR:AM:STAT OFF")
        self._line.blurt(command)
        self._line.ensure(self._to("SOUR:AM:STAT?"), flag, False, command)

    def _is_on(self) -> bool:
        return self._line.query(self._to("SOUR:AM:STAT?"), flag)

    def _milliwatts(self, query: str) -> float:
        return self._line.query(self._to(query), number) * 1000

    def _to(self, command: str) -> str:
        """The channel follows the first keyword: SOUR2:AM:STAT ON."""
        return command.replace(":", f"{self._channel}:", 1) if self._channel else command


def _greet(line: Line) -> None:
    identity = line.query_if_known("*IDN?", str) or ""
    if "coherent" not in identity.lower():
        raise Fault(f"is not a Coherent OBIS; its identity is {identity!r}")
    line.marker = ("*IDN?", identity)


def _word(reply: str) -> int:
    if not re.fullmatch(r"[0-9A-Fa-f]{8}", reply):
        raise ValueError(reply)
    return int(reply, 16)


def _status(reply: str) -> int:
    return _word(reply) & _WATCHED
