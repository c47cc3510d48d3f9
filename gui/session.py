"""The window's connection to a daemon: someone else's, or one that it starts for itself.

All waiting but that for its own daemon's end is done in threads, so the window stays alive
whatever the daemon does.
"""

import contextlib
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path

from PyQt5.QtCore import QObject, Qt, QTimer, pyqtSignal

from ..controller import Client, Status, Update
from ..controller.daemon.embedded import EmbeddedDaemon
from ..controller.daemon.state_machine import as_refusal
from ..core.errors import Fault, PhotoloopError
from ..core.wire.messages import CameraFrame
from ..core.wire.sockets import require_reachable
from ..plant import PLANT_PROCESS

FRAME_S = 0.027
#: Without an answer for this long, what the window shows is marked as stale.
LOST_AFTER_S = 1.5
RECONNECT_AFTER_S = 2.0
CAMERA_INTERVAL_S = 0.05

Action = Callable[[Client], object]
#: Called in the window's thread once a command is over, with its error if it failed.
Sequel = Callable[[PhotoloopError | None], object]


class Session(QObject):
    #: Each frame, with the list of updates since the last one, which may be empty.
    ticked = pyqtSignal(list)
    #: With the PhotoloopError of a command.
    failed = pyqtSignal(object)
    succeeded = pyqtSignal()

    def __init__(self, runs: Path) -> None:
        super().__init__()
        self.runs = runs
        self.own: EmbeddedDaemon | None = None
        self.has_had_own = self.has_failed_to_stop = False
        #: The address of the daemon that we are attached to, if it is not our own.
        self.address = ""
        self.last_error: PhotoloopError | None = None
        self.wants_pictures, self.wants_frames = True, False
        self._link: _Link | None = None
        self._status: Status | None = None
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._timer.start(round(FRAME_S * 1000))

    @property
    def is_open(self) -> bool:
        return self._link is not None

    @property
    def status(self) -> Status | None:
        """None unless the daemon has answered lately."""
        is_fresh = self._link and time.perf_counter() - self._link.heard_s < LOST_AFTER_S
        return self._status if is_fresh else None

    @property
    def has_died(self) -> bool:
        """Whether our own daemon has."""
        return bool(self.own and self.own.death())

    @property
    def is_waiting(self) -> bool:
        """Whether a command of ours has not been answered yet."""
        return bool(self._link and self._link.pending) or self.is_working

    @property
    def is_working(self) -> bool:
        return bool(self._link and self._link.worker and self._link.worker.is_alive())

    @property
    def can_start(self) -> bool:
        """False while a device has not confirmed that it is off."""
        return not (self._status and self._status.light == "unknown") or self.has_died

    @property
    def is_active(self) -> bool:
        """Whether a run is under way or on its way, as far as we know."""
        if self._link is None or self.has_died:
            return False
        last = self._status
        return self.is_waiting or bool(last and (last.state != "idle" or last.busy))

    @property
    def owes_a_stop(self) -> bool:
        """Whether there may be a run or light of ours: in our own daemon, or from our `work`."""
        if self.own is None:
            return self.is_working
        is_stale = self._status is not None and self.status is None  # which proves nothing
        return not self.has_died and (self.is_active or is_stale or not self.can_start)

    @property
    def trouble(self) -> str:
        """Why there is no status, or nothing while our own daemon starts."""
        if self._link is None or self.status:
            return ""
        if self.own and (death := self.own.death()):
            return death
        if self._status is None:
            return self._link.error if self.address else ""
        return f"no answer from the controller for {time.perf_counter() - self._link.heard_s:.0f} s"

    def attach(self, address: str, key: Path | None) -> None:
        require_reachable(address, key)
        self.close()
        self.address, self._link = address, _Link(lambda: address, key)

    def ensure_daemon(self, first_folder: Path | None = None) -> None:
        """Start a daemon of our own, unless we have one or are attached."""
        if self._link is None or self.has_died:
            self.close()
            self.own = EmbeddedDaemon(self.runs, PLANT_PROCESS, first_folder)
            self.has_had_own = True
            self._link = _Link(self.own.address, None)

    def send(self, *steps: Action, sequel: Sequel | None = None) -> None:
        """Carry out `steps` after all earlier ones, up to the first that fails."""
        if self._link:
            self._link.send(steps, sequel)

    def work(self, task: Callable[[Client, Callable[[], bool]], object], sequel: Sequel) -> None:
        """Do a long task, after the commands so far, and beside later ones.

        It must poll whether a stop has called it off. If one has, there is no sequel.
        """
        if self._link:
            self._link.work(task, sequel)

    def take_frame(self) -> CameraFrame | None:
        """The newest frame of a look, once."""
        return self._link.frames.pop() if self._link and self._link.frames else None

    def interrupt(self, action: Action, sequel: Sequel | None = None) -> None:
        """Carry out a stop at once, and drop the commands that are still waiting."""

        def concluded(error: PhotoloopError | None) -> None:
            self.has_failed_to_stop = error is not None
            if sequel:
                sequel(error)

        if self._link:
            self._link.interrupt(action, concluded)
        else:
            self.failed.emit(
                Fault("this window is attached to no controller, so it stopped nothing")
            )

    def close(self) -> None:
        """Detach. A daemon of our own stops its run, dark. Safe to repeat."""
        if self._link:
            self._link.close()
        if self.own:
            self.own.close()
        self._link, self.own, self.address, self._status = None, None, "", None

    def _tick(self) -> None:
        updates: list[Update] = []
        if link := self._link:
            link.wants_pictures, link.wants_frames = self.wants_pictures, self.wants_frames
            while not link.updates.empty():
                updates.append(link.updates.get())
                self._status = updates[-1].status
            link.wants_update.set()
            while not link.outcomes.empty():
                self._conclude(*link.outcomes.get())
        self.ticked.emit(updates)

    def _conclude(self, error: PhotoloopError | None, sequel: Sequel | None) -> None:
        if error:
            self.last_error = error
            self.failed.emit(error)
        else:
            self.has_failed_to_stop = False
            self.succeeded.emit()
        if sequel:
            sequel(error)


class _Link:
    """The threads of one connection."""

    def __init__(self, locate: Callable[[], str], key: Path | None) -> None:
        self.updates: queue.SimpleQueue[Update] = queue.SimpleQueue()
        self.outcomes = queue.SimpleQueue[tuple[PhotoloopError | None, Sequel | None]]()
        #: Set when the window can take another update, so that none pile up.
        self.wants_update = threading.Event()
        self.frames = deque[CameraFrame](maxlen=1)
        self.heard_s, self.error = 0.0, ""
        self.wants_pictures, self.wants_frames = True, False
        self.worker: threading.Thread | None = None
        self._frame_due_s = 0.0
        self._key = key
        self._address: Future[str] = Future()
        self._commands: queue.Queue[tuple[int, tuple[Action, ...], Sequel | None]] = queue.Queue()
        self._generation = 0
        self._closed = False
        for target in (lambda: self._watch(locate), self._command):
            threading.Thread(target=target, daemon=True).start()

    @property
    def pending(self) -> int:
        return self._commands.unfinished_tasks

    def send(self, steps: tuple[Action, ...], sequel: Sequel | None = None) -> None:
        self._commands.put((self._generation, steps, sequel))

    def work(self, task: Callable[[Client, Callable[[], bool]], object], sequel: Sequel) -> None:
        generation = self._generation
        steps: tuple[Action, ...] = (
            lambda _: self._commands.join(),
            lambda client: task(client, lambda: self._generation != generation),
        )
        arguments = generation, steps, sequel
        self.worker = threading.Thread(target=self._carry_out, args=arguments, daemon=True)
        self.worker.start()

    def cancel_waiting(self) -> None:
        self._generation += 1

    def interrupt(self, action: Action, sequel: Sequel | None) -> None:
        self.cancel_waiting()
        # Not a daemon thread: a stop is delivered even if the window closes right after it.
        threading.Thread(
            target=self._carry_out, args=(None, (action,), sequel), daemon=False
        ).start()

    def close(self) -> None:
        self._closed = True
        self.cancel_waiting()
        self.wants_update.set()
        self.send(())

    def _watch(self, locate: Callable[[], str]) -> None:
        try:
            self._address.set_result(locate())
        except (Fault, OSError, ValueError) as error:  # the last two if it was closed meanwhile
            self._address.set_exception(Fault(str(error)))
            return
        with (
            contextlib.suppress(PhotoloopError),
            Client(self._address.result(), self._key, RECONNECT_AFTER_S) as client,
        ):
            while self.wants_update.wait() and not self._closed:
                self.wants_update.clear()
                try:
                    update = client.watch(self.wants_pictures)
                except PhotoloopError as error:
                    self.error = str(error)
                else:
                    self.heard_s, self.error = time.perf_counter(), ""  # or it would seem stale
                    self.updates.put(update)
                    if update.status.look and self.wants_frames:
                        self._fetch_frame(client)

    def _fetch_frame(self, client: Client) -> None:
        if time.perf_counter() >= self._frame_due_s:
            self._frame_due_s = time.perf_counter() + CAMERA_INTERVAL_S
            with contextlib.suppress(PhotoloopError):  # the look has ended, as the status will say
                if frame := client.frame():
                    self.frames.append(frame)

    def _command(self) -> None:
        while not self._closed:
            self._carry_out(*self._commands.get())
            self._commands.task_done()

    def _carry_out(
        self, generation: int | None, steps: tuple[Action, ...], sequel: Sequel | None = None
    ) -> None:
        refusal = None
        try:
            with Client(self._address.result(), self._key) as client:
                for step in steps:
                    if generation in (None, self._generation):
                        step(client)
        except Exception as error:  # this thread must live to carry the next command
            refusal = as_refusal(error)
        if generation in (None, self._generation):
            self.outcomes.put((refusal, sequel))
