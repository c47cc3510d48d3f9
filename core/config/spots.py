"""The [spots] section: where the light falls."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from ..geometry import MAX_SPOTS, Floats, Layout, outward, polygon_corners
from .section import (
    ANY_CASE,
    Length,
    Location,
    Mistake,
    Number,
    Point,
    Section,
    SpotNumber,
    Strength,
    Time,
)

MAX_PATH_POINTS = 10_000
#: An evenly lit disc with a radius of so many widths has the second moment of the Gaussian.
DISC_RADIUS = 2.0


def _one_or_each(value: Any) -> str:
    return "each" if isinstance(value, list | tuple) else "one"


_Strength = Annotated[Strength, Field(ge=0, le=1e5)]
Strengths = Annotated[
    Annotated[_Strength, Tag("one")] | Annotated[tuple[_Strength, ...], Tag("each")],
    Discriminator(_one_or_each),
]
Points = Annotated[tuple[Point, ...], Field(min_length=1, max_length=MAX_SPOTS)]


class SpotPath(Section):
    spot: SpotNumber = Field(1, description="the spot that moves")
    points: tuple[Point, ...] = Field(
        (), max_length=MAX_PATH_POINTS, description="where it goes from its own position"
    )
    duration: Time = Field(10.0, ge=1e-3, le=1e9, description="time for the whole path")
    repeat: bool = Field(True, description="return to the start and go round again, or stay")

    def corners(self, start: Floats) -> tuple[Floats, Floats]:
        """The corners of the path, and the distance along it to each."""
        corners = np.array([start, *self.points, *([start] if self.repeat else [])])
        return corners, np.r_[0.0, np.hypot(*np.diff(corners, axis=0).T).cumsum()]

    def position(self, start: Floats, time: float) -> Floats:
        corners, distances = self.corners(start)
        share = time / self.duration % 1 if self.repeat else time / self.duration
        return np.array([np.interp(share * distances[-1], distances, axis) for axis in corners.T])


class SpotImage(Section):
    spot: SpotNumber = Field(1, description="the spot whose light has this pattern")
    file: Location = Field("", description="a picture; brighter means more light")
    width: Length = Field(5.0, gt=0, le=1e6, description="its width on the interface")


class Spots(Section):
    polygon: SpotNumber | None = Field(
        6, description="number of spots on a circle; spot 1 on the +x axis, counter-clockwise"
    )
    positions: Points | None = Field(None, description="[[x, y], ...], instead of polygon")
    diameter: Length = Field(10.0, ge=0, le=1e6, description="diameter of the polygon's circle")
    rotation_deg: Number = Field(0.0, description="turns the polygon counter-clockwise")
    directions: Points | None = Field(
        None, description="[[x, y], ...] along which each spot senses, instead of outward"
    )
    strength: Strengths = Field(
        10.0, description="switching rate times area, K; one for all, or a list"
    )
    width: Length = Field(
        0.25, ge=0, le=1e4, description="standard deviation of a spot; 0 lights one cell"
    )
    shape: Annotated[Literal["gaussian", "disc"], ANY_CASE] = Field(
        "gaussian", description="a laser's profile, or a projector's even disc of radius 2 × width"
    )
    back_strength: Strengths = Field(
        0.0, description="the same for a second wavelength, which turns B back into A"
    )
    back_while: Annotated[Literal["on", "off"], ANY_CASE] = Field(
        "off", description="the second wavelength shines while its spot is on, or off"
    )
    paths: tuple[SpotPath, ...] = Field((), max_length=MAX_SPOTS, description="spots that move")
    images: tuple[SpotImage, ...] = Field(
        (), max_length=MAX_SPOTS, description="spots whose pattern comes from a picture"
    )

    @model_validator(mode="after")
    def _positions_replace_polygon(self) -> Self:
        if self.positions is not None and "polygon" not in self.model_fields_set:
            self.__dict__["polygon"] = None
        return self

    @property
    def count(self) -> int:
        return len(self.positions) if self.positions else self.polygon or 6

    @property
    def strengths(self) -> Floats:
        return np.broadcast_to(self.strength, self.count)

    @property
    def back_strengths(self) -> Floats:
        return np.broadcast_to(self.back_strength, self.count)

    @property
    def widths(self) -> Floats:
        return np.full(self.count, self.width)

    @property
    def layout(self) -> Layout:
        return self.layout_at(0.0)

    def layout_at(self, time: float) -> Layout:
        if self.positions is None:
            positions = polygon_corners(self.count, self.diameter, self.rotation_deg)
        else:
            positions = np.array(self.positions)
        for path in self.paths if time else ():
            positions[path.spot - 1] = path.position(positions[path.spot - 1], time)
        if self.directions is None:
            return Layout(positions, outward(positions))
        lengths = np.maximum(np.hypot(*np.transpose(self.directions)), 1e-300)
        return Layout(positions, np.array(self.directions) / lengths[:, None])

    @property
    def reach(self) -> float:
        """How far from the origin, along x or y, the centre of a spot ever gets."""
        visited = [point for path in self.paths for point in path.points]
        return float(np.abs([*self.layout.positions, *visited]).max())

    @property
    def demands(self) -> dict[str, str]:
        """What this light asks of a device beyond on and off, with the key that asks for it."""
        wanted = {
            ("strengths", "strength"): np.unique(self.strength).size > 1,
            ("motion", "paths"): self.paths,
            ("image", "images"): self.images,
            ("second wavelength", "back_strength"): np.any(self.back_strength),
        }
        return {feature: f"spots.{key}" for (feature, key), asked in wanted.items() if asked}

    @property
    def placing_key(self) -> str:
        """The key to blame when a spot is in the wrong place."""
        return "spots.positions" if self.positions else "spots.diameter"

    def mistakes(self) -> Iterator[Mistake]:
        if self.positions is not None and self.polygon is not None:
            yield Mistake("spots.positions", "give either this or polygon, not both")
        seen: dict[tuple[float, ...], int] = {}
        for number, position in enumerate(self.layout.positions.round(9), start=1):
            first = seen.setdefault(tuple(position), number)
            if first != number:
                yield Mistake(self.placing_key, f"spots {first} and {number} coincide")
                break
        for key, message in self._per_spot_mistakes():
            yield Mistake(f"spots.{key}", message, ("spots.polygon", "spots.positions"))

    def _per_spot_mistakes(self) -> Iterator[tuple[str, str]]:
        for key in ("strength", "back_strength", "directions"):
            values = getattr(self, key)
            if isinstance(values, tuple) and len(values) != self.count:
                yield key, f"has {len(values)} entries for {self.count} spots"
        if (0, 0) in (self.directions or ()):
            yield "directions", "[0, 0] is not a direction"
        for key in ("paths", "images"):
            numbers = [entry.spot for entry in getattr(self, key)]
            if max(numbers, default=0) > self.count:
                yield key, f"names spot {max(numbers)}, and there are only {self.count}"
            if len(set(numbers)) < len(numbers):
                yield key, "names the same spot twice"
        if not all(path.points for path in self.paths):
            yield "paths", "each needs points = [[x, y], ...]"
        for image in self.images:
            if not Path(image.file).is_file():
                yield "images", f"there is no file {image.file or '(none is named)'}"
