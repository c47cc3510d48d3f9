"""What every part shares: the configuration, runs and errors."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import BadInput, Fault, PhotoloopError

if TYPE_CHECKING:
    from .config import Config, ConfigError, load_config
    from .runs.reader import Run, open_run

__all__ = [
    "BadInput",
    "Config",
    "ConfigError",
    "Fault",
    "PhotoloopError",
    "Run",
    "load_config",
    "open_run",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that --help and the small helper processes start at once.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = ".runs.reader" if name in ("Run", "open_run") else ".config"
    return getattr(import_module(module, __name__), name)
