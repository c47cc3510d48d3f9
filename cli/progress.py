"""Show what a long computation is doing, on the standard error."""

import contextlib
import math
import sys
import time
from collections.abc import Callable, Iterator

LOG_INTERVAL_S = 2.0


@contextlib.contextmanager
def progress_line(logged: bool) -> Iterator[Callable[[str], None]]:
    """In a terminal, one line that changes. Elsewhere a line now and then, if `logged`."""
    logged_s = -math.inf

    def log(text: str) -> None:
        nonlocal logged_s
        if logged and time.perf_counter() - logged_s > LOG_INTERVAL_S:
            logged_s = time.perf_counter()
            print(text, file=sys.stderr)

    if not sys.stderr.isatty():
        yield log
        return
    from rich.console import Console

    with Console(stderr=True).status("simulating") as status:
        yield status.update
