"""Projectors: gates that draw their spots."""
