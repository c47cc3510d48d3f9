"""The whole configuration."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from ..units import Scales
from .control import Control
from .interface import Interface
from .light import LightSettings
from .piv import Piv
from .plant import PlantSettings
from .record import Record
from .section import Section
from .spots import Spots

CONFIG_VERSION = 1


class Config(Section):
    """A checked configuration in reduced units. Make one with `load_config`."""

    interface: Interface = Field(default_factory=Interface)
    spots: Spots = Field(default_factory=Spots)
    plant: PlantSettings = Field(default_factory=PlantSettings)
    piv: Piv = Field(default_factory=Piv)
    control: Control = Field(default_factory=Control)
    light: LightSettings = Field(default_factory=LightSettings)
    record: Record = Field(default_factory=Record)

    @property
    def scales(self) -> Scales:
        return self.interface.scales

    @property
    def is_simulated(self) -> bool:
        """Whether a simulation of the interface stands behind the velocities."""
        return self.plant.kind == "simulation" or self.piv.source == "virtual"

    def to_dict(self) -> dict[str, Any]:
        """Every setting as plain data, which `load_config` turns back into an equal Config."""
        data = self.model_dump(mode="json", exclude_none=True)
        if self.interface.is_physical:
            del data["interface"]["marangoni"]
        return {"version": CONFIG_VERSION, **data}

    def with_changes(self, changes: Mapping[str, Any]) -> "Config":
        """A checked copy with other values, given as {"section.key": value}."""
        from .load import load_config

        return load_config(self.to_dict(), changes)
