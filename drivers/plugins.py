"""Drivers that a lab has installed, found by their entry points."""

from typing import Any

from ..core.errors import BadInput


def installed_driver(group: str, name: str, key: str) -> Any:
    from importlib import metadata

    points = {point.name.lower(): point for point in metadata.entry_points(group=group)}
    if name not in points:
        others = f"installed are {', '.join(points)}" if points else "none is installed"
        raise BadInput(f"{key}: there is no driver {name!r} in the group {group}; {others}")
    try:
        return points[name].load()
    except Exception as error:
        raise BadInput(f"{key}: the driver {name} cannot be loaded: {error!r}") from error
