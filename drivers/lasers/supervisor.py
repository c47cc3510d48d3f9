"""One configured laser: the rules that hold whatever its make."""

import contextlib
import math
import time
from collections.abc import Iterator

from ...core.config.lasers import LaserSettings
from ...core.errors import BadInput, Fault
from ..port import PortFault
from .base import Laser, LaserState
from .line import Line
from .registry import laser_driver

#: Set points are read back with four decimals of a watt.
RESOLUTION_MW = 0.051
#: A laser's own power meter is no better than this.
METER_TOLERANCE = 0.05


class LaserSupervisor:
    """Opens, starts, watches and stops a laser. Its errors name the laser."""

    def __init__(
        self, number: int, settings: LaserSettings, key_wait_s: float, notices: list[str]
    ) -> None:
        self.name = f"laser {number}"
        self.settings = settings
        self.state: LaserState | str = LaserState.OFF
        self._notices = notices
        self._driver = laser_driver(str(settings.kind))
        self._power_mw, self._limit_mw = settings.power_mw, settings.power_limit_mw
        self._key_wait_s = key_wait_s
        self._key_deadline_s: float | None = None
        self._started = False
        self._laser: Laser

    def __str__(self) -> str:
        return f"{self.name} on {self.settings.port}"

    def describe(self) -> str:
        laser, settings = self._laser, self.settings
        power = f"{self._power_mw:g} mW of at most {self._limit_mw:g}, {settings.modulation}"
        return f"{laser.model}, serial number {laser.serial_number}, on {settings.port}; {power}"

    def open(self, line: Line) -> None:
        with self._named():
            laser = self._laser = self._driver(line, self.settings)
            # Before `off`: a laser that is not ours may be lighting another experiment.
            if self.settings.serial_number not in (None, laser.serial_number):
                wanted = self.settings.serial_number
                raise BadInput(f"has the serial number {laser.serial_number}, not {wanted}")
            laser.off()
            low, high = laser.power_range_mw
            if not low - 1e-6 <= self._power_mw <= high + 1e-6:
                raise BadInput(f"gives {low:g} to {high:g} mW, and power is {self._power_mw:g} mW")
        self._notices += [f"{self} {notice}" for notice in laser.notices]
        if self.settings.modulation == "continuous":
            self._notices.append(
                f"{self} emits all the while the rig is armed, and no watchdog stops it; "
                "only the gate keeps its light from the sample"
            )

    def check(self) -> LaserState:
        """Its state, without starting it."""
        with self._named():
            return self._laser.state()

    def prepare(self) -> None:
        self._started, self._key_deadline_s = False, None
        with self._named():
            self._laser.state()
            self._laser.prepare()
            # Some lasers ignore a set point until they are warm, so it is written again then.
            set_point_mw = self._set_power()
            if set_point_mw > self._limit_mw + RESOLUTION_MW:
                raise Fault(f"stays set to {set_point_mw:g} mW, above its power_limit")

    def advance(self) -> None:
        """One poll: a step towards emission, or once ready a check that all is still well."""
        with self._named():
            state = self._laser.state()
            if self.state is LaserState.READY:
                self._watch(state)
            else:
                self._approach(state)
            self.state = state

    def off(self) -> None:
        self.state = "unknown"
        with self._named("may still be on, so use its key: it "):
            self._laser.off()
        self.state = LaserState.OFF

    def _approach(self, state: LaserState) -> None:
        if state is LaserState.KEY:
            self._await_key()
        elif state is LaserState.OFF and not self._started:
            self._started = True
            self._laser.start()
        elif state is LaserState.WARMING and self.state is not state:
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
    def _named(self, preface: str = "") -> Iterator[None]:
        try:
            yield
        except BadInput as error:
            raise BadInput(f"{self} {error}") from error
        except PortFault as error:
            raise Fault(f"{self.name} {preface}cannot be reached: {error}") from error
        except Fault as error:
            raise Fault(f"{self} {preface}{error}") from error
        except Exception as error:  # a lab's driver may raise anything
            raise Fault(f"{self} {preface}failed in its driver: {error!r}") from error
