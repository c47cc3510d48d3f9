"""What all sections of the configuration share: value types and the report of a mistake."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from ..errors import BadInput
from ..geometry import MAX_SPOTS
from ..system.paths import BACKSLASH_HINT, located
from ..text import parse_number
from ..units import Kind


class Mistake(NamedTuple):
    """What is wrong at a key, and which other keys that judgement rests on."""

    key: str
    message: str
    rests_on: tuple[str, ...] = ()


class Section(BaseModel):
    """One table of the configuration. Once loaded, its numbers are in reduced units.

    A section's `mistakes` are those that involve more than one key. It is given the other
    sections that it must agree with.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise BadInput("must be a number, not true or false")
    return parse_number(value) if isinstance(value, str) else value


def reduced(kind: Kind) -> Callable[[Any, ValidationInfo], Any]:
    """A validator that turns a text with a unit into a reduced number."""

    def convert(value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str) and info.context:
            return info.context["scales"].reduce(value, kind)
        return _number(value)

    return convert


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def digits_as_text(value: Any) -> Any:
    """For a name that TOML has taken for a whole number."""
    return str(value) if type(value) is int else value


def _locate(value: Any, info: ValidationInfo) -> Any:
    value = digits_as_text(value)
    if not isinstance(value, str | Path) or not info.context:
        return value
    if re.search(r"[\0-\x1f]", str(value)):
        raise BadInput(f"is not a path: {BACKSLASH_HINT}")
    return located(value, info.context["folder"])


Number = Annotated[float, BeforeValidator(_number)]
Count = Annotated[int, BeforeValidator(_number)]
SpotNumber = Annotated[Count, Field(ge=1, le=MAX_SPOTS)]
Length = Annotated[float, BeforeValidator(reduced("length"))]
Time = Annotated[float, BeforeValidator(reduced("time"))]
Rate = Annotated[float, BeforeValidator(reduced("rate"))]
Speed = Annotated[float, BeforeValidator(reduced("speed"))]
Strength = Annotated[float, BeforeValidator(reduced("strength"))]
Coordinate = Annotated[Length, Field(ge=-1e6, le=1e6)]
Point = tuple[Coordinate, Coordinate]
#: Add to a choice of words so that their letter case does not matter.
ANY_CASE = BeforeValidator(_lower)
#: A file or folder, relative to the configuration file. It is absolute once loaded.
Location = Annotated[str, BeforeValidator(_locate)]
