"""The controller's side of the guard."""

import json
import math
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

import msgspec

from ...core.config import Config
from ...core.config.model import without_rules
from ...core.errors import Fault, PhotoloopError
from ...core.system.processes import Child
from ..devices import DeviceHistory
from ..supervisor import Device, LightState
from .messages import REPORT_INTERVAL_S, Answer, GuardReport, GuardSetup, Order, encode

#: The guard's silence after which it is replaced: while it starts or opens, and once it may light.
STARTING_SILENCE_S = 30.0
SILENCE_S = 1.0
#: The least time between two starts, in case a driver takes each new guard down.
RESTART_INTERVAL_S = 1.0
#: How long the loop may stay away before the beats stop, unless light.watchdog_ms is longer.
LOOP_STALL_S = 0.3
WAIT_SLICE_S = 0.01

#: What the guard reported before one of these orders is out of date.
_BARRIERS = ("open", "allow", "adopt")
_SILENCES_S = {"open": STARTING_SILENCE_S, "allow": SILENCE_S}
_BEAT = encode(Order("beat"))
_decode = msgspec.json.Decoder(GuardReport | Answer).decode


class GuardLink:
    """Starts the guard when it is first needed, and replaces one that dies or freezes.

    `order` is for any thread and returns at once; `call` is for the loop's.
    """

    def __init__(
        self,
        config: Config,
        history: DeviceHistory,
        owner: str,
        notices: list[str],
        on_failure: Callable[[PhotoloopError], None],
        on_change: Callable[[], None],
    ) -> None:
        #: The guard's devices, as last reported.
        self.devices: dict[str, Device] = {}
        #: When the loop last showed that it is alive.
        self.loop_s = time.perf_counter()
        settings = without_rules(config)  # they can outgrow a pipe
        del settings["version"]
        self._settings = json.dumps(settings)
        self._history, self._owner, self._notices = history, owner, notices
        self._on_failure, self._on_change = on_failure, on_change
        self._stall_s = max(LOOP_STALL_S, (config.light.watchdog_ms or 0) / 1000)
        self._child: Child | None = None
        self._lock = threading.RLock()
        self._number = self._barrier = self._awaited = self._obeyed = 0
        self._is_busy = self._is_left = self._is_released = self._has_failed = False
        self._silence_s, self._started_s = STARTING_SILENCE_S, -math.inf
        self._answer: Answer | None = None
        self._answered = threading.Event()

    @property
    def pid(self) -> int | None:
        return child.pid if (child := self._child) else None

    @property
    def is_behind(self) -> bool:
        """Whether `devices` are from before the last order."""
        return self._child is not None and self._obeyed < self._awaited

    @property
    def is_busy(self) -> bool:
        return self.is_behind or (self._child is not None and self._is_busy)

    def order(self, action: str, *arguments: Any) -> int:
        with self._lock:
            if action in ("open", "adopt") and not self._child:
                self._start()
                threading.Thread(target=self._listen, name="guard", daemon=True).start()
            self._number += 1
            if action != "call":
                self._awaited = self._number
            if action in _BARRIERS:
                self._barrier, self._has_failed = self._number, False
            self._silence_s = _SILENCES_S.get(action, self._silence_s)
            self._is_left |= action == "leave"
            self._is_released |= action == "end"
            if self._child:
                self._child.send(encode(Order(action, list(arguments), self._number)))
            return self._number

    def adopt(self, troubles: Mapping[str, str]) -> None:
        """Have the guard answer for devices that are in doubt."""
        with self._lock:
            doubted = {
                name: Device(LightState.UNKNOWN, trouble=trouble)
                for name, trouble in troubles.items()
            }
            self.devices = self.devices | doubted
            self.order("adopt", troubles)
            self.order("release", False)

    def call(self, request: list[Any], timeout_s: float, while_waiting: Callable[[], None]) -> Any:
        """`request` is a device's name, its method and the arguments."""
        child, deadline_s = self._child, time.perf_counter() + timeout_s
        self._answered.clear()
        number = self.order("call", *request)
        while not ((answer := self._answer) and answer.number == number):
            if self._answered.wait(WAIT_SLICE_S):
                self._answered.clear()
                continue
            self.loop_s = time.perf_counter()
            while_waiting()
            if child is None or self._child is not child:
                raise Fault(f"the light guard no longer holds the {request[0]}")
            if self.loop_s > deadline_s:
                raise Fault(f"the driver of the {request[0]} hangs in {request[1]}()")
        if answer.failure:
            raise answer.failure.error()
        return answer.value

    def _start(self) -> None:
        self._child = Child("light guard", f"{__package__}.process", outlives_parent=True)
        self._child.send(encode(GuardSetup(self._settings, self._history, self._owner)))
        self._silence_s, self._started_s = STARTING_SILENCE_S, time.perf_counter()

    def _listen(self) -> None:
        while child := self._child:
            cause = self._hear(child)
            child.stop(grace_s=0.0)
            is_over = not self._replace(cause)
            self._on_change()
            if is_over:
                return

    def _hear(self, child: Child) -> str:
        """Until the guard ends or falls silent; returns which.

        Waits are counted rather than timed, since it may be we who were frozen.
        """
        waits, beaten_s = 0, 0.0
        while (line := child.receive(REPORT_INTERVAL_S)) != b"":
            waits = 0 if line else waits + 1
            if waits * REPORT_INTERVAL_S >= (SILENCE_S if self._is_released else self._silence_s):
                return "the light guard process froze"
            if line:
                self._take(_decode(line))
            now_s = time.perf_counter()
            is_due = now_s - beaten_s > REPORT_INTERVAL_S / 2
            if line and is_due and now_s - self.loop_s < self._stall_s:
                beaten_s = now_s
                child.send(_BEAT)
        return child.death(wait_s=0.1) or "the light guard process ended"

    def _take(self, message: GuardReport | Answer) -> None:
        if isinstance(message, Answer):
            self._answer = message
            self._answered.set()
            return
        self._notices += message.notices
        with self._lock:
            if message.number < self._barrier:
                return
            self.devices = message.devices
            for name, device in message.devices.items():
                if serial := device.identity.get("serial"):
                    self._history.serials[name] = serial
            if message.failure and not self._has_failed:
                self._has_failed = True
                self._on_failure(message.failure.error())
            self._is_busy, self._obeyed = message.is_busy, message.number
        self._on_change()

    def _replace(self, cause: str) -> bool:
        """Start a successor for what the guard held. False if it held nothing."""
        with self._lock:
            troubles = {
                name: device.trouble or f"{name} may still be on, because {cause}"
                for name, device in self.devices.items()
                if (device.is_open or device.light is not LightState.OFF) and not self._is_released
            }
            if troubles or self.is_busy:
                self._on_failure(Fault(cause))
            self.devices = {
                name: Device(LightState.UNKNOWN, trouble=trouble)
                for name, trouble in troubles.items()
            }
            if not troubles:
                self._child = None
                return False
        while True:
            time.sleep(max(0.0, self._started_s + RESTART_INTERVAL_S - time.perf_counter()))
            with self._lock:
                if self._is_released:
                    self._child, self.devices = None, {}
                    return False
                try:
                    self._start()
                except OSError:  # no memory or processes to spare, for now
                    self._started_s = time.perf_counter()
                    continue
                self.adopt({name: device.trouble for name, device in self.devices.items()})
                if self._is_left:
                    self.order("leave")
                return True
