"""Read a configuration from a preset, a TOML file or plain data, and apply overrides."""

import contextlib
import re
import tomllib
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import BadInput
from ..text import read_text, suggest
from .check import check
from .control import Control
from .interface import PHYSICAL_KEYS
from .model import Config
from .rules import BUILT_IN, NETWORK_KEYS, full_name

MAX_CONFIG_BYTES = 1_000_000

# An override displaces the other way of saying the same thing.
_RIVALS = {
    "spots.polygon": ("positions",),
    "spots.positions": ("polygon",),
    "interface.marangoni": PHYSICAL_KEYS,
    **{f"interface.{key}": ("marangoni",) for key in PHYSICAL_KEYS},
}
_DECIMAL_COMMA = re.compile(
    r"^([ \t]*[\w.]+[ \t]*=[ \t]*)([-+]?\d+,\d+(?:[eE][-+]?\d+)?)(?=[ \t]*(?:#.*)?$)", re.MULTILINE
)


def load_config(
    source: str | Path | Mapping[str, Any] | None = None, changes: Mapping[str, Any] | None = None
) -> Config:
    """Load a preset by name, a TOML file, nested settings, or the defaults.

    `changes` overrides values, as {"section.key": value}. Raises `ConfigError` with every
    mistake, or `BadInput` if the source cannot be read.
    """
    settings, folder = read_settings(source)
    override(settings, changes or {}, folder)
    return check(settings, folder)


def override(settings: dict[str, Any], changes: Mapping[str, Any], folder: Path) -> None:
    """Put {"section.key": value} into nested settings, in place of what each displaces."""
    changes = {key.strip().lower(): value for key, value in changes.items()}
    if "control.rule" in changes:
        control = _table(settings, "control.rule")
        with contextlib.suppress(BadInput):  # the check reports a malformed name
            old = control.get("rule", Control.model_fields["rule"].default)
            if full_name(changes["control.rule"], folder) != full_name(old, folder):
                control.pop("parameters", None)
    for key in changes:
        for rival in _rivals(key, settings):
            _table(settings, key).pop(rival, None)
    for key in sorted(changes, key=lambda key: key.count(".")):  # a table before its entries
        _table(settings, key)[key.split(".")[-1]] = _normalise(changes[key])


def _rivals(key: str, settings: dict[str, Any]) -> Iterable[str]:
    table, _, name = key.rpartition(".")
    if table == "control.parameters" and name in NETWORK_KEYS:
        rule = str(_table(settings, table).get("rule")).strip().lower()
        return NETWORK_KEYS if rule in BUILT_IN else ()
    return _RIVALS.get(key, ())


def read_settings(source: str | Path | Mapping[str, Any] | None) -> tuple[dict[str, Any], Path]:
    """The unchecked settings, and the folder that their relative paths start from."""
    if source is None or isinstance(source, Mapping):
        return _normalise(source or {}), Path.cwd()
    path = _find(source)
    folder = Path.cwd() if path in presets().values() else path.absolute().parent
    return _parse(read_text(path, MAX_CONFIG_BYTES), path), folder


def presets() -> dict[str, Path]:
    """The file of each preset, by name."""
    folder = Path(str(resources.files("photoloop.configs")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def parse_changes(assignments: Iterable[str]) -> dict[str, Any]:
    """Read texts of the form section.key=value. A value that is not TOML is taken as text."""
    changes: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise BadInput(f"{assignment!r} is not of the form section.key=value")
        try:
            changes[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            changes[key] = text.strip()
    return changes


def _find(source: str | Path) -> Path:
    path, known = Path(source), presets()
    name = str(source).lower()
    if name in known and not path.is_file():
        return known[name]
    if not path.exists():
        if path.suffix or len(path.parts) > 1:
            raise BadInput(f"there is no file {source}")
        raise BadInput(f"{source} is neither a file nor a preset; {suggest(name, known)}")
    return path


def _parse(text: str, path: Path) -> Any:
    # Quoted, a number with a decimal comma is valid TOML, and the key's own check reads it.
    text = _DECIMAL_COMMA.sub(r'\1"\2"', text.replace("\N{NO-BREAK SPACE}", " "))
    try:
        return _normalise(tomllib.loads(text))
    except BadInput:
        raise
    except (ValueError, RecursionError) as error:
        hint = 'Text, and a value with a unit, go in straight quotes: period = "1.5 ms"'
        raise BadInput(f"{path} is not valid TOML: {error}. {hint}") from None


def _normalise(value: Any) -> Any:
    """Plain data with lower-case keys."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_normalise(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    table: dict[str, Any] = {}
    for key, item in value.items():
        name = str(key).lower()
        if name in table:
            raise BadInput(f"{name} is given twice, in different letter case")
        table[name] = _normalise(item)
    return table


def _table(settings: dict[str, Any], key: str) -> dict[str, Any]:
    table = settings
    for name in key.split(".")[:-1]:
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            raise BadInput(f"cannot set {key}: {name} is not a section")
    return table
