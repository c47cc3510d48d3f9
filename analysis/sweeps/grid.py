"""The points of a sweep, each with its own configuration."""

import hashlib
import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.config import Config, ConfigError
from ...core.errors import BadInput

MAX_POINTS = 100_000


class Point(NamedTuple):
    """The values that label a row, and their configuration, or else what is wrong with it."""

    labels: dict[str, Any]
    config: Config | None
    error: str = ""


@dataclass(frozen=True)
class SweepGrid:
    """Every combination of the values in `axes`, each run with `seeds` seeds."""

    config: Config
    axes: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    seeds: int | None = None
    #: Each seed moves each spot by this much along x and y (standard deviation) ...
    displace: float = 0.0
    #: ... and turns the whole layout by a random angle.
    rotate: bool = False

    def __post_init__(self) -> None:
        if not self.axes and self.seeds is None:
            raise BadInput("nothing to sweep: vary a key, or give a number of seeds")
        if self.seeds is not None and self.seeds < 1:
            raise BadInput("the number of seeds must be at least 1")
        if self.seeds and "plant.seed" in self.axes:
            raise BadInput("give a number of seeds or vary plant.seed, not both")
        if not 0 <= self.displace < math.inf:
            raise BadInput("the displacement must be a length of 0 or more")
        count = math.prod(map(len, self.axes.values())) * (self.seeds or 1)
        if not 1 <= count <= MAX_POINTS:
            raise BadInput(f"the sweep has {count:,} points; it may have 1 to {MAX_POINTS:,}")
        for key, values in self.axes.items():
            if len(set(map(repr, values))) < len(values):
                raise BadInput(f"{key}: a value is listed twice")

    def points(self) -> list[Point]:
        """Refuses the sweep if no point is valid, as with a misspelt key."""
        first = self.config.plant.seed
        axes = dict(self.axes)
        if self.seeds:
            axes["plant.seed"] = range(first, first + self.seeds)
        points = [
            self._point(dict(zip(axes, values, strict=True)))
            for values in itertools.product(*axes.values())
        ]
        if not any(point.config for point in points):
            raise BadInput(f"no point of the sweep is valid; in the first, {points[0].error}")
        return points

    def _point(self, labels: dict[str, Any]) -> Point:
        try:
            config = self.config.with_changes(labels)
            if not config.is_simulated:
                raise BadInput("plant.kind: only a simulated plant can be swept")
            return Point(labels, scattered(config, self.displace, self.rotate))
        except ConfigError as error:
            return Point(labels, None, "; ".join(f"{m.key}: {m.message}" for m in error.mistakes))
        except BadInput as error:
            return Point(labels, None, str(error))


def scattered(config: Config, displace: float, rotate: bool) -> Config:
    """The layout turned about the origin and its spots displaced, as plant.seed draws it."""
    if not displace and not rotate:
        return config
    random = np.random.default_rng([config.plant.seed, 1])  # not the stream of the noise
    angle = random.uniform(0, 2 * np.pi) * rotate
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    positions = config.spots.layout.positions @ turn
    positions += displace * random.standard_normal(positions.shape)
    return config.with_changes({"spots.positions": positions.round(12)})


def identity(config: Config) -> str:
    """A name for what is computed. It covers the user's files, and outlives new default keys."""
    settings = json.dumps(config.model_dump(mode="json", exclude_defaults=True), sort_keys=True)
    digest = hashlib.sha256(settings.encode())
    for file in (*config.control.rule_files, *(Path(image.file) for image in config.spots.images)):
        if file.is_file():
            digest.update(file.read_bytes())
    return digest.hexdigest()[:24]
