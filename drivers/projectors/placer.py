"""Tell a gate where the configuration's spots are, and what they look like."""

import math
import zlib
from collections.abc import Sequence

import numpy as np
from PIL import Image

from ...core.config import Config
from ...core.config.spots import Spots
from ...core.errors import BadInput, Fault
from ...core.geometry import MAX_SPOTS, Floats
from ...core.pictures import read_brightness
from .. import limits
from ..gates.base import Cancelled, Gate
from ..gates.drawing import Drawing, DrawnSpot, GreyPicture
from ..gates.protocol import MAX_PICTURE_SIDE, Apply

#: A path is tried, before it is lit, at its furthest points in this many directions.
PATH_DIRECTIONS = 32
#: A disc of no width still lights a mirror, of about this area.
LEAST_AREA_UM2 = 1.0


class Placer:
    """A projector's laser has one power. So the spot that needs the most light on each mirror
    gets all of its mirrors, and the others get a share, which gives each its strength.
    """

    def __init__(self, gate: Gate, config: Config, cancelled: Cancelled, by_hand: bool) -> None:
        """For light `by_hand` the spots may change in any way, since no run depends on them."""
        self._gate, self._config, self._cancelled = gate, config, cancelled
        self._drawing, self._by_hand = Drawing(gate) if gate.bridge_mirrors else None, by_hand
        self._is_real = config.light.gate != "emulated"
        #: Each picture by its file, with its mean brightness from 0 to 1.
        self._pictures: dict[str, tuple[GreyPicture, float]] = {}
        self._tried: set[Spots] = set()
        self._figures: list[DrawnSpot] = []
        #: What a gate was last told that draws plain discs only.
        self._discs: list[tuple[float, float, float]] = []
        self._time = 0.0

    def follow(self, config: Config, is_armed: bool = False) -> None:
        """Put the spots where `config` has them, or raise BadInput and change nothing."""
        gate, drawing = self._gate, self._drawing
        before = config if self._by_hand else self._config
        limits.require_drawable(config, is_projector=drawing is not None)
        if not self._is_real:
            return
        if drawing:
            self._load_pictures(drawing, config.spots, is_armed)
        needs = self._needs(config)
        if not math.isclose(needs.max(), self._needs(before).max()):
            cure = "; the strongest spot must stay as it is" if drawing else ""
            raise BadInput(
                f"spots.strength cannot change in mid-run, since no laser follows it{cure}"
            )
        if drawing:
            figures = self._figures_of(config, needs)
            self._try_paths(drawing, figures, config)
            drawing.draw(_moved(figures, config.spots.layout_at(self._time).positions, config))
            self._figures = figures
        elif limits.discs(config) != (self._discs if gate.draws_spots else limits.discs(before)):
            gate.place(limits.discs(config))
            self._discs = limits.discs(config)
        self._config = config

    def move_to(self, time: float) -> None:
        """Moving spots go to their places at this time of the run, with the next mask."""
        config, drawing, self._time = self._config, self._drawing, time
        if drawing and config.spots.paths and self._figures:
            figures = _moved(self._figures, config.spots.layout_at(time).positions, config)
            try:
                drawing.draw(figures, Apply.AT_NEXT_SET)
            except BadInput as refusal:
                raise Fault(f"spots.paths: {refusal}") from None

    def place_pixels(self, discs: Sequence[Sequence[float]]) -> None:
        """Replace the spots by discs of (column, row, radius), and perhaps a level from 0 to 1."""
        if not (drawing := self._drawing):
            raise BadInput(f"{self._gate.description} cannot draw at its own pixels")
        if len(discs) > MAX_SPOTS or any(len(disc) not in (3, 4) for disc in discs):
            raise BadInput(f"give up to {MAX_SPOTS} discs, each as column, row and radius")
        figures = [DrawnSpot(d[0], d[1], d[2], d[3] if d[3:] else 1.0, None, True) for d in discs]
        drawing.draw(figures)
        self._figures = []

    def _load_pictures(self, drawing: Drawing, spots: Spots, is_armed: bool) -> None:
        for file in [image.file for image in spots.images]:
            if file not in self._pictures:
                if is_armed:  # nothing would decide the light while it is sent
                    raise BadInput(
                        "spots.images: a projector takes its pictures before the start; "
                        "name the new one in control.stages"
                    )
                self._pictures[file] = _grey_picture(file)
            drawing.upload(self._pictures[file][0], self._cancelled)

    def _needs(self, config: Config) -> Floats:
        """Each spot's strength over its lit area, in units of a disc's area if there is a disc."""
        spots, unit_um = config.spots, config.scales.length_m * 1e6
        disc_um2 = max(math.pi * limits.discs(config)[0][2] ** 2, LEAST_AREA_UM2)
        needs = np.array(spots.strengths, float)
        for image in spots.images:
            picture, brightness = self._pictures[image.file]
            area_um2 = (image.width * unit_um) ** 2 * picture.rows / picture.columns * brightness
            needs[image.spot - 1] *= (disc_um2 if len(spots.images) < spots.count else 1) / area_um2
        return needs

    def _figures_of(self, config: Config, needs: Floats) -> list[DrawnSpot]:
        levels = needs / needs.max() if needs.any() else np.ones(len(needs))
        levels = levels * (config.light.dmd.levels or 1.0)
        pairs = zip(limits.discs(config), levels.tolist(), strict=True)
        figures = [DrawnSpot(*disc, level) for disc, level in pairs]
        for image in config.spots.images:
            figures[image.spot - 1] = figures[image.spot - 1]._replace(
                radius=image.width * config.scales.length_m * 1e6 / 2,
                picture=self._pictures[image.file][0],
            )
        return figures

    def _try_paths(self, drawing: Drawing, figures: list[DrawnSpot], config: Config) -> None:
        spots = config.spots
        if not spots.paths or spots in self._tried:
            return
        starts = spots.layout.positions
        corners = {p.spot - 1: p.corners(starts[p.spot - 1])[0] for p in spots.paths}
        for angle in np.linspace(0, 2 * np.pi, PATH_DIRECTIONS, endpoint=False):
            positions = starts.copy()
            for spot, points in corners.items():
                positions[spot] = points[np.argmax(points @ (np.cos(angle), np.sin(angle)))]
            drawing.draw(_moved(figures, positions, config), Apply.TRY)
        self._tried.add(spots)


def _moved(figures: list[DrawnSpot], positions: Floats, config: Config) -> list[DrawnSpot]:
    places_um = (positions * config.scales.length_m * 1e6).tolist()
    return [figure._replace(x=x, y=y) for figure, (x, y) in zip(figures, places_um, strict=True)]


def _grey_picture(file: str) -> tuple[GreyPicture, float]:
    brightness = read_brightness(file)
    brightness.thumbnail((MAX_PICTURE_SIDE, MAX_PICTURE_SIDE), Image.Resampling.BOX, None)
    light = np.maximum(np.nan_to_num(np.asarray(brightness), posinf=0.0), 0)
    if not light.any():
        raise BadInput(f"spots.images: {file} is black")
    grey = np.round(light * (255 / light.max())).astype(np.uint8)
    return GreyPicture(*brightness.size, zlib.compress(grey.tobytes())), float(grey.mean()) / 255
