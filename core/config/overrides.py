"""Changes to raw settings, given as {"section.key": value}."""

import contextlib
import datetime
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import BadInput
from .control import Control
from .interface import PHYSICAL_KEYS
from .rules import BUILT_IN, NETWORK_KEYS, full_name

# An override displaces the other way of saying the same thing.
_RIVALS = {
    "spots.polygon": ("positions",),
    "spots.positions": ("polygon",),
    "interface.marangoni": PHYSICAL_KEYS,
    **{f"interface.{key}": ("marangoni",) for key in PHYSICAL_KEYS},
}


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
        _table(settings, key)[key.split(".")[-1]] = normalise(changes[key])


def _rivals(key: str, settings: dict[str, Any]) -> Iterable[str]:
    table, _, name = key.rpartition(".")
    if table == "control.parameters" and name in NETWORK_KEYS:
        rule = str(_table(settings, table).get("rule")).strip().lower()
        return NETWORK_KEYS if rule in BUILT_IN else ()
    return _RIVALS.get(key, ())


def normalise(value: Any) -> Any:
    """Plain data with lower-case keys."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, datetime.date | datetime.time):  # no key takes one, so it is a name
        return value.isoformat()
    if isinstance(value, list | tuple):
        return [normalise(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    table: dict[str, Any] = {}
    for key, item in value.items():
        name = str(key).lower()
        if name in table:
            raise BadInput(f"{name} is given twice, in different letter case")
        table[name] = normalise(item)
    return table


def _table(settings: dict[str, Any], key: str) -> dict[str, Any]:
    table = settings
    for name in key.split(".")[:-1]:
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            raise BadInput(f"cannot set {key}: {name} is not a section")
    return table
