"""Feedback rules: time and velocities in, spot states out."""

from ...core.config import Config
from .base import Decision, Rule
from .builtin import AlwaysOn, MeanThreshold

__all__ = ["Decision", "Rule"]


def make_rule(config: Config) -> Rule:
    return {"mean-threshold": MeanThreshold, "always-on": AlwaysOn}[config.control.rule]()
