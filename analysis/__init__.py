"""Measures, figures, the experiments of the paper, and sweeps."""

from typing import TYPE_CHECKING

from ..core.lazy import lazy_names

if TYPE_CHECKING:
    from .closed_loop import simulate
    from .commission.picture import measure_picture
    from .commission.procedure import Commissioning
    from .fit.energies import EnergyFit, fit_energies
    from .fit.run import RunFit, fit_run
    from .fit.tensions import Tensions, read_tensions
    from .measures.analysis import Analysis, analyse
    from .measures.bulk import bulk_flow, point_response
    from .plots.figures import fingerprint
    from .sweeps.run import sweep

__all__ = [
    "Analysis",
    "Commissioning",
    "EnergyFit",
    "RunFit",
    "Tensions",
    "analyse",
    "bulk_flow",
    "fingerprint",
    "fit_energies",
    "fit_run",
    "measure_picture",
    "point_response",
    "read_tensions",
    "simulate",
    "sweep",
]

__getattr__ = lazy_names(
    __name__,
    {
        ".closed_loop": ["simulate"],
        ".commission.picture": ["measure_picture"],
        ".commission.procedure": ["Commissioning"],
        ".fit.energies": ["EnergyFit", "fit_energies"],
        ".fit.run": ["RunFit", "fit_run"],
        ".fit.tensions": ["Tensions", "read_tensions"],
        ".measures.analysis": ["Analysis", "analyse"],
        ".measures.bulk": ["bulk_flow", "point_response"],
        ".plots.figures": ["fingerprint"],
        ".sweeps.run": ["sweep"],
    },
)
