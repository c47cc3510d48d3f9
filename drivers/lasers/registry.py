"""From a laser's kind to its driver: ours, or one that a lab has installed."""

from collections.abc import Callable

from ...core.config.lasers import LaserSettings
from ..plugins import installed_driver
from .base import Laser
from .cobolt import open_cobolt
from .line import Line
from .obis import Obis

LASER_GROUP = "photoloop.lasers"

LaserDriver = Callable[[Line, LaserSettings], Laser]


def laser_driver(kind: str) -> LaserDriver:
    ours: dict[str, LaserDriver] = {"obis": Obis, "cobolt": open_cobolt}
    return ours.get(kind) or installed_driver(LASER_GROUP, kind, "light.lasers.kind")
