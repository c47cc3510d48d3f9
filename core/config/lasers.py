"""One entry of [[light.lasers]], and the names of drivers."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from ..errors import BadInput
from ..system.paths import EXAMPLE_PORT, at_home, plain_port
from ..text import suggest
from ..units import magnitude
from .section import ANY_CASE, Count, Section, digits_as_text

MAX_POWER_MW = 100_000


def driver_name(*built_in: str) -> AfterValidator:
    """A lab's driver has a dot in its name. It is looked up only when the rig is opened, so
    that its runs can be read where it is not installed.
    """

    def check(name: str) -> str:
        if name not in built_in and "." not in name:
            raise BadInput(f"{name[:60]!r} is not known; {suggest(name, built_in)}")
        return name

    return AfterValidator(check)


def _milliwatts(power: Any) -> float:
    return magnitude(str(power), "mW", "20 mW")


def _power(value: Any) -> str:
    if not 0 < _milliwatts(value) <= MAX_POWER_MW:
        raise BadInput(f'must be above 0 and at most {MAX_POWER_MW // 1000} W, like "20 mW"')
    return str(value)


def _port(name: str) -> str:
    if not name.isprintable():
        raise BadInput(f'must be the name of a port, such as "{EXAMPLE_PORT}"')
    return plain_port(at_home(name.strip()))


Power = Annotated[str, BeforeValidator(_power)]
PortName = Annotated[str, AfterValidator(_port)]
Baud = Annotated[Count, Field(ge=1200, le=12_000_000)]
Label = Annotated[str, BeforeValidator(digits_as_text)]
Options = dict[str, bool | int | float | str]


class LaserSettings(Section):
    kind: Annotated[str, ANY_CASE, driver_name("obis", "cobolt")] | None = Field(
        None, description='"obis", "cobolt", or a lab\'s own driver'
    )
    port: PortName | None = Field(None, description="serial port of the laser")
    baud: Baud = Field(115_200, description="speed of that port")
    channel: Count = Field(0, ge=0, le=254, description="slot in an OBIS Remote or LaserBox")
    serial_number: Label | None = Field(None, description="refuse any other laser on this port")
    power: Power | None = Field(None, description='power while lit, such as "20 mW"')
    power_limit: Power | None = Field(None, description="the most that the optics may take")
    modulation: Annotated[Literal["ttl", "continuous"], ANY_CASE] = Field(
        "ttl", description="follow the TTL input, or emit all the while the rig is armed"
    )
    options: Options | None = Field(None, description="settings for a lab's own driver")

    @property
    def power_mw(self) -> float:
        return _milliwatts(self.power)

    @property
    def power_limit_mw(self) -> float:
        return _milliwatts(self.power_limit)

    def flaws(self) -> Iterator[tuple[str, str]]:
        """Each key that is wrong in this entry, and why."""
        for key in ("kind", "port", "power", "power_limit"):
            if not getattr(self, key):
                yield key, "is missing"
        if self.power and self.power_limit and self.power_mw > self.power_limit_mw * (1 + 1e-9):
            yield "power", f"is {self.power}, above the power_limit of {self.power_limit}"
        if self.channel and self.kind == "cobolt":
            yield "channel", "does not apply to a Cobolt"
        if self.options and "." not in (self.kind or "."):
            yield "options", "applies only to a lab's own driver"
