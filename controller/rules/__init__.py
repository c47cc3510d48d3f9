"""Feedback rules: time and velocities in, spot states out."""

from .base import Rule

__all__ = ["Rule"]
