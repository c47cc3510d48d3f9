"""How the window shows reduced numbers: as they are, or in physical units."""

from typing import NamedTuple

from ..core.config import Config
from ..core.units import Kind, magnitude


class Unit(NamedTuple):
    """A reduced number times `factor` is in `name`."""

    factor: float = 1.0
    name: str = ""

    def text(self, value: float, form: str = ".3g") -> str:
        return f"{value * self.factor:{form}} {self.name}".strip()

    def title(self, quantity: str) -> str:
        return f"{quantity} ({self.name})" if self.name else quantity


def unit(kind: Kind, config: Config, physical: bool) -> Unit:
    if not physical:
        return Unit()
    length_um, time_s = config.scales.length_m * 1e6, config.scales.time_s
    return {
        "length": Unit(length_um, "µm"),
        "time": Unit(time_s, "s"),
        "rate": Unit(1 / time_s, "1/s"),
        "speed": Unit(length_um / time_s, "µm/s"),
        "strength": Unit(length_um**2 / time_s, "µm²/s"),
    }[kind]


def physical_text(value: float, kind: Kind, config: Config) -> str:
    """A reduced value with its unit, as a field would take it back."""
    shown = unit(kind, config, True)
    if kind == "time" and value * shown.factor < 1:
        shown = Unit(shown.factor * 1e3, "ms")
    return shown.text(value, ".4g")


def tension_unit(config: Config, physical: bool) -> Unit:
    """kT ρ∞, which has a size only if the interface was given in physical values."""
    interface = config.interface
    if not physical or not interface.is_physical:
        return Unit(1.0, "kT ρ∞" if physical else "")
    viscosity_mpa_s = magnitude(str(interface.viscosity), "mPa s", "2 mPa s")
    return Unit(interface.marangoni * viscosity_mpa_s * config.scales.speed_m_s, "mN/m")
