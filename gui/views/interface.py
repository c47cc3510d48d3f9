"""The interface seen from above."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QPainter, QPainterPath

from ...core.config import Config
from ...core.wire.messages import Picture
from .. import theme
from ..units import Unit, tension_unit, unit
from .colour_bar import ColourBar
from .marks import flow_path, outline_path
from .moment import Moment
from .spot_view import Lines, SpotView
from .trace import Level, uncertainties

FIELDS = {
    "camera": "Camera",
    "density_b": "B density",
    "tension": "Surface tension",
    "speed": "Speed",
}

_COLOURS = {
    "density_b": theme.ramp("#0d1119", "#14404d", "#1d8a7a", "#8fdca0", "#f2fbe0", power=2.4),
    "tension": theme.ramp("#d9a6ff", "#6b3fa0", "#0d1119", "#a8611d", "#ffd9a0"),
    "speed": theme.ramp("#0d1119", "#3b1d66", "#a3307e", "#f2784b", "#fde8b0", power=1.5),
    "camera": theme.ramp("#000000", "#b4b4b4"),  # not white, so that the flow stands out
}
#: Over a field, and over tracers.
_FLOW_PENS = {False: pg.mkPen(255, 255, 255, 110), True: pg.mkPen(theme.FITTED_FLOW)}


class InterfaceView(SpotView):
    """A field or a camera's picture, with the flow and the spots over it."""

    def __init__(self, draggable: bool = False) -> None:
        super().__init__(draggable)
        self.setRenderHint(QPainter.SmoothPixmapTransform)
        self.field, self.physical = "density_b", False
        self.flow = Lines(_FLOW_PENS[False])
        self._add(self.flow, 1)
        #: For the owner to place.
        self.bar = ColourBar()
        self._level = Level()
        self._drawn: tuple[Any, ...] = ()
        self._legend: tuple[Any, ...] = ()

    def fit(self, config: Config, least_side: float = 0.0) -> None:
        """Frame the spots with room for their flow."""
        times = np.linspace(0, min(config.control.duration, 1000), 50).tolist()
        positions = np.vstack([config.spots.layout_at(time).positions for time in times])
        low, high = positions.min(axis=0), positions.max(axis=0)
        half = max(0.85 * float((high - low).max()), 24 * config.spots.width, least_side / 2, 1.0)
        left, bottom = ((low + high) / 2 - half).tolist()
        self.frame(QRectF(left, bottom, 2 * half, 2 * half))
        self._level = Level()

    def draw(self, moment: Moment, full_speed: float) -> None:
        marks, config = self.marks, moment.config
        marks.place(config.spots.layout_at(moment.time))
        marks.lit, marks.held = moment.lit, moment.held
        marks.length_unit = unit("length", config, self.physical)
        marks.shares, marks.spreads, marks.full_speed = None, None, ""
        if len(moment.samples) and full_speed:
            marks.shares = moment.samples["velocities"][-1] / full_speed
            marks.spreads = uncertainties(moment.samples[-1:])[0] / full_speed
            marks.full_speed = unit("speed", config, self.physical).text(full_speed)
        marks.update()
        drawn = (moment.picture, self.field, self.physical, self.box.viewRect())
        if not self._drawn or drawn[0] is not self._drawn[0] or drawn[1:] != self._drawn[1:]:
            self._drawn = drawn
            self._draw_picture(moment.picture, config)

    def _draw_picture(self, picture: Picture | None, config: Config) -> None:
        name = self.field
        self.flow.setPen(_FLOW_PENS[name == "camera"])
        values = _values(picture, name) if picture else None
        self.image.setVisible(values is not None)
        self.flow.setPath(flow_path(picture, self.box.viewRect()) if picture else QPainterPath())
        self.outlines.setPath(outline_path(picture) if picture else QPainterPath())
        if picture is None or values is None:
            self._legend = ()
            self.bar.show_scale(None, (0.0, 1.0), "")
            return
        shown, title = _scale(name, config, self.physical)
        if (name, shown) != self._legend[:2]:
            self._level = Level()
        values = np.nan_to_num(values) * shown.factor
        magnitudes = np.abs(values)
        # A few hot pixels must not darken a camera's picture.
        peak = np.percentile(magnitudes[::4, ::4], 99.5) if name == "camera" else magnitudes.max()
        top = self._level.follow(float(peak))
        levels = (-top if name == "tension" else 0.0, top)
        left, right, bottom, upper = picture.extent
        self.image.setImage(values, levels=levels)
        self.image.setRect(left, bottom, right - left, upper - bottom)
        if (name, shown, top) != self._legend:
            self._legend = name, shown, top
            colours = _COLOURS[name]
            self.image.setColorMap(colours)
            self.bar.show_scale(colours, levels, shown.title(title))


def fields_of(picture: Picture | None) -> list[str]:
    """The keys of FIELDS that a picture can show."""
    layers = set(picture.layers if picture else ())
    return [name for name in FIELDS if ("velocity_x" if name == "speed" else name) in layers]


def _values(picture: Picture, name: str) -> NDArray[np.float32] | None:
    layers = picture.layers
    if name == "speed" and {"velocity_x", "velocity_y"} <= layers.keys():
        return np.hypot(layers["velocity_x"].array(), layers["velocity_y"].array())
    return layers[name].array() if name in layers else None


def _scale(name: str, config: Config, physical: bool) -> tuple[Unit, str]:
    if name == "speed":
        return unit("speed", config, physical), "speed"
    if name == "tension":
        return tension_unit(config, physical), "change of surface tension"
    return Unit(), "camera brightness" if name == "camera" else "coverage by B"
