"""The configuration's keys as a form needs them, read from its models, and values as text."""

import json
import re
import typing
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from ...core.config import parse_changes
from ...core.config import section as kinds
from ...core.config.light import GATES
from ...core.config.rules import BUILT_IN
from ...core.config.section import Section
from ...core.units import Kind

_KINDS: dict[Kind, Any] = {
    "length": kinds.Length,
    "time": kinds.Time,
    "rate": kinds.Rate,
    "speed": kinds.Speed,
    "strength": kinds.Strength,
}
# What the models cannot say, since these keys take more than their type shows.
_SUGGESTIONS = {"control.rule": tuple(BUILT_IN), "light.gate": GATES}
_OTHER_KINDS: dict[str, Kind] = {
    "control.period": "time",
    "spots.strength": "strength",
    "spots.back_strength": "strength",
}


class Key(NamedTuple):
    """`choices` are the only values, or with `is_open` the usual ones."""

    name: str
    description: str
    default: Any = None
    choices: tuple[str, ...] = ()
    is_open: bool = False
    is_text: bool = False
    is_structured: bool = False
    kind: Kind | None = None


def keys_of(model: type[Any], prefix: str = "") -> Iterator[Key]:
    """Every key of a model and of the sections within it, as "section.key"."""
    for name, field in model.model_fields.items():
        types = list(_alternatives(field.annotation))
        if len(types) == 1 and isinstance(types[0], type) and issubclass(types[0], Section):
            yield from keys_of(types[0], f"{prefix}{name}.")
            continue
        name = prefix + name
        choices: tuple[str, ...] = ("true", "false") if types == [bool] else ()
        if all(typing.get_origin(one) is Literal for one in types):
            choices = tuple(str(word) for one in types for word in typing.get_args(one))
        marks = [*field.metadata, *_marks(field.annotation)]
        found = [kind for kind, alias in _KINDS.items() if alias.__metadata__[0] in marks]
        yield Key(
            name,
            (field.description or "") + _table_hint(types[0]),
            None if field.is_required() else field.get_default(call_default_factory=True),
            _SUGGESTIONS.get(name, choices),
            is_open=name in _SUGGESTIONS,
            is_text=types == [str],
            is_structured=any(typing.get_origin(one) in (tuple, list, dict) for one in types),
            kind=found[0] if found else _OTHER_KINDS.get(name),
        )


def value_of(text: str, key: Key) -> Any:
    """What `--set` would make of the text."""
    return text.strip() if key.is_text else parse_changes([f"value={text.strip()}"])["value"]


def text_of(value: Any, key: Key) -> str:
    """The reverse of `value_of`, with a list of lists or tables on several lines."""
    if value is None:
        return ""
    if isinstance(value, str) and value_of(value, key) == value:
        return value
    if isinstance(value, list) and len(value) > 1 and isinstance(value[0], list | dict):
        return "[" + ",\n ".join(map(_toml, value)) + "]"
    return _toml(value)


def _table_hint(annotation: Any) -> str:
    """For a list of tables, how one is written."""
    entry = next(iter(typing.get_args(annotation)), None)
    if not (isinstance(entry, type) and issubclass(entry, Section)):
        return ""
    return ": [{" + ", ".join(f"{name} = …" for name in entry.model_fields) + "}]"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        entries = (f"{_name(k)} = {_toml(item)}" for k, item in value.items() if item is not None)
        return "{" + ", ".join(entries) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    return str(value)


def _name(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key)


def _alternatives(annotation: Any) -> Iterator[Any]:
    origin = typing.get_origin(annotation)
    if origin is typing.Annotated:
        yield from _alternatives(annotation.__origin__)
    elif origin in (typing.Union, type(int | str)):
        for inner in typing.get_args(annotation):
            yield from _alternatives(inner)
    elif annotation is not type(None):
        yield annotation


def _marks(annotation: Any) -> Iterator[Any]:
    """The validators of an optional value, which pydantic leaves within the union."""
    if typing.get_origin(annotation) in (typing.Union, type(int | str)):
        for inner in typing.get_args(annotation):
            yield from getattr(inner, "__metadata__", ())
