"""Feedback rules, the loop and the daemon."""

from typing import TYPE_CHECKING

from ..core.lazy import lazy_names

if TYPE_CHECKING:
    from ..core.wire.requests import Status
    from .client import Client, Update

__all__ = ["Client", "Status", "Update"]

__getattr__ = lazy_names(__name__, {".client": __all__})
