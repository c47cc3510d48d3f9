"""The lasers behind one port: usually one, or several in a box."""

from typing import Any

from ...core.errors import Fault, PhotoloopError, Stopped
from ..port import Port, PortFault
from ..supervisor import IDLE_S, RETRY_S, Latch, LightState, Supervisor
from .base import WrongLaser
from .line import Abandoned, Line
from .supervisor import LaserSupervisor

POLL_INTERVAL_S = 0.1
#: Between two looks at a laser that is not ours, while its port is left free.
WRONG_LASER_RETRY_S = 1.0


class PortSupervisor(Supervisor):
    def __init__(self, lasers: list[LaserSupervisor], latch: Latch) -> None:
        super().__init__({laser.name: laser.device for laser in lasers}, latch)
        self._lasers = lasers
        self._port: Port | None = None
        self._line: Line
        self._is_started = False

    def open(self) -> None:
        if not self._port:
            self._connect()
        failures = []
        for laser in self._lasers:
            try:
                with self._line.watched_by(self._require_wanted):
                    laser.identify(self._line)
                laser.make_ready()
            except Abandoned:
                raise Stopped("stopped while opening the lasers") from None
            except PhotoloopError as error:  # the others must still go off
                failures.append(error)
        if failures:
            raise type(failures[0])("; ".join(map(str, failures)))

    def start(self) -> None:
        """In the thread: from now on the polls lead the lasers towards emission."""
        self._is_started = not self._latch.is_set

    def call(self, name: str, method: str, *arguments: Any) -> Any:
        """In the thread."""
        laser = next(laser for laser in self._lasers if laser.name == name)
        return getattr(laser, method)(*arguments)

    def _watch(self) -> float:
        if not self._is_started or self._latch.is_set:
            return IDLE_S
        try:
            with self._line.watched_by(self._require_armed):
                for laser in self._lasers:
                    laser.advance()
        except Abandoned:
            return 0.0
        except PhotoloopError as error:
            self._latch.set(error)
        self.on_change()
        return POLL_INTERVAL_S

    def _darken(self) -> float:
        self._is_started = False
        lasers = [laser for laser in self._lasers if laser.device.light is not LightState.OFF]
        try:
            if not self._port:
                self._connect()
        except Fault as fault:
            for laser in lasers:
                laser.doubt(f"cannot be reached: {fault.__cause__}")
            return RETRY_S
        if len(lasers) > 1:  # none waits for another's confirmation
            for laser in lasers:
                laser.send_off()
        with self._line.impatient():
            failures = [laser.try_off(self._line) for laser in lasers]
        if any(isinstance(failure, PortFault) for failure in failures):
            self._close()
        elif all(isinstance(failure, WrongLaser) for failure in failures):
            self._close()
            return WRONG_LASER_RETRY_S
        return RETRY_S if any(failures) else 0.0

    def _connect(self) -> None:
        first = self._lasers[0]
        try:
            self._port = Port(str(first.settings.port), first.settings.baud)
        except Fault as error:
            raise Fault(f"{first.name}: {error}") from error
        self._line = Line(self._port)
        for device in self.devices.values():
            device.is_open = True

    def _close(self) -> None:
        if self._port:
            self._port.close()
        self._port, self._is_started = None, False
        for laser in self._lasers:
            laser.forget()
            laser.device.is_open = False

    def _require_wanted(self) -> None:
        if self._is_interrupted:
            raise Abandoned

    def _require_armed(self) -> None:
        if self._latch.is_set:
            raise Abandoned
