"""Keep the garbage collector's pauses out of the ticks."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def collecting_by_hand() -> Iterator[None]:
    """Within this, garbage is collected only by `collect_between_ticks`."""
    gc.collect()
    gc.freeze()  # the libraries' million objects need no further visit
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
        gc.unfreeze()


def collect_between_ticks() -> None:
    """Do the collection that is due, if one is."""
    young, middle, old = gc.get_count()
    if young > 700:
        gc.collect(2 if old >= 10 else 1 if middle >= 10 else 0)
