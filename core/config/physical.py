"""A configuration in physical units, which keeps its meaning when the reduced units change."""

import typing
from collections.abc import Callable, Mapping
from typing import Any

from ..units import Kind, Scales
from . import section
from .check import CONFIG_VERSION
from .control import Control
from .load import load_config
from .model import Config
from .rules import BUILT_IN
from .section import Section
from .spots import Spots

#: Each kind's type, its unit, and its powers of length and time.
_KINDS: dict[Kind, tuple[Any, str, int, int]] = {
    "length": (section.Length, "um", 1, 0),
    "time": (section.Time, "s", 0, 1),
    "rate": (section.Rate, "1/s", 0, -1),
    "speed": (section.Speed, "um/s", 1, -1),
    "strength": (section.Strength, "um^2/s", 2, -1),
}
#: These belong to the surfactant's own pace, and follow it. `directions` have no length.
_RELATIVE = (
    "desorption_b",
    "back_rate",
    "margin",
    "max_step",
    "first_step",
    "resolution",
    "directions",
)

_Writer = Callable[[float, Kind], str]


def with_unit(value: float, kind: Kind, scales: Scales, digits: int = 13) -> str:
    """A reduced value as a text such as "0.01 s"."""
    _, unit, length, time = _KINDS[kind]
    return f"{value * (scales.length_m * 1e6) ** length * scales.time_s**time:.{digits}g} {unit}"


def in_physical_units(config: Config, digits: int = 13) -> dict[str, Any]:
    """As `Config.to_dict`, with each length, time, rate, speed and strength as a text with a unit.

    The parameters of a user's own rule stay as they are, since their kinds are not known.
    """
    settings, scales = config.to_dict(), config.scales

    def write(value: float, kind: Kind) -> str:
        return with_unit(value, kind, scales, digits)

    del settings["version"]
    settings = _table(Config, settings, write)
    control, rule = settings["control"], config.control.rule
    _finish_control(control, rule, write)
    for stage in control["stages"]:
        rule = stage["control"].get("rule", rule)
        stage["control"] = _table(Control, stage["control"], write)
        stage["spots"] = _table(Spots, stage["spots"], write)
        _finish_control(stage["control"], rule, write)
    return {"version": CONFIG_VERSION, **settings}


def rescaled(config: Config, changes: Mapping[str, Any]) -> Config:
    """As `config.with_changes`, but all else stays fixed in physical units."""
    return load_config(in_physical_units(config), changes)


def _finish_control(control: dict[str, Any], rule: str, write: _Writer) -> None:
    """The keys whose types do not show their kinds."""
    if isinstance(control.get("period"), int | float):
        control["period"] = write(control["period"], "time")
    if rule in BUILT_IN and "parameters" in control:
        control["parameters"] = _table(BUILT_IN[rule], control["parameters"], write)


def _table(model: type[Section], table: dict[str, Any], write: _Writer) -> dict[str, Any]:
    converted = dict(table)
    for name, field in model.model_fields.items():
        if name in table and name not in _RELATIVE:
            converted[name] = _value(field.rebuild_annotation(), table[name], write)
    return converted


def _value(annotation: Any, value: Any, write: _Writer) -> Any:
    origin, inner = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        for kind, (alias, *_) in _KINDS.items():
            if alias.__metadata__[0] in inner[1:] and isinstance(value, int | float):
                return write(value, kind)
        return _value(inner[0], value, write)
    if origin in (typing.Union, type(int | str)):
        for alternative in inner:  # those of another shape leave it as it is
            value = _value(alternative, value, write)
    elif origin is tuple and isinstance(value, list):
        types = inner[:1] * len(value) if inner[-1] is ... else inner
        return [_value(one, item, write) for one, item in zip(types, value, strict=False)]
    elif isinstance(value, dict) and origin is None and issubclass(annotation, Section):
        return _table(annotation, value, write)
    return value
