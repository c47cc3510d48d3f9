"""Kernels that numba compiles once, and keeps on disk where it can."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def cached_kernel(**options: Any) -> Callable[[F], F]:
    """A decorator, with `numba.njit`'s options."""

    def decorate(function: F) -> F:
        compiled = numba.njit(error_model="numpy", **options)(function)
        with contextlib.suppress(RuntimeError):  # no folder is writable, so compile at each start
            compiled.enable_caching()
        return cast(F, compiled)

    return decorate
