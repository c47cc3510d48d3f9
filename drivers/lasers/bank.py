"""All the lasers of a rig. Each port has a thread, so none waits for another, nor the loop."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterable

from ...core.config.light import LightSettings
from ...core.errors import Fault, PhotoloopError
from ..gates.base import Cancelled, require_wanted
from ..port import Port
from .base import LaserState
from .line import Line
from .supervisor import LaserSupervisor

POLL_INTERVAL_S = 0.1
#: How long one laser may take to be opened or switched off, with all its retries.
PATIENCE_S = 20.0


class _Stopped(BaseException):
    """Unwinds a thread that is in the middle of a poll, past any driver's error handling."""


class _Branch:
    """One port, and the lasers behind it."""

    def __init__(self, supervisors: list[LaserSupervisor]) -> None:
        self.supervisors = supervisors
        #: Those that were identified as ours, and that may therefore be switched off.
        self.opened: list[LaserSupervisor] = []
        self.failures: list[PhotoloopError] = []
        self._port: Port | None = None
        self._line: Line
        self._thread: threading.Thread | None = None

    def begin(self, work: Callable[["_Branch"], None]) -> None:
        """Do `work` in a thread, once the work before it has ended."""

        def run(before: threading.Thread | None) -> None:
            if before:
                before.join()
            work(self)

        self._thread = threading.Thread(target=run, args=(self._thread,), daemon=True)
        self._thread.start()

    def is_done(self, wait_s: float) -> bool:
        assert self._thread
        self._thread.join(wait_s)
        return not self._thread.is_alive()

    def open(self) -> None:
        first = self.supervisors[0]
        try:
            self._port = Port(str(first.settings.port), first.settings.baud)
        except Fault as error:
            self.failures = [Fault(f"{first.name}: {error}")]
            return
        self._line = Line(self._port)
        self.opened = self._try_each(
            self.supervisors, lambda supervisor: supervisor.open(self._line)
        )

    def serve(self, stop: threading.Event) -> None:
        """Start the lasers and watch them, until `stop` is set or one fails."""

        def checkpoint() -> None:
            if stop.is_set():
                raise _Stopped

        self._line.checkpoint = checkpoint
        try:
            for supervisor in self.supervisors:
                supervisor.prepare()
            while not stop.wait(POLL_INTERVAL_S):
                for supervisor in self.supervisors:
                    supervisor.advance()
        finally:
            self._line.checkpoint = lambda: None

    def off(self) -> None:
        self._try_each(self.opened, LaserSupervisor.off)

    def close(self) -> None:
        if self._port:
            self._port.close()

    def _try_each(
        self, supervisors: Iterable[LaserSupervisor], act: Callable[[LaserSupervisor], None]
    ) -> list[LaserSupervisor]:
        done, self.failures = [], []
        for supervisor in supervisors:
            try:
                act(supervisor)
                done.append(supervisor)
            except PhotoloopError as error:
                self.failures.append(error)
        return done


class LaserBank:
    """Opens the configured lasers, and leaves them off."""

    def __init__(self, light: LightSettings, notices: list[str], cancelled: Cancelled) -> None:
        #: Why a laser stopped, set by its thread. By then all are being switched off.
        self.fault: str | None = None
        self.supervisors = [
            LaserSupervisor(number, settings, light.key_wait_s, notices)
            for number, settings in enumerate(light.lasers, start=1)
        ]
        ports = dict.fromkeys(supervisor.settings.port for supervisor in self.supervisors)
        self._branches = [
            _Branch(
                [supervisor for supervisor in self.supervisors if supervisor.settings.port == port]
            )
            for port in ports
        ]
        self._warmup_s, self._cancelled = light.warmup_s, cancelled
        self._stop = threading.Event()
        self._serving = False
        try:
            for branch in self._branches:
                branch.begin(_Branch.open)
            self._finish("opening", cancelled)
        except BaseException:
            self._release()
            raise

    def arm(self) -> None:
        """Return once every laser is ready. After a failure, call `dark`."""
        if not self._serving:
            self.fault, self._stop, self._serving = None, threading.Event(), True
            for branch in self._branches:
                branch.begin(self._serve)
        deadline_s = time.perf_counter() + self._warmup_s
        while True:
            waiting = [
                supervisor
                for supervisor in self.supervisors
                if supervisor.state is not LaserState.READY
            ]
            if self.fault:
                raise Fault(self.fault)
            if not waiting:
                return
            require_wanted(self._cancelled, "waiting for the lasers")
            if time.perf_counter() > deadline_s:
                limit = f"light.warmup_s = {self._warmup_s:g}"
                raise Fault(f"{waiting[0]} is still {waiting[0].state} after {limit}")
            time.sleep(0.02)

    def begin_dark(self) -> None:
        """Have every laser switched off, without waiting. `finish_dark` waits."""
        self._stop.set()
        for branch in self._branches:
            if not self._serving and branch.failures:
                branch.begin(_Branch.off)
        self._serving = False

    def finish_dark(self) -> None:
        """Raises a Fault that names each laser that did not confirm."""
        self._finish("switching off", lambda: False)

    def close(self) -> None:
        if self._serving:
            self.begin_dark()
        with contextlib.suppress(PhotoloopError):
            self.finish_dark()
        self._release()

    def _serve(self, branch: _Branch) -> None:
        stop = self._stop
        try:
            branch.serve(stop)
        except PhotoloopError as error:
            self.fault = self.fault or str(error)
        except _Stopped:
            pass
        finally:
            stop.set()
            branch.off()

    def _finish(self, doing: str, cancelled: Cancelled) -> None:
        start_s = time.perf_counter()
        failures: list[PhotoloopError] = []
        for branch in self._branches:
            while not branch.is_done(0.02):
                require_wanted(cancelled, f"{doing} the lasers")
                if time.perf_counter() > start_s + PATIENCE_S * len(branch.supervisors):
                    failures.append(
                        Fault(f"{branch.supervisors[0]} hangs while {doing}; use its key")
                    )
                    break
            failures += branch.failures
        if failures:
            raise type(failures[0])("; ".join(map(str, failures)))

    def _release(self) -> None:
        # In its own thread, so that a port is never closed under an exchange.
        for branch in self._branches:
            branch.begin(_Branch.close)
        for branch in self._branches:
            branch.is_done(1.0)
