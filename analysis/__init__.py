"""Measures, figures, the experiments of the paper, and sweeps."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .closed_loop import simulate
    from .fit.energies import EnergyFit, fit_energies
    from .fit.tensions import Tensions, read_tensions
    from .measures.analysis import Analysis, analyse
    from .measures.bulk import bulk_flow, point_response
    from .plots.figures import fingerprint
    from .sweeps.run import sweep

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
    "Analysis": ".measures.analysis",
    "EnergyFit": ".fit.energies",
    "Tensions": ".fit.tensions",
    "analyse": ".measures.analysis",
    "bulk_flow": ".measures.bulk",
    "fingerprint": ".plots.figures",
    "fit_energies": ".fit.energies",
    "point_response": ".measures.bulk",
    "read_tensions": ".fit.tensions",
    "simulate": ".closed_loop",
    "sweep": ".sweeps.run",
}


def __getattr__(name: str) -> Any:
    # Imported on first use: the measures need neither matplotlib nor the simulation.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
