"""Settings that are valid, but may not mean what their writer meant."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from .keys import is_length_or_time, takes_list
from .model import Config

# Nobody writes the list [0, 5] as 0,05.
_PAIR = re.compile(r"\s*([-+]?\d+),(0|[1-9]\d*)(\s*[^\d\s,eE].*|)")
_NUMBER = re.compile(r"\s*[-+]?[\d.,]+([eE][-+]?\d+)?\s*")
#: These come from the devices' data sheets. A file's layout often comes from a simulation.
_MEASURED = ("piv.", "control.", "light.")


def doubts(settings: Mapping[str, Any], changes: Mapping[str, Any], config: Config) -> list[str]:
    """For `settings` as they were typed in a file, and the `changes` that were typed on top."""
    changed = {key.strip().lower(): value for key, value in changes.items()}
    typed = [(key, value) for key, value in _flat(settings) if key not in changed]
    overridden = list(_flat(changed))
    found = comma_doubts(dict(typed + overridden))
    measured = [(key, value) for key, value in typed if key.startswith(_MEASURED)]
    bare = {
        key
        for key, value in measured + overridden
        if is_length_or_time(key) and _is_bare(value) and not key.startswith("piv.virtual.")
    }
    if bare and not config.is_simulated:
        scales = config.scales
        found.append(
            f"{', '.join(sorted(bare))}: a number with no unit is in reduced units, of "
            f"{scales.length_m * 1e6:.3g} um or {scales.time_s * 1e3:.3g} ms; at a real rig, "
            'write one, as in "0.4 um" or "10 ms"'
        )
    return found


def comma_doubts(changes: Mapping[str, Any]) -> list[str]:
    """For each "10,20" at a key that would also take a list."""
    found = []
    for key, value in changes.items():
        key = key.strip().lower()
        if isinstance(value, str) and takes_list(key) and (pair := _PAIR.fullmatch(value)):
            first, second, unit = pair.groups()
            items = (f'"{n}{unit}"' if unit else n for n in (first, second))
            found.append(
                f"{key}: {value.strip()} is read with a decimal comma, as "
                f"{float(f'{first}.{second}'):g}{unit}; for a list, write [{', '.join(items)}]"
            )
    return found


def _flat(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for name, item in value.items():
            # A stage's own tables hold ordinary keys.
            is_staged = key == "control.stages" and name != "at"
            yield from _flat(item, str(name) if is_staged or not key else f"{key}.{name}")
    elif isinstance(value, list | tuple) and any(isinstance(item, Mapping) for item in value):
        for item in value:
            yield from _flat(item, key)
    else:
        yield key, value


def _is_bare(value: Any) -> bool:
    """Zero is the same in any unit."""
    if isinstance(value, list | tuple):
        return any(map(_is_bare, value))
    return bool(_NUMBER.fullmatch(str(value)) and re.match(r"[^eE]*[1-9]", str(value)))
