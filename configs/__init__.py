"""Presets, shipped as TOML files."""
