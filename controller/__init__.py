"""Feedback rules, the loop and the daemon."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..core.wire.requests import Status
    from .client import Client, Update

__all__ = ["Client", "Status", "Update"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that a rule file or a sweep does not load ZeroMQ.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".client", __name__), name)
