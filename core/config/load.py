"""Read a configuration from a preset, a TOML file or plain data, and apply overrides."""

import datetime
import logging
import re
import tomllib
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from ..errors import BadInput
from ..system.paths import BACKSLASH_HINT, at_home
from ..text import read_text, suggest
from .check import check
from .doubts import doubts
from .keys import is_text
from .model import Config
from .overrides import normalise, override

MAX_CONFIG_BYTES = 1_000_000

_DECIMAL_COMMA = re.compile(
    r"^([ \t]*[\w.]+[ \t]*=[ \t]*)([-+]?\d+,\d+(?:[eE][-+]?\d+)?)(?=[ \t]*(?:#.*)?$)", re.MULTILINE
)


def load_config(
    source: str | Path | Mapping[str, Any] | None = None, changes: Mapping[str, Any] | None = None
) -> Config:
    """Load a preset by name, a TOML file, nested settings, or the defaults.

    `changes` overrides values, as {"section.key": value}. Raises `ConfigError` with every
    mistake, or `BadInput` if the source cannot be read. A value that is valid but easily meant
    otherwise, such as a length with no unit at a real rig, is logged as a warning.
    """
    settings, folder = read_settings(source)
    # Nested settings come from a program, such as from `Config.to_dict`.
    typed = normalise(settings) if isinstance(source, str | Path) else {}
    override(settings, changes or {}, folder)
    config = check(Config, settings, folder)
    warn(doubts(typed, changes or {}, config))
    return config


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        logging.getLogger(__name__).warning("warning: %s", warning)


def parse_changes(assignments: Iterable[str]) -> dict[str, Any]:
    """Read texts of the form section.key=value. A value that is not TOML is taken as text."""
    changes: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise BadInput(f"{assignment!r} is not of the form section.key=value")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            value = text.strip()
        is_name = is_text(key.strip().lower()) or isinstance(value, datetime.date | datetime.time)
        changes[key] = text.strip() if is_name and not isinstance(value, str) else value
    return changes


def read_settings(source: str | Path | Mapping[str, Any] | None) -> tuple[dict[str, Any], Path]:
    """The unchecked settings, and the folder that their relative paths start from."""
    if source is None or isinstance(source, Mapping):
        return normalise(source or {}), Path.cwd()
    path = _find(source)
    folder = Path.cwd() if path in presets().values() else path.absolute().parent
    return _parse(read_text(path, MAX_CONFIG_BYTES), path), folder


def presets() -> dict[str, Path]:
    """The file of each preset, by name."""
    folder = Path(str(resources.files("photoloop.configs")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def _find(source: str | Path) -> Path:
    path, known = Path(at_home(source)), presets()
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
        return normalise(tomllib.loads(text))
    except BadInput:
        raise
    except (ValueError, RecursionError) as error:
        hint = 'Text, and a value with a unit, go in straight quotes: period = "1.5 ms"'
        if _blames_a_backslash(text, error):
            hint = f"If that is a path: {BACKSLASH_HINT}"
        raise BadInput(f"{path} is not valid TOML: {error}. {hint}") from None


def _blames_a_backslash(text: str, error: Exception) -> bool:
    place = re.search(r"at line (\d+)", str(error))
    return "\\" in text.split("\n")[int(place[1]) - 1 if place else -1]
