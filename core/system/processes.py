"""Helper processes that never outlive the process that started them."""

import os
import select
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence

from ..errors import Fault

#: The matrices are small, so more threads only take cores from the loop.
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


class Child:
    """A Python module run as a process. It must call `exit_with_parent`."""

    def __init__(self, name: str, module: str, arguments: Sequence[str] = ()) -> None:
        self.name = name
        # -P: a user's own numpy.py or serial.py in the working folder shadows nothing.
        # Its own session: Ctrl-C reaches the parent alone, which then stops things in order.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **ONE_THREAD},
            start_new_session=True,
        )

    @property
    def pid(self) -> int:
        return self._process.pid

    def announcement(self, timeout_s: float = 60.0) -> str:
        """Wait for the line that the child passes to `announce`."""
        output = self._process.stdout
        assert output is not None
        if not select.select([output], [], [], timeout_s)[0]:
            raise Fault(f"the {self.name} did not start within {timeout_s:g} s")
        line = output.readline().decode().strip()
        if not line:
            raise Fault(self.death(wait_s=2.0) or f"the {self.name} did not start")
        return line

    def death(self, wait_s: float = 0.0) -> str | None:
        """How the child ended, or None while it runs."""
        try:
            status = self._process.wait(wait_s) if wait_s else self._process.poll()
        except subprocess.TimeoutExpired:
            return None
        if status is None:
            return None
        if status < 0:
            return f"the {self.name} process was killed by {signal.Signals(-status).name}"
        return f"the {self.name} process ended with status {status}"

    def stop(self) -> None:
        """End the child and wait for it. Safe to repeat."""
        self._process.terminate()
        if self.death(wait_s=1.0) is None:
            self._process.kill()
            self.death(wait_s=5.0)
        for pipe in (self._process.stdin, self._process.stdout):
            assert pipe is not None
            pipe.close()


def announce(line: str) -> None:
    """In a child: tell the parent where to find us. Later output goes to stderr."""
    print(line, flush=True)
    os.dup2(2, 1)


def exit_with_parent(last_words: Callable[[], None] = lambda: None) -> None:
    """In a child: exit when the parent dies, however it dies, since that closes our stdin."""

    def watch() -> None:
        try:
            while os.read(0, 4096):
                pass
            last_words()
        finally:
            os._exit(1)

    threading.Thread(target=watch, name="parent watch", daemon=True).start()
