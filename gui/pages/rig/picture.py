"""How good the camera's picture is, and its exposure."""

import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QLineEdit

from ....core.errors import BadInput
from ....core.text import parse_number
from ....core.units import magnitude
from ....core.wire.requests import LookStatus
from ... import theme
from ...dialogs import banner_of
from ...views.camera import Histogram, Image
from ...views.panels import Figures

if TYPE_CHECKING:
    from ....analysis.commission.picture import PictureMeasures

MEASURE_INTERVAL_S = 0.3
#: Hot pixels and a few bright tracers do no harm.
HARMLESS_SATURATION = 0.001


class PicturePanel(theme.Card):
    #: In seconds.
    exposure_entered = pyqtSignal(float)

    def __init__(self) -> None:
        super().__init__("Picture")
        self.histogram = Histogram()
        self.figures = Figures("focus", "best focus", "tracers", "tracer size", "saturated", "rate")
        self.figures["focus"].setToolTip(
            "Higher is sharper. About 1 is best for measuring the flow"
        )
        self.exposure = QLineEdit()
        self.exposure.setToolTip("Enter applies it. A bare number is in ms")
        self.exposure.returnPressed.connect(lambda: banner_of(self).attempt(self._enter_exposure))
        self.body.addWidget(self.histogram)
        self.body.addWidget(self.figures)
        self.body.addLayout(theme.row(theme.label("exposure"), self.exposure, spacing=12))
        # Measuring takes tens of milliseconds, which the picture should not wait for.
        self._worker = ThreadPoolExecutor(1)
        self._measuring: Future[PictureMeasures] | None = None
        self._due_s = self._best_focus = 0.0
        self._exposure_s: float | None = None

    def begin(self) -> None:
        """Forget the last camera."""
        self._best_focus, self._measuring = 0.0, None
        self.figures.show_texts({})

    def show_frame(self, raw: Image, look: LookStatus) -> None:
        if look.camera.exposure_s != self._exposure_s:
            self.show_exposure(look.camera.exposure_s)
        if self._measuring and self._measuring.done():
            measuring, self._measuring = self._measuring, None
            self._show_measures(measuring.result(), look)
        if self._measuring is None and time.perf_counter() > self._due_s:
            self._due_s = time.perf_counter() + MEASURE_INTERVAL_S
            self._measuring = self._worker.submit(_measure, raw, look.camera.white)
            self.histogram.show_frame(raw, look.camera.white)

    def show_exposure(self, exposure_s: float | None) -> None:
        self._exposure_s = exposure_s
        self.exposure.setText(f"{exposure_s * 1e3:.4g} ms" if exposure_s else "")

    def restore(self) -> None:
        """Show what is in force, after a refusal."""
        self.show_exposure(self._exposure_s)

    def _show_measures(self, measures: "PictureMeasures", look: LookStatus) -> None:
        self._best_focus = max(self._best_focus, measures.focus)
        texts = {
            "tracers": f"{measures.tracers:,}",
            "saturated": f"{100 * measures.saturated:.2f} %",
            "rate": f"{look.frame_rate_hz:.0f} Hz" if look.frame_rate_hz else "",
            "best focus": f"{self._best_focus:.2f}" if self._best_focus else "",
        }
        if measures.tracers:
            texts["focus"] = f"{measures.focus:.2f}"
            texts["tracer size"] = f"{measures.diameter_px:.1f} px"
        flaws = {
            "tracers": not measures.tracers,
            "saturated": measures.saturated > HARMLESS_SATURATION,
        }
        self.figures.show_texts(texts, flaws)

    def _enter_exposure(self) -> None:
        text = self.exposure.text().strip()
        has_unit = text[-1:].isalpha()
        exposure_ms = magnitude(text, "ms", "5 ms") if has_unit else parse_number(text)
        if not 0 < exposure_ms < math.inf:
            raise BadInput('the exposure must be above 0, such as "5 ms"')
        self.exposure_entered.emit(exposure_ms / 1e3)


def _measure(raw: Image, white: float | None) -> "PictureMeasures":
    from ....analysis.commission.picture import measure_picture  # SciPy is slow to import

    return measure_picture(raw, white)
