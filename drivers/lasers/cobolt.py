"""Cobolt lasers: the 06 series in both its command sets, and older models in constant power.

It never sends `@cobas 0`, which would switch off the start-up sequence with its key check,
and never `cf`: a fault stays until a person has looked at it.
"""

import math
import re
from typing import TYPE_CHECKING

from ...core.errors import BadInput, Fault
from .base import Laser, LaserState
from .line import Line, Refused, flag, number

if TYPE_CHECKING:
    from ...core.config.lasers import LaserSettings

#: The vendor's own library leaves this much after each reply.
PAUSE_S = 0.1

_FAULTS = {1: "temperature", 3: "interlock", 4: "constant power not reached"}
_OFF, _KEY, _WARMING, _READY = LaserState
# Replies to gom?, which the two classic types number differently. 5 is a fault.
_MLD_STATES = {0: _OFF, 1: _KEY, 2: _READY, 3: _READY, 4: _READY, 6: _OFF}
_DPL_STATES = {0: _OFF, 1: _KEY, 2: _WARMING, 3: _WARMING, 4: _READY, 6: _OFF, 7: _READY}


def open_cobolt(line: Line, settings: "LaserSettings") -> Laser:
    """Identify the laser, and choose its command set."""
    line.pause_s = PAUSE_S
    try:
        line.marker = ("sn?", line.query("sn?", str))
        model = line.query("glm?", str) if "." in line.query("gfv?", str) else ""
    except Refused as refusal:
        raise Fault(f"is not a Cobolt; it {refusal}") from None
    kind = _Newer if re.search(r"-1\d{3}(-C)?$", model) else _Classic
    return kind(line, settings, model)


class _Cobolt(Laser):
    """What both command sets share."""

    #: The commands for the set point and the measured power, and their units.
    _write_power: str
    _read_power: str
    _power_unit_mw: float
    _measure: tuple[str, float]

    def __init__(self, line: Line, settings: "LaserSettings", model: str) -> None:
        assert line.marker
        self._line = line
        self._gated = settings.modulation == "ttl"
        self.model = f"Cobolt {model}".strip()
        self.serial_number = line.marker[1]
        self.power_range_mw = (0.0, line.query_if_known("gmlp?", number) or math.inf)

    def set_power(self, power_mw: float) -> None:
        self._line.command(f"{self._write_power} {power_mw / self._power_unit_mw:.5f}")

    def set_point_mw(self) -> float:
        return self._line.query(self._read_power, number) * self._power_unit_mw

    def emits_above(self, power_mw: float) -> bool:
        query, unit_mw = self._measure
        # A bare "1" is no reading: some controllers answer pa? with it now and then.
        return self._line.query(query, lambda x: x != "1" and number(x) * unit_mw > power_mw)

    def ask_serial_number(self) -> str:
        return self._line.query("sn?", str)

    def start(self) -> None:
        autostart = self._line.query_if_known("@cobas?", flag)
        self._line.command("l1" if autostart is False else "@cob1")

    def state(self) -> LaserState:
        if self._line.query("ilk?", flag):
            raise Fault("has its interlock open")
        if code := int(self._line.query("f?", number)):
            cause = _FAULTS.get(code, f"code {code}")
            raise Fault(f"reports a fault: {cause}; remove the cause, then clear it at the laser")
        # Neither answer is enough: l? can say 1 while the laser waits for its key, and the
        # start-up state lags behind l0.
        stage = self._stage()
        return _OFF if stage is _READY and not self._line.query("l?", flag) else stage

    def off(self) -> None:
        self._line.blurt("l0")
        self._line.ensure("l?", flag, False, "l0")

    def _stage(self) -> LaserState:
        """How far the start-up sequence has come."""
        raise NotImplementedError


class _Classic(_Cobolt):
    _measure = ("pa?", 1000.0)

    def __init__(self, line: Line, settings: "LaserSettings", model: str) -> None:
        super().__init__(line, settings, model)
        is_06 = "-06-" in model
        self._states = None
        if is_06:
            self._states = _DPL_STATES if re.search("-06-[59]", model) else _MLD_STATES
        if not self._gated:
            self._write_power, self._read_power, self._power_unit_mw = "p", "p?", 1000.0
        elif self._states is _MLD_STATES:
            self._write_power, self._read_power, self._power_unit_mw = "slmp", "glmp?", 1.0
        else:
            raise BadInput(
                f"({self.model}) cannot follow a TTL input at a set power; "
                'use modulation = "continuous" behind a shutter or a DMD'
            )

    def prepare(self) -> None:
        line = self._line
        if self._gated:
            line.ensure("gdmes?", flag, True, "sdmes 1")
            line.ensure("games?", flag, False, "sames 0")
            line.ensure("gam?", number, 2, "em")
        elif line.query_if_known("gam?", number) is not None:
            line.ensure("gam?", number, 1, "cp")

    def _stage(self) -> LaserState:
        if self._states is None:  # an older model tells no more than l? and its key
            return _KEY if self._line.query_if_known("@cobasks?", flag) is False else _READY
        code = int(self._line.query("gom?", number))
        if code not in self._states:
            raise Fault(f"reports a fault: its state is {code}")
        return self._states[code]


class _Newer(_Cobolt):
    _measure = ("LASer:POWer?", 1.0)
    _power_unit_mw = 1.0

    def __init__(self, line: Line, settings: "LaserSettings", model: str) -> None:
        super().__init__(line, settings, model)
        self._write_power = f"LASer:{'PowerModulation' if self._gated else 'CP'}:POWer:SETPoint"
        self._read_power = f"{self._write_power}?"

    def prepare(self) -> None:
        line = self._line
        if self._gated:
            line.ensure("las:pm:dig:ena?", flag, True, "las:pm:dig:ena 1")
            line.ensure("las:pm:ana:ena?", flag, False, "las:pm:ana:ena 0")
            # Another program may have left it following serial commands instead of the TTL input.
            self._ensure_if_known("laser:pm:dig:modulator", "external")
        mode = "PowerModulation" if self._gated else "ConstantPower"
        line.ensure("LASer:RUNMode?", str.lower, mode.lower(), f"LASer:RUNMode {mode}")
        self._ensure_if_known("las:paus", "0")

    def _ensure_if_known(self, setting: str, value: str) -> None:
        if self._line.query_if_known(f"{setting}?", str.lower) is not None:
            self._line.ensure(f"{setting}?", str.lower, value, f"{setting} {value}")

    def _stage(self) -> LaserState:
        state = self._line.query("state?", str.lower)
        if "fault" in state:
            raise Fault(f"reports a fault: its state is {state}")
        words = {"key": _KEY, "laseron": _READY, "standby": _OFF, "abort": _OFF, "off": _OFF}
        return next((stage for word, stage in words.items() if word in state), _WARMING)
