"""The [interface] section: the surfactant and the fluids."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from ..errors import BadInput
from ..units import Scales, magnitude
from .section import Mistake, Number, Rate, Section

BOLTZMANN_J_K = 1.380649e-23
MAX_MARANGONI = 1e9
PHYSICAL_KEYS = ("saturation", "temperature", "viscosity")

# The unit that each physical key is read in, and an example.
_UNITS = {
    "diffusivity": ("um^2/s", "900 um^2/s"),
    "desorption_a": ("1/s", "6.62 1/s"),
    "saturation": ("1/nm^2", "5 1/nm^2"),
    "temperature": ("K", "300 K"),
    "viscosity": ("mPa s", "2 mPa s"),
}


def _physical(key: str) -> BeforeValidator:
    def check(value: Any) -> str:
        if not 1e-12 < magnitude(str(value), *_UNITS[key]) < 1e12:
            raise BadInput(f'must be positive and of a physical size, like "{_UNITS[key][1]}"')
        return str(value)

    return BeforeValidator(check)


Energy = Annotated[Number, Field(ge=-10, le=10)]


class Interface(Section):
    marangoni: Number = Field(1.2e5, ge=0, le=MAX_MARANGONI, description="Marangoni number")
    energy_a: Energy = Field(1.5, description="interaction of A with A")
    energy_ab: Energy = Field(1.3, description="interaction of A with B")
    energy_b: Energy = Field(1.1, description="interaction of B with B")
    density_a: Number = Field(0.5, ge=0, lt=1, description="coverage by A in the dark")
    density_b: Number = Field(0.0, ge=0, lt=1, description="coverage by B in the dark")
    desorption_b: Rate = Field(1.0, ge=0, le=1e5, description="desorption rate of B")
    back_rate: Rate = Field(0.0, ge=0, le=1e5, description="uniform rate from B back to A")
    diffusivity: Annotated[str, _physical("diffusivity")] = Field(
        "900 um^2/s", description="surface diffusivity; fixes the unit of length"
    )
    desorption_a: Annotated[str, _physical("desorption_a")] = Field(
        "6.62 1/s", description="desorption rate of A; fixes the unit of time"
    )
    saturation: Annotated[str, _physical("saturation")] | None = Field(
        None, description="density at full coverage; with the next two it replaces marangoni"
    )
    temperature: Annotated[str, _physical("temperature")] | None = Field(
        None, description="temperature"
    )
    viscosity: Annotated[str, _physical("viscosity")] | None = Field(
        None, description="mean viscosity of the two fluids"
    )

    def _value(self, key: str) -> float:
        return magnitude(getattr(self, key), *_UNITS[key])

    @property
    def scales(self) -> Scales:
        return Scales.of(self._value("diffusivity") * 1e-12, self._value("desorption_a"))

    @property
    def temperature_k(self) -> float:
        """As given, or else the paper's."""
        return self._value("temperature") if self.temperature else 300.0

    @property
    def viscosity_pa_s(self) -> float:
        """As given, or else the paper's."""
        return 1e-3 * (self._value("viscosity") if self.viscosity else 2.0)

    @property
    def is_physical(self) -> bool:
        """Whether the Marangoni number is derived from physical values."""
        return all(getattr(self, key) for key in PHYSICAL_KEYS)

    @model_validator(mode="after")
    def _derive_marangoni(self) -> Self:
        """Mg = kT ρ∞ / (η √(kd D))."""
        if self.is_physical:
            energy_j = BOLTZMANN_J_K * self._value("temperature")
            tension_n_m = energy_j * self._value("saturation") * 1e18
            drag_n_m = self._value("viscosity") * 1e-3 * self.scales.speed_m_s
            self.__dict__["marangoni"] = tension_n_m / drag_n_m
        return self

    def mistakes(self) -> Iterator[Mistake]:
        yield from self._physical_mistakes()
        a, b = self.density_a, self.density_b
        if not 1e-3 <= a + b <= 0.99:
            yield Mistake(
                "interface.density_a",
                "density_a + density_b must lie between 0.001 and 0.99",
                ("interface.density_b",),
            )
        elif self.back_rate * b > a * math.exp(self.energy_a * a + self.energy_ab * b):
            yield Mistake(
                "interface.back_rate",
                "makes A faster than it desorbs, so these densities are no equilibrium; "
                "lower it, or density_b",
                ("interface.density_a",),
            )
        aa, bb = 1 + self.energy_a * a, 1 + self.energy_b * b
        if min(aa, bb, aa * bb - self.energy_ab**2 * a * b) <= 0:
            yield Mistake(
                "interface.energy_ab" if min(aa, bb) > 0 else "interface.energy_a",
                "with these energies and densities the layer separates into phases, "
                "which the model cannot describe",
            )

    def _physical_mistakes(self) -> Iterator[Mistake]:
        missing = [key for key in PHYSICAL_KEYS if getattr(self, key) is None]
        if len(missing) == len(PHYSICAL_KEYS):
            return
        together = "saturation, temperature and viscosity"
        for key in missing:
            yield Mistake(f"interface.{key}", f"is missing: {together} go together")
        if "marangoni" in self.model_fields_set:
            yield Mistake("interface.marangoni", f"give either this or {together}, not both")
        elif self.marangoni > MAX_MARANGONI:
            yield Mistake(
                "interface.viscosity",
                f"gives marangoni = {self.marangoni:.3g}, above the limit of {MAX_MARANGONI:g}",
            )
