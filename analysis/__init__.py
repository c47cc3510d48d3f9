"""Measures, figures, the experiments of the paper, and sweeps."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .closed_loop import simulate
    from .figures import fingerprint
    from .measures import Analysis, analyse

__all__ = ["Analysis", "analyse", "fingerprint", "simulate"]

_HOMES = {
    "Analysis": ".measures",
    "analyse": ".measures",
    "fingerprint": ".figures",
    "simulate": ".closed_loop",
}


def __getattr__(name: str) -> Any:
    # Imported on first use: the measures need neither matplotlib nor the simulation.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
