"""Write the pages on keys, commands and Python names from the code. A test keeps them current."""

import argparse
import dataclasses
import enum
import importlib
import inspect
import json
import pkgutil
import re
import typing
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo

from photoloop.cli import commands
from photoloop.core.config import Config, presets
from photoloop.core.config.rules import BUILT_IN
from photoloop.core.config.section import Section
from photoloop.gui.forms.schema import keys_of

HERE = Path(__file__).parent
MARK = "<!-- Written by docs/reference/generate.py. Edit the code, and run that. -->"
PACKAGES = ["core", "analysis", "controller", "controller.rules", "drivers", "plant.simulation"]
#: Members of public classes that only photoloop's own modules may use.
INTERNAL = {
    *("mistakes", "senses_field", "has_camera", "has_live_camera"),
    *("bridge_mirrors", "tell_bridge"),
    *("checkpoint", "learnt_pause_s", "watched_by", "impatient", "unmarked"),
}
BOUNDS = {"gt": "above", "ge": "from", "lt": "below", "le": "up to", "max_length": "at most"}


def pages() -> dict[str, str]:
    parts = {"keys.md": keys(), "commands.md": command_line(), "python.md": python()}
    return {name: "\n\n".join([MARK, *filter(None, part)]) + "\n" for name, part in parts.items()}


def keys() -> Iterator[str]:
    yield "# Keys and presets"
    yield (
        "A length, time, rate, speed or strength is a bare number in reduced units, or a text with "
        'its unit, such as `"10 ms"`. See [Configuration](../guides/configuration.md).'
    )
    yield "## Presets"
    rows = [(f"`{name}`", _first_comment(path)) for name, path in presets().items()]
    yield _table(("Preset", "What it is"), rows)
    yield from _sections(Config, "")
    for rule, model in BUILT_IN.items():
        if model.model_fields:
            yield f"## Parameters of the rule `{rule}`"
            yield from _sections(model, "")


def _first_comment(path: Path) -> str:
    head = path.read_text(encoding="utf-8").split("\n\n")[0].splitlines()
    return " ".join(line[2:] for line in head if re.match(r"# (?!photoloop )", line))


def _sections(model: type[Section], prefix: str) -> Iterator[str]:
    inner = {name: _section_in(field.annotation) for name, field in model.model_fields.items()}
    rows = []
    for key in keys_of(model):
        if field := model.model_fields.get(key.name):
            choices = "" if key.is_open else ", ".join(f"`{word}`" for word in key.choices)
            values = ", ".join(filter(None, [key.kind, choices, _bounds(field)]))
            rows.append((f"`{key.name}`", _default(key.default), values, field.description or ""))
    if rows:
        yield _table(("Key", "Default", "Values", "Meaning"), rows)
    for name, section in inner.items():
        if section:
            is_list = typing.get_origin(model.model_fields[name].annotation) is tuple
            yield f"## `[[{prefix}{name}]]`" if is_list else f"## `[{prefix}{name}]`"
            yield from _sections(section, f"{prefix}{name}.")


def _section_in(annotation: Any) -> type[Section] | None:
    if inspect.isclass(annotation) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, typing.get_args(annotation))), None)


def _bounds(field: FieldInfo) -> str:
    marks = list(field.metadata)
    if type(None) in (options := typing.get_args(field.annotation)):
        for mark in getattr(options[0], "__metadata__", ()):
            marks += getattr(mark, "metadata", [])
    found = {name: getattr(mark, name) for mark in marks for name in BOUNDS if hasattr(mark, name)}
    return " ".join(f"{word} {found[name]:g}" for name, word in BOUNDS.items() if name in found)


def _default(value: Any) -> str:
    if value is None or value in ((), {}, ""):
        return ""
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"


def command_line() -> Iterator[str]:
    yield "# Commands"
    yield "The exit status is 0 on success, 2 for bad input and 1 for a failed run."
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        parser = argparse.ArgumentParser(add_help=False)
        module.add_arguments(parser)
        yield f"## `photoloop {found.name}`"
        for paragraph in inspect.cleandoc(module.__doc__ or "").split("\n\n"):
            is_example = paragraph.lstrip().startswith(("photoloop ", "ssh "))
            yield f"```text\n{paragraph}\n```" if is_example else paragraph
        yield _table(("Argument", "Meaning"), _arguments(parser, "", set()))


def _arguments(
    parser: argparse.ArgumentParser, prefix: str, shared: set[str]
) -> Iterator[tuple[str, str]]:
    for action in parser._actions:
        if isinstance(action.choices, dict):
            own = {"help", *(each.dest for each in parser._actions)}
            for name, inner in action.choices.items():
                yield f"`{name}`", inner.description or ""
                yield from _arguments(inner, f"{name} ", own)
        elif action.dest not in shared and action.help != argparse.SUPPRESS:
            choices = ",".join(map(str, action.choices or ()))
            value = action.metavar or (choices and f"{{{choices}}}") or action.dest.upper()
            words = [*action.option_strings[-1:], *([] if action.nargs == 0 else [str(value)])]
            yield f"`{prefix}{' '.join(words)}`", (action.help or "") % vars(action)


def python() -> Iterator[str]:
    yield "# Python"
    yield "These names stay stable. Every other module is internal."
    for package in PACKAGES:
        module = importlib.import_module(f"photoloop.{package}")
        yield f"## `{module.__name__}`"
        for name in module.__all__:
            thing = getattr(module, name)
            yield f"### `{name}`"
            if inspect.isfunction(start := vars(thing).get("__init__", thing)):
                is_record = dataclasses.is_dataclass(thing)
                yield "" if is_record else f"```text\n{name}{_parameters(start)}\n```"
            yield inspect.cleandoc(thing.__doc__ or "")
            if inspect.isclass(thing):
                members = dict(_members(thing))
                yield _table(("Member", "Meaning"), (row for row in members.items() if row[1]))
                plain = ", ".join(member for member, about in members.items() if not about)
                yield plain and f"Further members: {plain}."


def _members(owner: type) -> Iterator[tuple[str, str]]:
    comments = _attribute_comments(owner)
    names = dict.fromkeys([*vars(owner).get("__annotations__", {}), *comments, *vars(owner)])
    for name in names:
        if name.startswith(("_", "model_")) or name in INTERNAL:
            continue
        member = vars(owner).get(name)
        if inspect.isfunction(member):
            yield f"`{name}{_parameters(member)}`", member.__doc__ or ""
        elif isinstance(member, property):
            yield f"`{name}`", member.__doc__ or ""
        else:
            value = member.value if isinstance(member, enum.Enum) else ""
            yield f"`{name}`", comments.get(name, str(value))


def _attribute_comments(owner: type) -> dict[str, str]:
    """The "#:" comments above attributes."""
    found = re.findall(r"((?:^ *#: .*\n)+) *(?:self\.)?(\w+)", inspect.getsource(owner), re.M)
    return {name: comment.replace("#:", "") for comment, name in found}


def _parameters(function: Any) -> str:
    """The signature without annotations, and with only those defaults that are plain values."""
    shown = []
    for given in inspect.signature(function).parameters.values():
        if given.kind is given.KEYWORD_ONLY and not any(word[0] == "*" for word in shown):
            shown.append("*")
        word = str(given.replace(annotation=given.empty, default=given.empty))
        if given.default is not given.empty:
            is_plain = isinstance(given.default, str | int | float | tuple | None)
            word += f"={given.default!r}" if is_plain else "=..."
        shown += [] if word == "self" else [word]
    return f"({', '.join(shown)})"


def _table(head: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    def line(cells: tuple[str, ...]) -> str:
        return "| " + " | ".join(" ".join(c.split()).replace("|", r"\|") for c in cells) + " |"

    body = list(map(line, rows))
    return "\n".join([line(head), "|---" * len(head) + "|", *body]) if body else ""


if __name__ == "__main__":
    for file, text in pages().items():
        (HERE / file).write_text(text, encoding="utf-8", newline="\n")
