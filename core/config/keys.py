"""What the schema says of a key: whether it takes text, a list, a length or a time."""

import functools
import typing
from collections.abc import Iterator
from typing import Any

from .model import Config
from .rules import BUILT_IN
from .section import Length, Section, Time


def is_text(key: str) -> bool:
    """Whether its value is text, even if that looks like a number or a date."""
    return {part for part in _parts(key) if isinstance(part, type)} - {type(None)} == {str}


def takes_list(key: str) -> bool:
    """Nothing is known of the parameters of a user's rule, so each of them may."""
    parts = _parts(key)
    return tuple in parts or (key.startswith("control.parameters.") and not parts)


def is_length_or_time(key: str) -> bool:
    marks = [alias.__metadata__[0] for alias in (Length, Time)]  # type: ignore[attr-defined]
    return key == "control.period" or any(part in marks for part in _parts(key))


def _parts(key: str) -> list[Any]:
    return _all_parts().get(key, [])


@functools.cache
def _all_parts() -> dict[str, list[Any]]:
    parts = dict(_keys_of(Config, ""))
    for parameters in BUILT_IN.values():
        parts |= dict(_keys_of(parameters, "control.parameters."))
    return parts


def _keys_of(model: type[Section], prefix: str) -> Iterator[tuple[str, list[Any]]]:
    """Each key, with the types and validators that its annotation is made of."""
    for name, field in model.model_fields.items():
        parts = [*field.metadata, *_nested(field.annotation)]
        yield prefix + name, parts
        for part in parts:
            if isinstance(part, type) and issubclass(part, Section):
                yield from _keys_of(part, f"{prefix}{name}.")


def _nested(annotation: Any) -> Iterator[Any]:
    origin = typing.get_origin(annotation)
    yield origin if origin in (tuple, dict) else annotation
    for inner in typing.get_args(annotation):
        yield from _nested(inner)
