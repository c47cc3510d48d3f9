"""The full model of the interface. docs/science/model.md has the equations and the method."""

from .simulation import Fields, Simulation

__all__ = ["Fields", "Simulation"]
