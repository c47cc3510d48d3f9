"""The field method on a stream of frames."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.config import Config
from ....core.config.piv import MAX_HISTORY_PIXELS
from ....core.errors import BadInput
from ....core.wire.messages import Picture
from ...base import Reading
from ..coordinates import View
from ..flow.fit import Fit
from ..flow.sensor import FlowSensor
from ..flow.tiles import unmasked
from ..sensors import Reporter, SensingPoints
from .motion import Exposure, Motion


@dataclass
class _Pair:
    span: float
    #: Until they are fitted, which waits for a reading so that a backlog costs little.
    exposures: tuple[Exposure, Exposure] | None
    fit: Fit | None = None


class FieldTracker:
    """Fits a flow to each frame and the one `frame_gap` earlier, and averages over `average`."""

    def __init__(
        self,
        config: Config,
        sensors: SensingPoints,
        view: View,
        shape: tuple[int, ...],
        report: Reporter,
    ) -> None:
        piv = config.piv
        if piv.frame_gap > 1 and 1.5 * piv.frame_gap * shape[0] * shape[1] > MAX_HISTORY_PIXELS:
            raise BadInput("piv.frame_gap: with frames this large, would need over 1 GB of memory")
        self._sensors, self._view, self._report = sensors, view, report
        self._size = np.array(shape[::-1])
        self._motion = Motion(shape, piv.min_correlation)
        tiles = self._motion.tiles
        margin, usable = tiles.margin_px / view.scale, unmasked(config, tiles)
        self._flow = FlowSensor(config, sensors, report, view, tiles.centres, margin, usable)
        self._frames: deque[tuple[float, Exposure | None]] = deque(maxlen=piv.frame_gap)
        self._pairs: deque[_Pair] = deque(maxlen=piv.average)
        self._drift_px = np.zeros(2)
        for index in np.flatnonzero(~self._seen()):
            report(f"{sensors.names[index]} is not inside the image")

    def add(self, image: NDArray[Any] | None, time: float) -> None:
        """Take in a frame; None stands for one that must not be believed."""
        later = None if image is None else Motion.prepare(image)
        if len(self._frames) == self._frames.maxlen:
            then, earlier = self._frames[0]
            self._pairs.append(_Pair(time - then, (earlier, later) if earlier and later else None))
            if len(self._pairs) > 1:  # an average needs each pair, and must not hold their frames
                self._fit(self._pairs[-2])
        self._frames.append((time, later))

    def forget(self) -> None:
        self._frames.clear()
        self._pairs.clear()

    def reading(self, time: float, reflects: int) -> Reading:
        self._fit(self._pairs[-1])
        pairs = [(pair.fit, pair.span) for pair in self._pairs]
        return self._flow.reading(time, pairs, self._seen(), reflects)

    def annotate(self, picture: Picture) -> None:
        picture.layers |= self._flow.layers(picture.extent)
        picture.masks = self._flow.outlines()

    def _seen(self) -> NDArray[np.bool_]:
        pixels = self._view.to_source(self._sensors.points)
        return np.asarray(((pixels > -0.5) & (pixels < self._size - 0.5)).all(axis=1))

    def _fit(self, pair: _Pair) -> None:
        self._flow.follow()
        if pair.exposures is None:
            return
        self._motion.usable = self._flow.usable
        cells = self._motion.between(*pair.exposures, self._drift_px * pair.span)
        pair.exposures = None
        if isinstance(cells, str):
            self._report("the velocities are invalid", cells)
            return
        pair.fit = self._flow.fit(cells)
        if pair.fit:
            self._drift_px = self._view.matrix @ pair.fit.amplitudes[:2] / pair.span
