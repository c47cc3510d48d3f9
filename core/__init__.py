"""What every part shares: the configuration, runs and errors."""

from typing import TYPE_CHECKING

from .errors import BadInput, Fault, PhotoloopError
from .lazy import lazy_names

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

__getattr__ = lazy_names(
    __name__,
    {".config": ["Config", "ConfigError", "load_config"], ".runs.reader": ["Run", "open_run"]},
)
