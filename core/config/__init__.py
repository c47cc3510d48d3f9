"""The configuration: one module for each section, and the code that loads and checks them."""

from .check import ConfigError
from .load import load_config, parse_changes, presets
from .model import Config

__all__ = ["Config", "ConfigError", "load_config", "parse_changes", "presets"]
