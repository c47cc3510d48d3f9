"""The [spots] section: where the light falls."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ..geometry import MAX_SPOTS, Layout, outward, polygon_corners
from .section import Count, Length, Mistake, Number, Point, Section, Strength

if TYPE_CHECKING:
    from .model import Config


class Spots(Section):
    polygon: Annotated[Count, Field(ge=1, le=MAX_SPOTS)] | None = Field(
        6, description="number of spots on a circle; spot 1 on the +x axis, counter-clockwise"
    )
    positions: Annotated[tuple[Point, ...], Field(min_length=1, max_length=MAX_SPOTS)] | None = (
        Field(None, description="[[x, y], ...], instead of polygon")
    )
    diameter: Length = Field(10.0, ge=0, le=1e6, description="diameter of the polygon's circle")
    rotation_deg: Number = Field(0.0, description="turns the polygon counter-clockwise")
    strength: Strength = Field(10.0, ge=0, le=1e5, description="switching rate times area, K")
    width: Length = Field(
        0.25, ge=0, le=1e4, description="standard deviation of a spot; 0 lights one cell"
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
    def layout(self) -> Layout:
        if self.positions is None:
            positions = polygon_corners(self.count, self.diameter, self.rotation_deg)
        else:
            positions = np.array(self.positions)
        return Layout(positions, outward(positions))

    @property
    def placing_key(self) -> str:
        """The key to blame when a spot is in the wrong place."""
        return "spots.positions" if self.positions else "spots.diameter"

    def mistakes(self, config: "Config") -> Iterator[Mistake]:
        if self.positions is not None and self.polygon is not None:
            yield Mistake("spots.positions", "give either this or polygon, not both")
        seen: dict[tuple[float, ...], int] = {}
        for number, position in enumerate(self.layout.positions.round(9), start=1):
            first = seen.setdefault(tuple(position), number)
            if first != number:
                yield Mistake(self.placing_key, f"spots {first} and {number} coincide")
                break
