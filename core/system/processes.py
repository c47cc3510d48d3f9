"""Helper processes, which talk to their parent in lines and notice when it dies."""

import contextlib
import functools
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence

from ..errors import Fault
from . import native
from .console import spell_out_missing_letters

#: The matrices are small, so more threads only take cores from the loop.
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}

#: The line that stands in for SIGTERM where a parent cannot send that.
_TERMINATE = b"\x04"
_READ_BYTES = 65536
_WAIT_SLICE_S = 0.1
_announcing = threading.Lock()

Alarm = native.Alarm


def prepare_process() -> None:
    """What each of our processes does first."""
    native.prepare_process()
    spell_out_missing_letters()


class Child:
    """A Python module run as a process. It calls `exit_with_parent`, or reads `parents_lines`.

    Unless it `outlives_parent`, it may be killed with its parent, before its last words.
    """

    def __init__(
        self, name: str, module: str, arguments: Sequence[str] = (), outlives_parent: bool = False
    ) -> None:
        self.name = name
        # -P: a user's own numpy.py or serial.py in the working folder shadows nothing.
        self._process = native.start_python(
            ["-P", "-m", module, *arguments], {**os.environ, **ONE_THREAD}, outlives_parent
        )
        assert self._process.stdin and self._process.stdout
        self._input, self._output = self._process.stdin, self._process.stdout
        self._unread = b""
        # So that no thread uses a descriptor that another has closed.
        self._sending, self._receiving = threading.Lock(), threading.Lock()
        self._is_abandoned = False

    @property
    def pid(self) -> int:
        return self._process.pid

    def send(self, line: bytes) -> None:
        """A child that has ended takes no notice; `receive` and `death` tell."""
        with self._sending, contextlib.suppress(OSError, ValueError):
            _write_line(self._input.fileno(), line)

    def receive(self, timeout_s: float) -> bytes | None:
        """The child's next line; None if there is none in time, and empty once it has ended."""
        deadline_s = time.perf_counter() + timeout_s
        while b"\n" not in self._unread:
            part = self._read(min(max(deadline_s - time.perf_counter(), 0.0), _WAIT_SLICE_S))
            if part:
                self._unread = (self._unread + part).lstrip(b"\n")
            elif part == b"" or time.perf_counter() >= deadline_s:
                return part
        line, _, rest = self._unread.partition(b"\n")
        self._unread = rest.lstrip(b"\n")
        return line

    def announcement(self, timeout_s: float = 60.0) -> str:
        """Wait for the line that the child passes to `announce`."""
        line = self.receive(timeout_s)
        if line is None:
            raise Fault(f"the {self.name} did not start within {timeout_s:g} s")
        if not line:
            raise Fault(self.death(wait_s=2.0) or f"the {self.name} did not start")
        return line.decode().strip()

    def status(self, wait_s: float = 0.0) -> int | None:
        """The exit status, or minus the signal that killed it, or None while it runs."""
        try:
            return self._process.wait(wait_s) if wait_s else self._process.poll()
        except subprocess.TimeoutExpired:
            return None

    def death(self, wait_s: float = 0.0) -> str | None:
        """How the child ended, or None while it runs."""
        status = self.status(wait_s)
        if status is None:
            return None
        if status < 0:
            return f"the {self.name} process was killed by {signal.Signals(-status).name}"
        return f"the {self.name} process ended with status {status}"

    def stop(self, grace_s: float = 1.0) -> None:
        """Have the child's SIGTERM handler run, and kill it after `grace_s`. Safe to repeat."""
        if self._is_abandoned:
            return
        if grace_s and not native.signal_to_stop(self._process):
            # In a thread, because a frozen child's pipe may be full.
            threading.Thread(target=self.send, args=(_TERMINATE,), daemon=True).start()
        if self.status(grace_s) is None:
            self._process.kill()
            self.status(wait_s=5.0)
        self.abandon()

    def abandon(self) -> None:
        """Leave the child to itself. To it, that is as if we had died."""
        self._is_abandoned = True
        with self._receiving:
            self._output.close()
        if self._sending.acquire(timeout=1.0):  # a frozen child can hold a sender for good
            self._input.close()
            self._sending.release()

    def _read(self, timeout_s: float) -> bytes | None:
        if self._is_abandoned:
            return b""
        with self._receiving:
            return b"" if self._output.closed else native.read_pipe(self._output, timeout_s)


@functools.cache
def parents_pipes() -> tuple[int, int]:
    """In a child: the descriptors from and to the parent, put out of other code's reach.

    From now on `print` goes to stderr, and `input` finds nothing.
    """
    pipes = os.dup(0), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    prepare_process()
    native.wake_at_parents_death()
    return pipes


def parents_lines() -> Iterator[bytes]:
    """In a child: what the parent sends. It ends when the parent dies, however that dies."""
    unread = b""
    while part := os.read(parents_pipes()[0], _READ_BYTES):
        *lines, unread = (unread + part).split(b"\n")
        for line in lines:
            if line == _TERMINATE:
                signal.raise_signal(signal.SIGTERM)
            else:
                yield line


def announce(line: str | bytes) -> None:
    """In a child: send the parent a line, such as where to find us."""
    with _announcing, contextlib.suppress(OSError):  # it has died
        data = line.encode(errors="replace") if isinstance(line, str) else line
        _write_line(parents_pipes()[1], data)


def exit_with_parent(
    last_words: Callable[[], None] = lambda: None,
    on_line: Callable[[bytes], None] = lambda line: None,
) -> None:
    """In a child: listen to the parent in a thread, and exit when it dies."""

    def watch() -> None:
        try:
            for line in parents_lines():
                on_line(line)
            last_words()
        finally:
            os._exit(1)

    parents_pipes()
    threading.Thread(target=watch, name="parent watch", daemon=True).start()


def _write_line(descriptor: int, line: bytes) -> None:
    data = line + b"\n"
    while data:
        data = data[os.write(descriptor, data) :]
