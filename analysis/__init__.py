"""Measures, figures, the experiments of the paper, and sweeps."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .bulk import bulk_flow, point_response
    from .closed_loop import simulate
    from .energies import EnergyFit, fit_energies
    from .figures import fingerprint
    from .measures import Analysis, analyse
    from .sweeps.run import sweep
    from .tensions import Tensions, read_tensions

__all__ = [
    "Analysis",
    "EnergyFit",
    "Tensions",
    "analyse",
    "bulk_flow",
    "fingerprint",
    "fit_energies",
    "point_response",
    "read_tensions",
    "simulate",
    "sweep",
]

_HOMES = {
    "Analysis": ".measures",
    "EnergyFit": ".energies",
    "Tensions": ".tensions",
    "analyse": ".measures",
    "bulk_flow": ".bulk",
    "fingerprint": ".figures",
    "fit_energies": ".energies",
    "point_response": ".bulk",
    "read_tensions": ".tensions",
    "simulate": ".closed_loop",
    "sweep": ".sweeps.run",
}


def __getattr__(name: str) -> Any:
    # Imported on first use: the measures need neither matplotlib nor the simulation.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
