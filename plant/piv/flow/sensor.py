"""Readings from fitted flows. It knows where the spots are, and never which of them are lit."""

import math
from collections.abc import Sequence

import numpy as np

from ....core.config import Config
from ....core.geometry import Bools, Floats, Layout
from ....core.wire.messages import Layer
from ...base import Reading
from ..coordinates import Extent, View
from ..sensors import Reporter, SensingPoints
from .cells import Cells
from .fit import Fit, FlowFitter, mean_fit
from .model import FlowModel, left_out, outside

PICTURE_SIDE = 64
#: A notice needs a mean misfit above this, by five of its standard errors, over so many readings.
MOST_MISFIT, MISFIT_MEMORY = 1.5, 60
UNEXPLAINED = (
    "sources at the spots and a drift do not explain the flow, so the velocities may be wrong; "
    "look for convection, a meniscus, glare or misplaced spots, and see piv.masks"
)


class FlowSensor:
    """For cells at `centres` (rows, columns, 2), in coordinates to which `view` leads.

    Each cell sees `margin` around itself, in reduced units. Only the `usable` ones count.
    """

    def __init__(
        self,
        config: Config,
        sensors: SensingPoints,
        report: Reporter,
        view: View,
        centres: Floats,
        margin: float,
        usable: Bools,
    ) -> None:
        self._config, self._sensors, self._report = config, sensors, report
        self._view, self._centres, self._margin, self._unmasked = view, centres, margin, usable
        self._places = view.to_interface(centres)
        self._newest: Fit | None = None
        self._misfit, self._judged = 1.0, 0
        self._aim()

    def follow(self) -> None:
        """Keep up with the spots, if they have moved."""
        if self._sensors.layout is not self._layout:
            self._aim()

    def fit(self, cells: Cells) -> Fit | None:
        fit = self._fitter.fit(cells)
        if fit is None:
            self._report("the velocities are invalid", "too little of the picture is usable")
        return fit

    def reading(
        self, time: float, pairs: Sequence[tuple[Fit | None, float]], seen: Bools, reflects: int
    ) -> Reading:
        """The mean of fits, each over a span of time, at those sensing points that are `seen`.

        It is invalid if the newest fit is; older invalid ones are left out.
        """
        self._newest = None
        if pairs[-1][0] is None:
            return self._sensors.invalid(time, reflects)
        valid = [(fit, span) for fit, span in pairs if fit]
        self._newest = fit = mean_fit([fit for fit, _ in valid], [span for _, span in valid])
        vectors = np.where(seen, fit.amplitudes @ self._at_points, np.nan).T
        reading = self._sensors.reading(time, vectors, reflects)
        variances = ((self._along @ fit.covariance) * self._along).sum(axis=1)
        uncertainties = np.where(seen[: len(variances)], np.sqrt(np.abs(variances)), np.nan)
        misfit, freedom = fit.chi_square
        self._judge(misfit, freedom)
        return reading._replace(
            uncertainties=uncertainties, drift=fit.amplitudes[:2], misfit=misfit
        )

    def layers(self, extent: Extent) -> dict[str, Layer]:
        """The flow of the newest reading without its drift, if that was valid."""
        if self._newest is None:
            return {}
        low, high = np.reshape(extent, (2, 2)).T
        _, points = View(np.eye(2), np.zeros(2)).raster(low, high, PICTURE_SIDE)
        flow = self._newest.amplitudes @ self._model.driven(points.reshape(-1, 2))
        x, y = flow.reshape(2, *points.shape[:2])
        return {"velocity_x": Layer.of(x), "velocity_y": Layer.of(y)}

    def outlines(self) -> list[list[tuple[float, float]]]:
        turns = np.exp(2j * np.pi * np.arange(32) / 32)
        rims = [x + 1j * y + radius * turns for x, y, radius in self._circles]
        return [list(zip(rim.real.tolist(), rim.imag.tolist(), strict=True)) for rim in rims]

    def _aim(self) -> None:
        self._layout: Layout = self._sensors.layout
        self._model = model = FlowModel(self._layout.positions, self._sensors.spots.width)
        self._circles = left_out(self._config, model, self._margin)
        #: The cells that count.
        self.usable = self._unmasked & outside(self._circles, self._places)
        self._fitter = FlowFitter(model, self._centres, self.usable, self._view)
        self._at_points = model.driven(self._sensors.points)
        self._along = model.along(
            self._sensors.points[: len(self._layout)], self._layout.directions
        )

    def _judge(self, misfit: float, freedom: float) -> None:
        if not math.isfinite(misfit):
            return
        self._judged = min(self._judged + 1, MISFIT_MEMORY)
        self._misfit += (misfit - self._misfit) / self._judged
        piv = self._config.piv
        independent = max(1.0, self._judged / (piv.frame_gap + piv.average - 1))
        if self._misfit > MOST_MISFIT + 5 * math.sqrt(2 / freedom / independent):
            self._report(UNEXPLAINED, f"the misfit is {self._misfit:.2g}, and 1 is a good fit")
