"""Run many independent tasks: in this process, on a local cluster, or on a dask scheduler."""

import contextlib
import importlib.util
import logging
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, Self

from ...core.errors import BadInput, Fault, PhotoloopError
from ...core.time_limit import TimeIsUp, time_limit

CONNECT_S = 15.0
MAX_LOCAL_WORKERS = 1024
DEFAULT_TIMEOUT_S = 86_400.0
DEFAULT_WAIT_S = 600.0
NEEDS_DASK = 'needs dask: pip install "photoloop[sweep]"'

Task = Callable[[], Any]


class Outcome(NamedTuple):
    """What a task returned, or else why it failed."""

    value: Any = None
    error: str = ""


class BatchObserver:
    """Hears how the work goes."""

    def progress(self, label: str, done: int, total: int) -> None:
        pass

    def notice(self, message: str) -> None:
        pass


class Workers(contextlib.ExitStack):
    """`count` local processes (default: one a core; 0: this process), or a scheduler's workers."""

    def __init__(
        self,
        count: int | None = None,
        scheduler: str | None = None,
        timeout_s: float = DEFAULT_TIMEOUT_S,
        wait_s: float = DEFAULT_WAIT_S,
        observer: BatchObserver | None = None,
    ) -> None:
        super().__init__()
        if count is not None and not 0 <= count <= MAX_LOCAL_WORKERS:
            raise BadInput(f"the number of workers must be from 0 to {MAX_LOCAL_WORKERS}")
        if not (0 < timeout_s <= 1e8 and 0 < wait_s <= 1e8):
            raise BadInput("the timeout and the wait must be positive, and at most 1e8 seconds")
        self.observer = observer or BatchObserver()
        if count != 0 and not importlib.util.find_spec("distributed"):
            if count or scheduler:
                raise BadInput(f"running on workers {NEEDS_DASK}")
            self.observer.notice(f"running on one core, since using them all {NEEDS_DASK}")
            count = 0
        self._count, self._scheduler = count, scheduler
        self._timeout_s, self._wait_s = timeout_s, wait_s
        self._client: Any = None

    def __enter__(self) -> Self:
        if self._scheduler is not None:  # a wrong address is refused before anything is written
            self._client = self._connect(self._scheduler)
        return self

    def run(self, tasks: Mapping[str, Task]) -> Iterator[tuple[str, Outcome]]:
        """Each task's name and outcome, as it finishes. One that fails ends no other."""
        if self._count == 0:
            for name, task in tasks.items():
                yield name, _attempt(task, self._timeout_s)
        elif tasks:
            self._client = self._client or self._start_cluster()
            yield from self._distribute(tasks)

    def _connect(self, address: str) -> Any:
        from distributed import Client

        try:
            return self.enter_context(Client(address, timeout=CONNECT_S, set_as_default=False))
        except (ValueError, TypeError) as error:
            example = "write it like tcp://127.0.0.1:8786"
            raise BadInput(f"{address!r} is not a scheduler's address; {example}") from error
        except OSError as error:
            raise Fault(f"no dask scheduler answered at {address} in {CONNECT_S:g} s") from error

    def _start_cluster(self) -> Any:
        import dask.config
        from dask.system import CPU_COUNT
        from distributed import Client, LocalCluster
        from distributed.system import MEMORY_LIMIT

        self.enter_context(dask.config.set(_QUIET | _KEEP_RESTARTING))
        scratch = tempfile.TemporaryDirectory(prefix="photoloop-", ignore_cleanup_errors=True)
        cluster = LocalCluster(
            n_workers=self._count or max(1, min(CPU_COUNT, MEMORY_LIMIT // 2**29)),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            # A worker that pauses for lack of memory would never resume: it has nothing to spill.
            memory_limit=0,
            local_directory=self.enter_context(scratch),
            silence_logs=logging.CRITICAL,
            preload=[_IGNORE_INTERRUPTS],
        )
        self.enter_context(cluster)
        return self.enter_context(Client(cluster, set_as_default=False))

    def _distribute(self, tasks: Mapping[str, Task]) -> Iterator[tuple[str, Outcome]]:
        news = threading.Event()
        waiting = list(tasks)[::-1]
        running: dict[Any, str] = {}
        staffed_s, told = time.perf_counter(), False
        while waiting or running:
            threads = self._threads()
            if threads:
                staffed_s, told = time.perf_counter(), False
            elif time.perf_counter() - staffed_s > self._wait_s:
                raise Fault(f"the scheduler has had no workers for {self._wait_s:g} s")
            elif not told and time.perf_counter() - staffed_s > 5:
                self.observer.notice(f"waiting up to {self._wait_s:g} s for a worker")
                told = True
            # None is queued behind another, so a task that kills its worker is blamed alone.
            while waiting and len(running) < max(1, threads):
                name, key = waiting.pop(), f"photoloop-{uuid.uuid4().hex}"
                future = self._client.submit(_attempt, tasks[name], self._timeout_s, key=key)
                future.add_done_callback(lambda _: news.set())
                running[future] = name
            news.wait(1.0)
            news.clear()
            for future in [future for future in running if future.done()]:
                yield running.pop(future), _outcome(future)

    def _threads(self) -> int:
        try:
            asked = self._client.sync(self._client.scheduler.ncores, callback_timeout=60)
        except Exception as error:  # a lost connection shows up as any of several types
            raise Fault("lost the connection to the scheduler") from error
        return int(sum(asked.values()))


#: Left on, dask's profiler and timers take a good share of a small computer.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.memory.monitor-interval": "10s",
}
#: Else dask gives a worker up if it is not running 15 s after a death, as on a slow machine.
_KEEP_RESTARTING = {"distributed.deploy.lost-worker-timeout": f"{DEFAULT_TIMEOUT_S} s"}
#: Ctrl-C reaches every process of the terminal; the parent alone should act on it.
_IGNORE_INTERRUPTS = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"


def _outcome(future: Any) -> Outcome:
    from distributed import KilledWorker

    if future.cancelled():
        raise Fault("lost the connection to the scheduler")
    try:
        return future.result()
    except KilledWorker:
        return Outcome(error="every worker that tried this died")
    except Exception as error:
        raise Fault(
            f"the workers cannot run photoloop ({error}); give them the same installation"
        ) from error


def _attempt(task: Task, timeout_s: float) -> Outcome:
    try:
        with time_limit(timeout_s):
            return Outcome(task())
    except TimeIsUp:
        return Outcome(error=f"not finished after {timeout_s:g} s")
    except PhotoloopError as error:
        return Outcome(error=str(error))
    except (Exception, SystemExit) as error:
        return Outcome(error=f"{type(error).__name__}: {error}")
