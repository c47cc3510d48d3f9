"""A limit on how long a computation may take, which its loops check between their steps."""

import contextlib
import math
import time
from collections.abc import Iterator
from contextvars import ContextVar

_deadline_s = ContextVar("deadline_s", default=math.inf)


class TimeIsUp(BaseException):
    """Not an Exception, so that the handlers around a user's rule let it pass."""


@contextlib.contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    token = _deadline_s.set(time.perf_counter() + seconds)
    try:
        yield
    finally:
        _deadline_s.reset(token)


def check_time_limit() -> None:
    if time.perf_counter() > _deadline_s.get():
        raise TimeIsUp
