"""One configured gate: the rules that hold whatever its kind."""

import contextlib
import threading
from collections.abc import Callable
from typing import Any

from ...core.errors import BadInput, Fault, PhotoloopError
from ..port import PortFault
from ..supervisor import IDLE_S, RETRY_S, Device, Latch, LightState, Supervisor
from .base import Cancelled, Gate

#: A gate that fails to confirm this often is opened anew, since its driver may be what is stuck.
ATTEMPTS_BEFORE_REOPENING = 3
#: A refusal, such as a missing screen, lasts, and each try may start a process.
REFUSED_RETRY_S = 5.0
PROJECTOR_POLL_S = 0.25

_LIGHTING = ("arm", "show")
_ACTIVITIES = {"arm": "armed", "dark": "dark"}


class GateSupervisor(Supervisor):
    """`call` may come from another thread, which spares the tick a change of threads."""

    def __init__(
        self,
        name: str,
        opener: Callable[[Cancelled], Gate],
        port: str,
        is_real: bool,
        latch: Latch,
        notices: list[str],
    ) -> None:
        self._device = Device()
        super().__init__({name: self._device}, latch)
        self._name, self._opener, self._port, self._is_real = name, opener, port, is_real
        self._notices = notices
        self._gate: Gate | None = None
        self._lock = threading.Lock()
        self._failures = 0

    @property
    def lights_when_closed(self) -> bool:
        return bool((gate := self._gate) and gate.lights_when_closed)

    def open(self) -> None:
        with self._lock:
            self._notices += (self._gate or self._reopen()).notices

    def call(self, name: str, method: str, *arguments: Any) -> Any:
        with self._lock:
            self._is_interrupted = False
            if method in _LIGHTING:
                self._latch.require_clear()
            if self._gate is None:
                raise Fault(f"the {name} is not open")
            try:
                answer = getattr(self._gate, method)(*arguments)
            except PhotoloopError:
                raise
            except Exception as error:  # a lab's driver may raise anything
                raise Fault(self._reason(error)) from error
            self._device.activity = _ACTIVITIES.get(method, self._device.activity)
            return answer

    def darken_regardless(self) -> None:
        """For a driver that hangs in a call. It proves nothing, as that call may yet light."""
        with contextlib.suppress(Exception):
            if (gate := self._gate) and self._lock.locked():
                gate.dark()

    def _darken(self) -> float:
        with self._lock:
            try:
                self._dark_or_reopen()
            except Exception as error:  # a lab's driver may raise anything
                if self._is_real:
                    self._doubt(error)
                    return REFUSED_RETRY_S if isinstance(error, BadInput) else RETRY_S
                self._let_go()
            self._device.confirm_off("dark")
            return 0.0

    def _dark_or_reopen(self) -> None:
        if self._gate and self._failures < ATTEMPTS_BEFORE_REOPENING:
            try:
                self._gate.dark()
            except Exception as error:
                self._failures += ATTEMPTS_BEFORE_REOPENING if isinstance(error, PortFault) else 1
                raise
            self._failures = 0
        else:
            self._failures = 0
            self._reopen()

    def _reopen(self) -> Gate:
        """A gate is dark once it is made."""
        if not self.lights_when_closed:  # else its successor must hide the desktop first
            self._let_go()
        gate = self._opener(lambda: self._is_interrupted)
        self._let_go()
        self._gate, device = gate, self._device
        device.attributes = {key: getattr(gate, key, None) for key in Gate.__annotations__}
        rate = f"at most {gate.top_rate_hz:.0f} masks a second ({gate.rate_limit})"
        device.description = f"{gate.description}; {gate.channels} outputs, {rate}"
        model = gate.model or gate.description
        device.identity = {"model": model, "serial": gate.serial_number, "port": self._port}
        device.is_open, device.activity = True, "dark"
        return gate

    def _watch(self) -> float:
        """A projector does not stay dark by itself: someone may close its window."""
        if not self.lights_when_closed:
            return IDLE_S
        with self._lock:
            try:
                if self._device.light is LightState.OFF:
                    self._dark_or_reopen()
            except Exception as error:
                self._doubt(error)
                self._latch.set(Fault(self._reason(error)))
        return PROJECTOR_POLL_S

    def _doubt(self, error: Exception) -> None:
        self._device.doubt(f"the {self._name}'s spots may still be lit: {self._reason(error)}")

    def _reason(self, error: Exception) -> str:
        if isinstance(error, PhotoloopError):
            return str(error)
        return f"the {self._name} on {self._port} failed in its driver: {error!r}"

    def _close(self) -> None:
        with self._lock:
            self._let_go()

    def _let_go(self) -> None:
        gate, self._gate = self._gate, None
        with contextlib.suppress(Exception):
            if gate:
                gate.close()
        self._device.is_open = False
