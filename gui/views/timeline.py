"""The two fingerprints and the velocities, against time."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QGraphicsPathItem

from ...core.geometry import Floats
from .. import theme
from ..units import Unit, unit
from .moment import Moment
from .trace import Level, between, columns, outline, uncertainties

CURVE_POINTS = 600
BAND_POINTS = 300
AXIS_WIDTH_PX = 50

_LIGHT_COLOURS = theme.lookup_table(theme.OFF, theme.ON)
_FLOW_COLOURS = theme.lookup_table(theme.INWARD, theme.STILL, theme.OUTWARD)


class Timeline(pg.GraphicsLayoutWidget):  # type: ignore[misc]
    """Up to twelve spots get a curve each. Of more, the chosen one and the extremes are drawn."""

    def __init__(self) -> None:
        super().__init__()
        self.setBackground(theme.PANEL)
        self.ci.setContentsMargins(0, 0, 6, 0)
        self.ci.setSpacing(2)
        self.setViewportUpdateMode(self.ViewportUpdateMode.FullViewportUpdate)
        self.span, self.physical, self.chosen = 10.0, False, 0
        self.speed_level = Level()
        self.plots = [self._add_plot(place) for place in range(3)]
        self.light, self.flow = (pg.ImageItem(axisOrder="row-major") for _ in range(2))
        self.plots[0].addItem(self.light)
        self.plots[1].addItem(self.flow)
        self.curves = [self._add_curve() for _ in theme.CURVES]
        self.threshold = self._add_curve()
        self.threshold.setPen(pg.mkPen("white", dash=[5, 3]))
        #: One standard deviation on either side of the chosen spot's curve.
        self.band = QGraphicsPathItem()
        self.band.setPen(pg.mkPen(None))
        self.band.setZValue(-2)
        self.plots[2].addItem(self.band, ignoreBounds=True)
        zero = pg.InfiniteLine(0, angle=0, pen=pg.mkPen(theme.LINE))
        zero.setZValue(-1)
        self.plots[2].addItem(zero)
        self._labelled: tuple[Any, ...] = ()

    def draw(self, moment: Moment) -> None:
        end = max(moment.time, self.span)
        shown = between(moment.samples, end - self.span, end)
        time_unit = unit("time", moment.config, self.physical)
        speed_unit = unit("speed", moment.config, self.physical)
        for plot in self.plots:
            plot.setXRange((end - self.span) * time_unit.factor, end * time_unit.factor, padding=0)
        self.chosen = min(self.chosen, moment.config.spots.count - 1)
        is_common = self._draw_curves(shown, moment.margins(shown), time_unit, speed_unit)
        self._draw_fingerprints(shown, time_unit)
        has_band = self._draw_band(shown, time_unit, speed_unit)
        labels = (
            moment.config.spots.count,
            time_unit,
            speed_unit,
            self.speed_level.value,
            is_common,
            has_band,
        )
        if (*labels, self.chosen) != self._labelled:
            self._labelled = (*labels, self.chosen)
            self._label(*labels)
        self.scene().prepareForPaint()  # left until the paint, it makes a second one necessary

    def _draw_fingerprints(self, shown: NDArray[np.void], time_unit: Unit) -> None:
        means = columns(shown, self.span / max(self.plots[0].vb.width(), 100))
        self.light.setVisible(means is not None)
        self.flow.setVisible(means is not None)
        if means is None:
            return
        start, length = means.start * time_unit.factor, (means.end - means.start) * time_unit.factor
        shares = 0.5 + means.velocities / (2 * (self.speed_level.value or 1.0))
        for image, values, colours in (
            (self.light, means.on, _LIGHT_COLOURS),
            (self.flow, shares, _FLOW_COLOURS),
        ):
            steps = np.nan_to_num(values.T.clip(0, 1) * 254 + 0.5, nan=255).astype(np.uint8)
            image.setImage(colours.take(steps, axis=0), levels=None, autoLevels=False)
            image.setRect(start, 0.5, length, len(steps))

    def _draw_band(self, shown: NDArray[np.void], time_unit: Unit, speed_unit: Unit) -> bool:
        shown = shown[:: len(shown) // BAND_POINTS + 1]
        middle, spread = shown["velocities"][:, self.chosen], uncertainties(shown)[:, self.chosen]
        known = np.isfinite(middle + spread)
        time, low, high = shown["time"][known], (middle - spread)[known], (middle + spread)[known]
        around = np.r_[time, time[::-1]], np.r_[low, high[::-1]]
        self.band.setPath(
            pg.arrayToQPath(around[0] * time_unit.factor, around[1] * speed_unit.factor)
        )
        return bool(known.any())

    def _draw_curves(
        self, shown: NDArray[np.void], margins: Floats, time_unit: Unit, speed_unit: Unit
    ) -> bool | None:
        """Returns whether all spots share one threshold, or None if the rule has none."""
        velocities = shown["velocities"]
        threshold, is_common = velocities[:, self.chosen] - margins[:, self.chosen], None
        if len(known := np.flatnonzero(np.isfinite(threshold))):
            newest = velocities[known[-1]] - margins[known[-1]]
            is_common = bool(np.ptp(newest) <= 1e-9 * np.abs(velocities[known[-1]]).max())
        if velocities.shape[1] > len(self.curves):
            extremes = np.fmin.reduce(velocities, axis=1), np.fmax.reduce(velocities, axis=1)
            velocities = np.column_stack([*extremes, velocities[:, self.chosen]])
        time, values = outline(
            shown["time"], np.column_stack([velocities, threshold]), CURVE_POINTS
        )
        self.speed_level.follow(_usual_peak(values[:, :-1]))
        time, values = time * time_unit.factor, values * speed_unit.factor
        for number, curve in enumerate(self.curves):
            curve.setVisible(number < velocities.shape[1])
            if curve.isVisible():
                curve.setData(time, values[:, number])
        self.threshold.setData(time, values[:, -1])
        return is_common

    def _label(
        self,
        spots: int,
        time_unit: Unit,
        speed_unit: Unit,
        level: float,
        is_common: bool | None,
        has_band: bool,
    ) -> None:
        step = 1 if spots <= 10 else 2 if spots <= 16 else 4 if spots <= 32 else 8
        ticks = [(spot, str(spot)) for spot in sorted({1, *range(step, spots + 1, step)})]
        for plot in self.plots[:2]:
            plot.setYRange(0.5, spots + 0.5, padding=0)
            plot.getAxis("left").setTicks([ticks])
        top = (level or 1.0) * speed_unit.factor
        self.plots[2].setYRange(-top, top, padding=0.08)
        self.plots[2].getAxis("left").setTicks([[(v, f"{v:.2g}") for v in (-top, 0, top)]])
        self.plots[2].getAxis("bottom").setLabel(time_unit.title("time"), color=theme.MUTED)
        is_crowd = spots > len(self.curves)
        colours = (theme.UNKNOWN, theme.UNKNOWN, theme.CURVES[1]) if is_crowd else theme.CURVES
        for curve, colour in zip(self.curves, colours, strict=False):
            curve.setPen(pg.mkPen(colour))
        keys = [
            _key(theme.CURVES[spot], str(spot + 1), "") for spot in range(spots * (not is_crowd))
        ]
        if is_crowd:
            keys = [
                _key(colours[2], f"spot {self.chosen + 1}", "—"),
                _key(colours[0], "range", "—"),
            ]
        if is_common is not None:
            whose = "" if is_common else f" of {self.chosen + 1}"
            keys.append(_key("white", f"threshold{whose}", "╌"))
        if has_band:
            shade = QColor(colours[2 if is_crowd else self.chosen])
            keys.append(_key(shade.name(), f"±σ of {self.chosen + 1}", "▒"))
            shade.setAlpha(90)
            self.band.setBrush(shade)
        limit = f"±{speed_unit.text(level, '.2g')}" if level else ""
        titles = (
            ["Light", _key(theme.ON, "on"), _key("#3f68cf", "off")],
            ["Flow", _key(theme.INWARD, "inward"), _key(theme.OUTWARD, "outward"), limit],
            [speed_unit.title("Velocity"), *keys],
        )
        for plot, (title, *rest) in zip(self.plots, titles, strict=True):
            text = "&nbsp; ".join([f'<b style="color: {theme.TEXT}">{title}</b>', *rest])
            plot.setTitle(text, justify="left", size="11px", color=theme.MUTED)
            plot.titleLabel.setMaximumHeight(20)
            plot.layout.setRowFixedHeight(0, 20)

    def _add_plot(self, place: int) -> pg.PlotItem:
        plot = self.addPlot(place, 0, enableMenu=False)
        plot.setMouseEnabled(False, False)
        plot.disableAutoRange()
        plot.hideButtons()
        plot.vb.setBackgroundColor("#0d1119")
        plot.titleLabel.updateMin = lambda: None  # a long legend must not widen the plots
        for side in ("left", "bottom"):
            axis = plot.getAxis(side)
            axis.setPen(theme.LINE)
            axis.setTextPen(theme.MUTED)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(tickLength=3, maxTickLevel=0)
        plot.getAxis("left").setWidth(AXIS_WIDTH_PX)
        if place < 2:
            plot.hideAxis("bottom")
            plot.invertY()
            plot.getAxis("left").setLabel("spot", color=theme.MUTED)
        self.ci.layout.setRowStretchFactor(place, 5 if place == 2 else 3)
        return plot

    def _add_curve(self) -> pg.PlotCurveItem:
        curve = _Curve(antialias=True, connect="finite")
        curve.setAcceptedMouseButtons(Qt.MouseButton.NoButton)
        self.plots[2].addItem(curve, ignoreBounds=True)
        return curve


class _Curve(pg.PlotCurveItem):  # type: ignore[misc]
    def boundingRect(self) -> QRectF:
        """The whole plot. Finding the data's own bounds would take a quarter of each frame."""
        view = self.getViewBox()
        return view.viewRect() if view else QRectF()


def _usual_peak(values: Floats) -> float:
    """The peak, short of the brief spikes that follow a switch."""
    finite = np.abs(values[np.isfinite(values)])
    return float(np.percentile(finite, 99)) if len(finite) else 0.0


def _key(colour: str, text: str, mark: str = "■") -> str:
    if not mark:
        return f'<b style="color: {colour}">{text}</b>'
    return f'<span style="color: {colour}">{mark}</span> {text}'
