"""rig.toml: a whole configuration in physical units, without the keys that have their defaults."""

import math
from pathlib import Path
from typing import Any

import tomli_w

from ...core.config import Config, load_config
from ...core.config.physical import in_physical_units

#: The keys that name files in the commissioning's folder, which then moves as a whole.
FILE_KEYS = ("piv.calibration", "light.dmd.calibration")
_HEADING = "# Written by `photoloop commission`; report.html says how each value was found.\n"


def rig_toml(config: Config, folder: Path) -> str:
    settings = _changed(in_physical_units(config, 6), config.to_dict(), load_config().to_dict())
    for key in FILE_KEYS:
        *path, name = key.split(".")
        table = settings
        for part in path:
            table = table.get(part, {})
        if name in table and Path(table[name]).parent == folder:
            table[name] = Path(table[name]).name
    return _HEADING + tomli_w.dumps({"version": config.to_dict()["version"], **settings})


def _changed(physical: dict[str, Any], reduced: Any, defaults: Any) -> dict[str, Any]:
    kept = {}
    for key, value in physical.items():
        if isinstance(defaults.get(key), dict):
            if table := _changed(value, reduced[key], defaults[key]):
                kept[key] = table
        elif key not in defaults or not _is_same(reduced[key], defaults[key]):
            kept[key] = value
    return kept


def _is_same(value: Any, default: Any) -> bool:
    are_numbers = isinstance(value, float) and isinstance(default, float)
    return math.isclose(value, default, rel_tol=1e-9) if are_numbers else bool(value == default)
