"""Read a set-up without checking it, so that the form can show its mistakes."""

from pathlib import Path
from typing import Any

from ..core.config.load import MAX_CONFIG_BYTES, _find, _parse, presets
from ..core.text import read_text


def read_settings(source: str | Path) -> tuple[dict[str, Any], Path]:
    """The nested settings, and the folder that their relative paths start from."""
    path = _find(source)
    folder = Path.cwd() if path in presets().values() else path.absolute().parent
    return _parse(read_text(path, MAX_CONFIG_BYTES), path), folder
