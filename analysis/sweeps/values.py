"""Read the values that a key takes in a sweep, as they are typed on the command line."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...core.config import parse_changes
from ...core.errors import BadInput
from ...core.text import parse_number
from .grid import MAX_POINTS

_END = r"\s*([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*([^:]*?)\s*"
_RANGE = re.compile(rf"{_END}:{_END}:\s*(\d{{1,9}})\s*(:\s*log\s*)?", re.IGNORECASE)
_FORMS = "write a list such as 1,2,5, or FROM:TO:COUNT, or FROM:TO:COUNT:log"


def parse_axes(texts: Iterable[str]) -> dict[str, list[Any]]:
    """Read texts of the form section.key=VALUES."""
    axes: dict[str, list[Any]] = {}
    for text in texts:
        key, _, values = text.partition("=")
        key = key.strip().lower()
        if not key or not values.strip():
            raise BadInput(f"{text!r} is not of the form section.key=VALUES; {_FORMS}")
        if key in axes:
            raise BadInput(f"{key} is varied twice")
        try:
            axes[key] = _values(values.strip())
        except BadInput as error:
            raise BadInput(f"{key}: {error}") from None
    return axes


def _values(text: str) -> list[Any]:
    if text.startswith("["):
        values = _value(text)
        if not isinstance(values, list):
            raise BadInput(f"{text!r} is not a list in TOML, such as [1, 2]")
        return values
    if match := _RANGE.fullmatch(text):
        return _range(*match.groups())
    if re.fullmatch(r"[-+\d.,eE ]*:[-+\d.,:eE ]*(:\w*)?", text):
        raise BadInput(f"{text!r} is not a range; {_FORMS}")
    items = [item.strip() for item in text.split(";" if ";" in text else ",")]
    if any(re.match(r"[-+]?0\d", item) for item in items):
        raise BadInput("with decimal commas, separate the values by semicolons: 0,01;0,02")
    return [_value(item) for item in items if item]


def _value(text: str) -> Any:
    if re.fullmatch(r"[-+]?\d*[.,]\d+([eE][-+]?\d+)?", text):
        return parse_number(text)
    return parse_changes([f"value={text}"])["value"]


def _range(first: str, unit: str, last: str, last_unit: str, number: str, log: str) -> list[Any]:
    low, high, count = parse_number(first), parse_number(last), int(number)
    if unit != last_unit:
        raise BadInput("both ends of a range need the same unit")
    if not 2 <= count <= MAX_POINTS or not math.isfinite(high - low):
        raise BadInput(f"a range has finite ends, and from 2 to {MAX_POINTS:,} values")
    if log and min(low, high) <= 0:
        raise BadInput("a logarithmic range needs positive ends")
    spaced = np.geomspace(low, high, count) if log else np.linspace(low, high, count)
    values = [float(f"{value:.12g}") for value in spaced]
    if unit:
        return [f"{value:.12g} {unit}" for value in values]
    return [int(value) for value in values] if all(map(float.is_integer, values)) else values
