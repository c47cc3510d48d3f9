"""One configured laser: the rules that hold whatever its make."""

import contextlib
import math
import time
from collections.abc import Iterator

from ...core.config.lasers import LaserSettings
from ...core.errors import BadInput, Fault, PhotoloopError
from ..port import PortFault, public_name
from ..supervisor import Device
from .base import Laser, LaserState, WrongLaser, require_serial_number
from .line import Abandoned, Line
from .registry import laser_driver

#: Set points are read back with four decimals of a watt.
RESOLUTION_MW = 0.051
#: A laser's own power meter is no better than this.
METER_TOLERANCE = 0.05


class LaserSupervisor:
    """Opens, starts, watches and stops a laser. Its errors name the laser.

    Once it has a serial number, as `serial` or by asking, it touches no other laser.
    """

    def __init__(
        self,
        name: str,
        settings: LaserSettings,
        key_wait_s: float,
        notices: list[str],
        serial: str | None,
    ) -> None:
        self.name, self.settings, self.device = name, settings, Device()
        self._notices, self._serial = notices, serial
        self._power_mw, self._limit_mw = settings.power_mw, settings.power_limit_mw
        self._key_wait_s = key_wait_s
        self._key_deadline_s: float | None = None
        self._is_prepared = self._is_started = False
        #: Whether the laser on this line was found to be ours, and whether all went well since.
        self._is_identified = self._is_trusted = False
        self._laser: Laser
        self._line: Line

    def __str__(self) -> str:
        return f"{self.name} on {public_name(str(self.settings.port))}"

    def identify(self, line: Line) -> None:
        with self._named():
            self._identify(line)

    def make_ready(self) -> None:
        """After `identify`: switch it off, and see that it suits its settings."""
        try:
            self._laser.off()
        except Exception as error:  # a lab's driver may raise anything
            self.doubt(_reason(error))
            raise Fault(self.device.trouble) from error
        self.device.confirm_off(LaserState.OFF)
        low, high = self._laser.power_range_mw
        if not low - 1e-6 <= self._power_mw <= high + 1e-6:
            power = f"power is {self._power_mw:g} mW"
            raise BadInput(f"{self} gives {low:g} to {high:g} mW, and {power}")
        self._notices += [f"{self} {notice}" for notice in self._laser.notices]
        if pause_s := self._line.learnt_pause_s:
            self._notices.append(f"{self} ignores quick commands, so it gets {pause_s:g} s each")
        if self.settings.modulation == "continuous":
            self._notices.append(
                f"{self} emits all the while the rig is armed, and no watchdog stops it; "
                "only the gate keeps its light from the sample"
            )

    def check(self) -> LaserState:
        """Its state, without starting it."""
        with self._named():
            return self._laser.state()

    def advance(self) -> None:
        """One poll: a step towards emission, or once ready a check that all is still well."""
        with self._named():
            self._require_ours()
            if not self._is_prepared:
                self._prepare()
            state = self._laser.state()
            if self.device.activity == LaserState.READY:
                self._watch(state)
            else:
                self._approach(state)
            self.device.activity = state

    def send_off(self) -> None:
        """As much of "off" as needs no reply."""
        if self._is_identified and self._is_trusted:
            self._blurt_off()

    def try_off(self, line: Line) -> Exception | None:
        """One attempt to have "off" confirmed, by our laser. Returns what prevented it."""
        self._is_prepared = False
        try:
            if not self._is_identified:
                self._identify(line)
            elif not self._is_trusted:
                self._see_who_answers()
            self._laser.off()
            self._require_ours()
        except Exception as error:  # a lab's driver may raise anything
            self._is_trusted = False
            self.doubt(_reason(error))
            return error
        self._is_trusted = True
        self.device.confirm_off(LaserState.OFF)
        return None

    def doubt(self, reason: str) -> None:
        self.device.doubt(f"{self} may still be on, so use its key: it {reason}")

    def forget(self) -> None:
        """Its port was closed, so another laser may be there next time."""
        self._is_identified = self._is_prepared = False

    def _identify(self, line: Line) -> None:
        self._is_identified, self._line = False, line
        wanted = self._serial or self.settings.serial_number
        settings = self.settings.model_copy(update={"serial_number": wanted})
        laser = laser_driver(str(settings.kind))(line, settings)
        require_serial_number(serial := str(laser.serial_number), wanted)
        self._laser, self._serial = laser, serial
        self._is_identified = self._is_trusted = True
        port = public_name(str(settings.port))
        power = f"{self._power_mw:g} mW of at most {self._limit_mw:g}, {settings.modulation}"
        self.device.description = f"{laser.model}, serial number {serial}, on {port}; {power}"
        self.device.identity = {"model": str(laser.model), "serial": serial, "port": port}

    def _require_ours(self) -> None:
        try:
            require_serial_number(self._laser.ask_serial_number(), self._serial)
        except WrongLaser:
            self._is_identified = False
            raise

    def _see_who_answers(self) -> None:
        try:
            with self._line.unmarked():
                self._require_ours()
        except Fault:  # nobody does, and ours may yet hear
            self._blurt_off()
            raise

    def _blurt_off(self) -> None:
        with contextlib.suppress(Abandoned, Exception), self._line.watched_by(_abandon):
            self._laser.off()

    def _prepare(self) -> None:
        self._is_started, self._key_deadline_s = False, None
        self._laser.state()
        self._laser.prepare()
        # Some lasers ignore a set point until they are warm, so it is written again then.
        set_point_mw = self._set_power()
        if set_point_mw > self._limit_mw + RESOLUTION_MW:
            raise Fault(f"stays set to {set_point_mw:g} mW, above its power_limit")
        self._is_prepared = True

    def _approach(self, state: LaserState) -> None:
        if state is LaserState.KEY:
            self._await_key()
        elif state is LaserState.OFF and not self._is_started:
            self._is_started = True
            self._laser.start()
        elif state is LaserState.WARMING and self.device.activity != state:
            self._notices.append(f"{self} is warming up, or in its emission delay")
        elif state is LaserState.READY:
            self._require_set_point(self._set_power())

    def _await_key(self) -> None:
        if self._key_deadline_s is None:
            self._key_deadline_s = time.perf_counter() + self._key_wait_s
            self._notices.append(f"{self} waits for its key; turn it on, or off and on again")
        if time.perf_counter() >= self._key_deadline_s:
            raise Fault(f"still waits for its key after light.key_wait_s = {self._key_wait_s:g}")

    def _watch(self, state: LaserState) -> None:
        if state is not LaserState.READY:
            # An interlock that opened between two queries of that poll shows in the next.
            raise Fault(f"has stopped emitting, and is {self._laser.state()}")
        self._require_set_point(self._laser.set_point_mw())
        if self._laser.emits_above(self._limit_mw * (1 + METER_TOLERANCE) + RESOLUTION_MW):
            raise Fault(f"measures more than its power_limit of {self._limit_mw:g} mW")

    def _set_power(self) -> float:
        set_point_mw = self._laser.set_point_mw()
        if self._is_ours(set_point_mw):
            return set_point_mw
        self._laser.set_power(self._power_mw)
        return self._laser.set_point_mw()

    def _require_set_point(self, set_point_mw: float) -> None:
        if not self._is_ours(set_point_mw):
            raise Fault(f"is set to {set_point_mw:g} mW instead of {self._power_mw:g} mW")

    def _is_ours(self, set_point_mw: float) -> bool:
        return math.isclose(set_point_mw, self._power_mw, rel_tol=0, abs_tol=RESOLUTION_MW)

    @contextlib.contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # a lab's driver may raise anything
            self._is_trusted = False
            if isinstance(error, WrongLaser) and self._serial:
                self.doubt(_reason(error))
                raise Fault(self.device.trouble) from error
            if isinstance(error, BadInput):
                raise BadInput(f"{self} {error}") from error
            name = self.name if isinstance(error, PortFault) else self
            raise Fault(f"{name} {_reason(error)}") from error


def _reason(error: Exception) -> str:
    """What is wrong with a laser, to follow its name."""
    if isinstance(error, WrongLaser):
        return f"has given way to a laser that {error}, which is left as it is"
    if isinstance(error, PortFault):
        return f"cannot be reached: {error}"
    return str(error) if isinstance(error, PhotoloopError) else f"failed in its driver: {error!r}"


def _abandon() -> None:
    raise Abandoned
