"""The [light] section: the gate that switches the spots."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from .section import ANY_CASE, Count, Mistake, Section

if TYPE_CHECKING:
    from .model import Config


class Light(Section):
    gate: Annotated[Literal["emulated", "serial"], ANY_CASE] = Field(
        "emulated", description="what switches the spots"
    )
    port: str | None = Field(None, description="serial port of the gate")
    watchdog_ms: Annotated[Count, Field(ge=10, le=10_000)] | None = Field(
        None, description="silence after which the gate goes dark: 100, or 2000 if emulated"
    )

    def mistakes(self, config: "Config") -> Iterator[Mistake]:
        if self.gate != "emulated" and not self.port:
            yield Mistake("light.port", f'the gate "{self.gate}" needs one, such as "/dev/ttyACM0"')
