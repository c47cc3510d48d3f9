"""Turn raw settings into a Config, or into the list of all their mistakes."""

import copy
import re
import typing
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ..errors import BadInput
from ..text import suggest
from ..units import IN_PIXELS, Scales
from .interface import Interface
from .piv import Piv
from .section import Mistake, Section

CONFIG_VERSION = 1


class Sections(Section):
    """A table of sections, which `check` can validate."""

    def mistakes(self) -> Iterator[Mistake]:
        raise NotImplementedError


Checked = TypeVar("Checked", bound=Sections)


class ConfigError(BadInput):
    """A configuration with mistakes; `mistakes` has each as (key, message, ...)."""

    def __init__(self, mistakes: Sequence[Mistake]) -> None:
        self.mistakes = list(mistakes)
        count = "a mistake" if len(mistakes) == 1 else f"{len(mistakes)} mistakes"
        lines = [f"  {mistake.key}: {mistake.message}" for mistake in mistakes]
        super().__init__("\n".join([f"the configuration has {count}:", *lines]))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.mistakes,)


def check(model: type[Checked], settings: dict[str, Any], folder: Path) -> Checked:
    """Validate nested settings. Relative paths in them start from `folder`."""
    settings = copy.deepcopy(settings)
    version = settings.pop("version", CONFIG_VERSION)
    if version != CONFIG_VERSION:
        message = f"is {version!r}, and this photoloop reads version {CONFIG_VERSION}"
        is_newer = isinstance(version, int) and version > CONFIG_VERSION
        message += "; upgrade it" if is_newer else f"; write version = {CONFIG_VERSION}"
        raise ConfigError([Mistake("version", message)])
    context = {"scales": scales_of(settings, folder), "folder": folder}
    found: dict[str, Mistake] = {}
    while True:
        try:
            config = model.model_validate(settings, context=context)
            break
        except ValidationError as failure:
            # Defaults stand in for the bad values, so that the remaining checks run too.
            for error in failure.errors():
                mistake = _explain(error, list(_all_keys(model)))
                found.setdefault(mistake.key, mistake)
            _drop(settings, [error["loc"] for error in failure.errors()])
    between_keys = [
        mistake
        for mistake in config.mistakes()
        if found.keys().isdisjoint([mistake.key, *mistake.rests_on])
    ]
    if found or between_keys:
        raise ConfigError([*found.values(), *between_keys])
    return config


def scales_of(settings: dict[str, Any], folder: Path) -> Scales:
    """With the size of a camera's pixel, if a value is in pixels and the settings give one."""
    scales = _interface_scales(settings)
    piv = settings.get("piv")
    if not (isinstance(piv, dict) and IN_PIXELS.search(str(settings))):
        return scales
    given = {key: piv[key] for key in ("pixel_size", "calibration") if key in piv}
    try:
        camera = Piv.model_validate(given, context={"scales": scales, "folder": folder})
        if camera.calibration:
            from ..calibration import Calibration

            return replace(
                scales, pixel_m=1e-6 / Calibration.load(camera.calibration).pixels_per_um
            )
    except ValueError:  # these keys get a message of their own
        return scales
    return replace(scales, pixel_m=camera.pixel_size and camera.pixel_size * scales.length_m)


def _interface_scales(settings: dict[str, Any]) -> Scales:
    try:
        given = settings["interface"]
        keys = {key: given[key] for key in ("diffusivity", "desorption_a") if key in given}
        return Interface.model_validate(keys).scales
    except (KeyError, TypeError, ValidationError):  # the full validation reports these
        return Interface.model_validate({}).scales


def _drop(settings: dict[str, Any], locations: list[tuple[int | str, ...]]) -> None:
    for section, *rest in locations:
        table = settings.get(str(section))
        if rest and isinstance(table, dict):
            if rest[0] in table:
                del table[rest[0]]
            elif not any(other[:2] == (section, rest[0]) and len(other) > 2 for other in locations):
                settings.pop(str(section))
        else:
            settings.pop(str(section), None)


def _explain(error: ErrorDetails, keys: list[str]) -> Mistake:
    path = _named_part(error["loc"], keys)
    kind, context = error["type"], error.get("ctx", {})
    if kind == "extra_forbidden":
        message = _unknown(path, error["input"], keys)
    elif kind == "value_error":
        message = str(context["error"])
    elif kind == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        message = f"{error['input']!r} is not known; {suggest(str(error['input']), choices)}"
    elif kind == "string_type" and isinstance(error["input"], float | int):
        message = "must be text; put it in straight quotes"
    elif kind == "model_type":
        message = f"must be a section, written [{'.'.join(path)}]"
    elif kind == "tuple_type" and str(error["input"]).startswith("["):
        message = 'is not a valid list; in one, text and units go in quotes: [["60 um", 0]]'
    elif kind == "tuple_type" or (kind == "missing" and isinstance(error["loc"][-1], int)):
        message = "has the wrong shape; a list is written [1, 2], and points [[x, y], [x, y]]"
    elif kind in ("too_long", "too_short"):
        bound = "most" if kind == "too_long" else "least"
        limit = context.get("max_length") or context["min_length"]
        message = f"has {context['actual_length']} entries, and may have at {bound} {limit}"
    else:
        demand = error["msg"].replace("Input should", "must")
        message = f"{demand}, not {error['input']!r:.60}"
    return Mistake(".".join(path), message)


def _named_part(location: tuple[int | str, ...], keys: list[str]) -> list[str]:
    """The keys in an error's location, without list indices and the labels of union members."""
    path: list[str] = []
    for part in location:
        is_table = not path or any(key.startswith(".".join(path) + ".") for key in keys)
        if isinstance(part, str) and is_table:
            path.append(part)
    return path


def _unknown(path: list[str], value: Any, keys: list[str]) -> str:
    *parent, name = path
    is_section = not parent and isinstance(value, dict)
    elsewhere = sorted((key for key in keys if key.endswith(f".{name}")), key=len)
    if elsewhere and not is_section:
        return f"is not a key here; did you mean {elsewhere[0]}?"
    siblings = [key.split(".")[-1] for key in keys if key.split(".")[:-1] == parent]
    return f"is not a {'section' if is_section else 'key'}; {suggest(name, siblings)}"


def _all_keys(annotation: Any, prefix: str = "") -> Iterator[str]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        for name, field in annotation.model_fields.items():
            yield prefix + name
            yield from _all_keys(field.annotation, f"{prefix}{name}.")
    for inner in typing.get_args(annotation):
        yield from _all_keys(inner, prefix)
