"""What holds for every light device: its three states, and "off" sent until it is confirmed."""

import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from enum import StrEnum
from typing import Any

import msgspec

from ..core.errors import BadInput, Fault, PhotoloopError, Stopped

RETRY_S = 0.2
IDLE_S = 1.0


class LightState(StrEnum):
    #: By the best answer that the device can give, or because we never opened it.
    OFF = "off"
    #: It may emit, because we told it to.
    ON = "on"
    UNKNOWN = "unknown"


class Device(msgspec.Struct):
    """What is known of one gate or laser."""

    light: LightState = LightState.OFF
    is_open: bool = False
    #: What it is doing while open, in a word or two.
    activity: str = ""
    #: Why its light is unknown, as a sentence that names it.
    trouble: str = ""
    description: str = ""
    identity: dict[str, str] = {}
    #: A gate's attributes, for a controller in another process.
    attributes: dict[str, Any] = {}

    @property
    def summary(self) -> str:
        if self.light is LightState.UNKNOWN:
            return str(self.light)
        return self.activity if self.is_open else "released"

    def confirm_off(self, activity: str) -> None:
        self.light, self.activity, self.trouble = LightState.OFF, activity, ""

    def doubt(self, trouble: str) -> None:
        self.trouble, self.light = trouble.encode(errors="replace").decode(), LightState.UNKNOWN


class Latch:
    """While it is set, every device must be dark. Any thread may set it, and none waits."""

    def __init__(self) -> None:
        self.is_set = True
        #: The first failure since it was cleared, if a failure has set it.
        self.failure: PhotoloopError | None = None
        #: When it was first set, and when last.
        self.first_s = self.last_s = time.perf_counter()
        self.listeners: list[Callable[[], None]] = []

    def set(self, failure: PhotoloopError | None = None) -> None:
        self.last_s = time.perf_counter()
        if not self.is_set:
            self.first_s = self.last_s
        self.failure = self.failure or failure
        self.is_set = True
        for listener in self.listeners:
            listener()

    def clear(self) -> None:
        self.failure, self.is_set = None, False

    def require_clear(self) -> None:
        if self.is_set:
            self.require_no_failure()
            raise Stopped("the light has been stopped")

    def require_no_failure(self) -> None:
        if failure := self.failure:
            raise (BadInput if isinstance(failure, BadInput) else Fault)(str(failure))


class Supervisor(ABC):
    """Looks after the devices on one port in a thread of its own, so that none waits for another.

    `serve` is that thread. The other public methods are for any thread, and return at once.
    """

    def __init__(self, devices: dict[str, Device], latch: Latch) -> None:
        self.devices = devices
        #: Called whenever a device may have changed its state.
        self.on_change: Callable[[], None] = lambda: None
        #: Whether to let go of the port once everything on it is off.
        self.may_close: Callable[[], bool] = lambda: False
        #: Whether the port, once closed, must not be opened again.
        self.is_lost: Callable[[], bool] = lambda: False
        self._latch = latch
        self._jobs: deque[Callable[[], None]] = deque()
        self._woken = threading.Event()
        #: Whether to abandon the exchange that is under way.
        self._is_interrupted = False
        self._is_given_up = self._has_ended = False
        latch.listeners.append(self._interrupt)

    @property
    def is_busy(self) -> bool:
        return bool(self._jobs) or self._is_given_up

    @property
    def is_off(self) -> bool:
        return all(device.light is LightState.OFF for device in self.devices.values())

    def submit(self, job: Callable[[], None]) -> None:
        self._jobs.append(job)
        self.wake()

    def wake(self) -> None:
        self._woken.set()

    def give_up(self) -> None:
        """Let go of the port whatever its state, because someone else now answers for it."""
        self._is_given_up = True
        self._interrupt()

    def end(self) -> None:
        self._has_ended = True
        self.give_up()

    def serve(self) -> None:
        while self._is_given_up or not self._has_ended:
            self._woken.clear()
            try:
                wait_s = self._attend()
                if self._jobs:
                    wait_s = 0.0
                    self._do_job()
            except Exception as error:  # this thread must outlast any defect
                self._latch.set(as_failure(error))
                self._woken.clear()
                wait_s = RETRY_S
            if wait_s:
                self._woken.wait(wait_s)

    @abstractmethod
    def open(self) -> None:
        """In the thread: identify the devices, and leave them off."""

    @abstractmethod
    def call(self, name: str, method: str, *arguments: Any) -> Any:
        """Have one device do something, and return its answer."""

    @abstractmethod
    def _darken(self) -> float:
        """Try once to confirm each device off, reopening if need be. Returns the time to wait."""

    @abstractmethod
    def _watch(self) -> float:
        """See that all is still well, while nothing needs darkening. Returns the time to wait."""

    @abstractmethod
    def _close(self) -> None:
        """Safe to repeat. Never raises."""

    def _attend(self) -> float:
        is_open = any(device.is_open for device in self.devices.values())
        if self._is_given_up or (is_open and self.is_off and self.may_close()):
            is_given_up, wait_s = self._is_given_up, 0.0
            self._close()
            for device in self.devices.values():
                device.confirm_off("")
            if is_given_up:
                self._is_given_up = False
        elif self._latch.is_set and not self.is_off:
            self._is_interrupted = False
            wait_s = IDLE_S if not is_open and self.is_lost() else self._darken()
        else:
            return self._watch()
        self.on_change()
        return wait_s

    def _do_job(self) -> None:
        self._is_interrupted = self._has_ended
        try:
            self._jobs[0]()
        except Stopped:
            pass
        except Exception as error:
            self._latch.set(as_failure(error))
        finally:  # only now, so that nobody finds the job over and its failure missing
            self._jobs.popleft()
            self.on_change()

    def _interrupt(self) -> None:
        self._is_interrupted = True
        self.wake()


def as_failure(error: Exception) -> PhotoloopError:
    if isinstance(error, PhotoloopError):
        return error
    return Fault(f"unexpected {type(error).__name__}: {error}")
