"""Reduced units, and the conversion of values that carry a physical unit."""

import functools
import math
import re
from dataclasses import dataclass
from typing import Any, Literal

from .errors import BadInput
from .text import parse_number

Kind = Literal["length", "time", "rate", "speed", "strength"]

# Powers of length and time, and an example for messages.
_KINDS: dict[Kind, tuple[int, int, str]] = {
    "length": (1, 0, "60 um"),
    "time": (0, 1, "1.5 ms"),
    "rate": (0, -1, "6.62 1/s"),
    "speed": (1, -1, "0.04 um/s"),
    "strength": (2, -1, "9000 um^2/s"),
}
_QUANTITY = re.compile(r"\s*([-+\N{MINUS SIGN}]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(.*?)\s*")
# pint evaluates its input as arithmetic, so it only gets names with small powers.
_FACTOR = r"(?:1|°?[^\W\d]+)(?:(?:\^|\*\*)-?\d|⁻?[¹²³])?"
_UNIT = re.compile(rf"{_FACTOR}(?:(?: ?[*/·] ?| ){_FACTOR}){{0,5}}")
# To pint a pixel is 1/96 of an inch, as in a web page.
_PIXEL = re.compile(r"(?<![a-z_])(?:px|pxs|pix|pixels?|css_pixels?)(?![a-z_])", re.IGNORECASE)
IN_PIXELS = re.compile(rf"\d[\s/]*{_PIXEL.pattern}", re.IGNORECASE)


@dataclass(frozen=True)
class Scales:
    """The physical size of one reduced unit of length and of time."""

    length_m: float
    time_s: float
    #: The size of a camera's pixel on the interface, where that is known.
    pixel_m: float | None = None

    @classmethod
    def of(cls, diffusivity_m2_s: float, desorption_per_s: float) -> "Scales":
        return cls(math.sqrt(diffusivity_m2_s / desorption_per_s), 1 / desorption_per_s)

    @property
    def speed_m_s(self) -> float:
        return self.length_m / self.time_s

    def reduce(self, text: str, kind: Kind) -> float:
        """The reduced value of a text such as "1.5 ms". A bare number is reduced already."""
        length, time, example = _KINDS[kind]
        number, unit = _split(text, example)
        if not unit:
            return number
        si_value = magnitude(text, f"m^{length} * s^{time}", example, self.pixel_m)
        return si_value / (self.length_m**length * self.time_s**time)


def magnitude(text: str, unit: str, example: str, pixel_m: float | None = None) -> float:
    """The value of a text such as "2 mPa s" in `unit`; `example` is shown if it has none."""
    number, given = _split(text, example)
    if not given:
        raise BadInput(f'needs a unit, as in "{example}"')
    if given == unit:  # spares the slow import of pint
        return number
    given = "1" + given if given.startswith("/") else given
    unknown = BadInput(f'{given!r} is not a known unit; write it like "{example}"')
    if not _UNIT.fullmatch(given):
        raise unknown
    if _PIXEL.search(given) and not pixel_m:
        raise BadInput(
            f"{text!r} is in camera pixels, whose size is not known here; set piv.pixel_size or "
            f'piv.calibration, or write it like "{example}"'
        )
    import pint

    try:
        if _PIXEL.search(given):
            quantity = number * _registry().parse_expression(_PIXEL.sub(f"({pixel_m} * m)", given))
        else:
            quantity = _registry().Quantity(number, given)
    except Exception:  # pint's parser raises many unrelated types
        raise unknown from None
    try:
        return float(quantity.to(unit).magnitude)
    except pint.PintError:
        raise BadInput(f'{text!r} has the wrong dimension; write it like "{example}"') from None


def _split(text: str, example: str) -> tuple[float, str]:
    match = _QUANTITY.fullmatch(text) if len(text) < 80 else None
    if match is None:
        raise BadInput(f'{text[:80]!r} is not a number, or one with a unit such as "{example}"')
    return parse_number(match[1]), match[2]


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
