"""All that a user's program may rely on, as one line for each promise.

`python tests/support/surface.py` prints them for the installed release.
"""

import argparse
import dataclasses
import enum
import importlib
import inspect
import json
import pkgutil
import typing

import msgspec
from pydantic import BaseModel

from photoloop.cli import commands
from photoloop.core import Config, load_config
from photoloop.core.config import presets

PACKAGES = ["core", "controller", "controller.rules", "drivers", "plant.simulation", "analysis"]
#: Members that the manual never described.
INTERNAL = ("_", "model_", "mistakes")


def surface():
    return sorted({*_commands(), *_keys(Config), *_presets(), *_messages(), *_names()})


def _commands():
    for module in pkgutil.iter_modules(commands.__path__):
        parser = argparse.ArgumentParser()
        importlib.import_module(f"{commands.__name__}.{module.name}").add_arguments(parser)
        yield from _arguments(parser, f"command {module.name}")


def _arguments(parser, command):
    yield command
    for action in parser._actions:
        yield from (f"{command} {flag}" for flag in action.option_strings)
        if isinstance(action.choices, dict):
            for name, inner in action.choices.items():
                yield from _arguments(inner, f"{command} {name}")
        elif action.choices:
            yield from (f"{command} {action.dest}={choice}" for choice in action.choices)


def _keys(annotation, key=""):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            inner = f"{key}.{name}".lstrip(".")
            default = "" if field.default_factory or field.is_required() else f" = {field.default}"
            yield f"key {inner}{default}"
            yield from _keys(field.annotation, inner)
    elif typing.get_origin(annotation) is typing.Literal:
        yield from (f"key {key} may be {choice}" for choice in typing.get_args(annotation))
    else:
        for part in typing.get_args(annotation):
            yield from _keys(part, key)


def _presets():
    usual = load_config().to_dict()
    for name in presets():
        yield f"preset {name}"
        if name == "hardware-in-the-loop":  # it needs a port
            continue
        for section, table in load_config(name).to_dict().items():
            for key, value in table.items() if isinstance(table, dict) else ():
                if value != usual[section].get(key) and not isinstance(value, dict):
                    rounded = json.loads(json.dumps(value), parse_float=lambda n: f"{float(n):.9g}")
                    yield f"preset {name} {section}.{key} = {rounded}"


def _messages(base=msgspec.Struct):
    importlib.import_module("photoloop.controller.client")
    for kind in base.__subclasses__():
        yield from _messages(kind)
        if kind.__module__.startswith("photoloop.core"):
            options = kind.__struct_config__
            for place, name in enumerate(kind.__struct_fields__):
                where = f"[{place}] " if options.array_like else ""
                yield f"message {options.tag or kind.__name__} {where}{name}"
            yield f"message {options.tag or kind.__name__}"


def _names():
    for package in PACKAGES:
        module = importlib.import_module(f"photoloop.{package}")
        for name in module.__all__:
            yield from _described(f"name {package}.{name}", getattr(module, name))


def _described(title, thing):
    yield title
    if inspect.isfunction(thing):
        for place, (name, given) in enumerate(inspect.signature(thing).parameters.items()):
            where = "" if given.kind is given.KEYWORD_ONLY else f"[{place}] "
            yield f"{title} takes {where}{name}"
            if given.default is given.empty and given.kind < given.VAR_POSITIONAL:
                yield f"{title} needs {name}"
    elif inspect.isclass(thing):
        members = {}
        for owner in reversed(thing.__mro__):
            if owner.__module__.startswith("photoloop"):
                members |= dict.fromkeys(vars(owner).get("__annotations__", {})) | vars(owner)
        is_record = dataclasses.is_dataclass(thing) or issubclass(thing, enum.Enum)
        for name, member in members.items():
            is_constructor = name == "__init__" and not is_record
            if is_constructor or not name.startswith(INTERNAL):
                yield from _described(f"{title}.{name}", getattr(member, "__func__", member))
        yield from (f"{title} needs {name}" for name in getattr(thing, "__abstractmethods__", ()))


if __name__ == "__main__":
    print("\n".join(surface()))
