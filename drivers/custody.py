"""Which process holds each device of a rig, and what is known of them all.

The controller holds our own boards: they have a watchdog, and the tick cannot spare a detour.
The guard holds all else, and takes over a board that does not confirm.
"""

import functools
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ..core.config import Config
from ..core.errors import Fault
from .devices import DeviceHistory, Devices, ports_of
from .guard.link import GuardLink
from .guard.records import staying
from .supervisor import Device, LightState

#: How long a stop waits for confirmation before it reports a device as unknown.
CONFIRM_S = 5.0
CLOSE_S = 10.0
WAIT_SLICE_S = 0.02
#: How long a driver in the guard may take over a mask, beyond its watchdog, and over other calls.
SHOW_TIMEOUT_S = 5.0
CALL_TIMEOUT_S = 60.0


def held_by_controller(config: Config) -> list[str]:
    boards = ["gate", "shutter"] if config.light.gate in ("emulated", "serial") else ["shutter"]
    return [name for name in ports_of(config) if name in boards]


class Custody:
    """`halt`, `states` and `doubt` are for any thread, and wait for nothing."""

    def __init__(self, config: Config, owner: str, notices: list[str]) -> None:
        self._names = list(ports_of(config))
        self.gates = [name for name in self._names if name in ("gate", "shutter")]
        self.lasers = [name for name in self._names if name not in self.gates]
        self.is_closed = False
        self._local_names = held_by_controller(config)
        history = DeviceHistory(time.time())
        self._show_timeout_s = SHOW_TIMEOUT_S + (config.light.watchdog_ms or 0) / 1000
        self._changed = threading.Event()
        self._local = Devices(config, self._local_names, notices, history)
        #: Any failure, the guard's too, ends up here.
        self.latch = self._local.latch
        self.guard = GuardLink(config, history, owner, notices, self.latch.set, self._changed.set)
        self._local.start(self._changed.set)

    @property
    def is_busy(self) -> bool:
        return self._local.is_busy or self.guard.is_busy

    def states(self) -> dict[str, Device]:
        local, guarded = self._local.states(), self.guard.devices  # as in a handover, none is lost
        states = {name: local.get(name) or guarded.get(name) or Device() for name in self._names}
        return states | {n: d for n, d in guarded.items() if d.light is not LightState.OFF}

    def doubt(self) -> str:
        """Which devices are unknown, why, and who keeps trying. Empty if none is."""
        states = self.states().values()
        troubles = [device.trouble for device in states if device.light is LightState.UNKNOWN]
        return doubt_about(troubles, [pid] if (pid := self.guard.pid) else [])

    def require_known(self) -> None:
        if doubt := self.doubt():
            raise Fault(doubt)

    def open(self, names: Sequence[str]) -> None:
        self._local.open(names)
        if guarded := self._guarded(names):
            self.guard.order("open", guarded)

    def allow(self, names: Sequence[str]) -> None:
        self.guard.loop_s = time.perf_counter()
        self._local.allow(names)
        if guarded := self._guarded(names):
            self.guard.order("allow", guarded)

    def start_lasers(self) -> None:
        self._local.start_lasers()
        self.guard.order("start_lasers")

    def caller(self, name: str) -> Callable[..., Any]:
        """Takes the name of one of this device's methods, and the arguments."""
        if name in self._local_names:
            return functools.partial(self._local.supervisor(name).call, name)
        return functools.partial(self._call_guard, name)

    def halt(self) -> None:
        self._local.halt()
        self.guard.order("halt")

    def darken(self) -> None:
        self.halt()
        self.await_dark()

    def await_dark(self) -> None:
        """Wait until all is off, or the last halt has had its time. The guard gets what is left."""

        def is_dark() -> bool:
            lights = [device.light for device in self.states().values()]
            return not self.guard.is_behind and all(one is LightState.OFF for one in lights)

        if self.wait(is_dark, self.latch.last_s + CONFIRM_S - time.perf_counter()):
            return
        troubles = {
            name: device.trouble or f"{name} may still be on: it has not confirmed that it is off"
            for name, device in self.states().items()
            if device.light is LightState.ON
            or (name in self._local_names and self._local.states()[name].trouble)
        }
        if troubles:
            self.guard.adopt(troubles)
            self._local.give_up(troubles)

    def release(self) -> None:
        self._local.release(is_final=False)
        self.guard.order("release", False)
        self.wait(self._has_let_go, CLOSE_S)

    def close(self) -> None:
        """Safe to repeat."""
        if self.is_closed:
            return
        if not self.latch.is_set or self.is_busy:
            self.halt()
        self.await_dark()
        self._local.end()
        self.guard.order("leave")
        self.wait(lambda: self._has_let_go() and bool(self.doubt() or not self.guard.pid), CLOSE_S)
        self.is_closed = True

    def give_up(self) -> None:
        """An operator answers for the devices from now on."""
        self._local.give_up(self._local_names)
        self.guard.order("end")
        self.wait(lambda: not (self.guard.pid or self._local.is_busy), CLOSE_S)

    def wait(self, is_reached: Callable[[], bool], timeout_s: float) -> bool:
        deadline_s = time.perf_counter() + timeout_s
        while True:
            self._changed.clear()
            self.guard.loop_s = time.perf_counter()
            if is_reached():
                return True
            if self.guard.loop_s > deadline_s:
                return False
            self._changed.wait(WAIT_SLICE_S)

    def _has_let_go(self) -> bool:
        """Whether every port is free that need not be held."""
        held = [*self._local.states().values(), *self.guard.devices.values()]
        return not (self._local.is_busy or self.guard.is_behind) and not any(
            device.is_open
            and device.light is LightState.OFF
            and not device.attributes.get("lights_when_closed")
            for device in held
        )

    def _call_guard(self, name: str, method: str, *arguments: Any) -> Any:
        lights = method in ("arm", "show")
        check = self.latch.require_clear if lights else self.latch.require_no_failure
        check()
        timeout_s = self._show_timeout_s if method == "show" else CALL_TIMEOUT_S
        return self.guard.call([name, method, *arguments], timeout_s, check)

    def _guarded(self, names: Sequence[str]) -> list[str]:
        return [name for name in names if name not in self._local_names]


def doubt_about(troubles: Iterable[str], guards: list[int]) -> str:
    text = "; ".join(troubles)
    return f"{text}. {staying(guards)}" if text and guards else text
