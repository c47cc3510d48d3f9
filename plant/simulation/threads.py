"""Keep the linear algebra on one thread while the solver works.

Its matrices are small, so more threads gain little, wait for each other on a busy machine, and
change the order of sums, which would make a run depend on their number.
"""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

P = ParamSpec("P")
R = TypeVar("R")


@functools.cache
def _libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


def single_threaded(function: Callable[P, R]) -> Callable[P, R]:
    """As threadpoolctl's own `wrap`, which is too slow for each step."""

    @functools.wraps(function)
    def limited(*arguments: P.args, **options: P.kwargs) -> R:
        counts = [(each, count) for each in _libraries() if (count := each.num_threads or 1) > 1]
        for library, _ in counts:
            library.set_num_threads(1)
        try:
            return function(*arguments, **options)
        finally:
            for library, count in counts:
                library.set_num_threads(count)

    return limited
