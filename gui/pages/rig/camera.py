"""The live picture, with the spots and the projector's reach drawn on it."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pyqtgraph as pg
from PIL import Image
from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtGui import QMouseEvent, QPainter, QPainterPath, QPaintEvent, QPixmap, QResizeEvent
from PyQt5.QtWidgets import QSizePolicy, QWidget

from ....core.calibration import Calibration
from ....core.config import Config
from ....core.errors import BadInput
from ....core.geometry import Floats, Layout
from ....core.system.files import whole
from ....core.wire.messages import CameraFacts
from ....core.wire.requests import LookStatus
from ... import theme
from ...dialogs import banner_of, choose_file
from ...units import Unit
from ...views.camera import CameraView
from ...views.run import Veil

SNAPSHOT_FILTER = "TIFF (*.tif *.tiff);;PNG (*.png)"
BORDER_POINTS = 33


class CameraPanel(theme.Card):
    #: With the spot's index, and its new x and y in µm.
    spot_moved = pyqtSignal(int, float, float)

    def __init__(self, *controls: QWidget) -> None:
        super().__init__("Camera", *controls)
        self.view = view = CameraView()
        self.veil, self.figure = Veil(view), _Figure(view)
        self.read_out = theme.label("", "muted")
        self.read_out.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Preferred)
        self.hint = theme.label("", "hint", wrap=True)
        self.contrast = theme.Choice()
        self.contrast.addItems(["Stretched", "Full range"])
        self.contrast.setToolTip("The contrast. Saturated pixels are red")
        self.fit_button = theme.button("Fit", view.frame)
        self.pixel_button = theme.button("1:1", lambda: view.zoom_to(1.0))
        self.snapshot_button = theme.button("Snapshot…", self._choose_snapshot)
        self._tools = (self.contrast, self.fit_button, self.pixel_button, self.snapshot_button)
        tools = theme.row(self.read_out, *self._tools)
        tools.setStretch(0, 1)
        self.body.addWidget(view, 1)
        self.body.addLayout(tools)
        self.body.addWidget(self.hint)
        self._camera: CameraFacts | None = None
        self._drawn: tuple[object, ...] = ()
        view.dragged.connect(self._drag)
        view.dropped.connect(self._drop)

    def show_look(self, look: LookStatus, config: Config | None) -> None:
        """Put the spots and the reach where this camera sees them."""
        drawn = (look.camera, look.mirrors, id(config))
        if drawn == self._drawn or self.view.is_dragging:
            return
        self._drawn, camera = drawn, look.camera
        self._camera = camera
        spots_um = np.zeros((0, 2))
        if config:
            spots_um = config.spots.layout.positions * config.scales.length_m * 1e6
        self._place(camera.to_pixels(spots_um))
        self.view.marks.length_unit = Unit(1 / camera.pixels_per_um, "µm")
        reach = _reach_um(config, look.mirrors) if config else None
        path = QPainterPath() if reach is None else pg.arrayToQPath(*camera.to_pixels(reach).T)
        self.view.outlines.setPath(path)
        if not look.mirrors:
            about = "Drag each ring to where its beam lands, or let step 2 find them."
        elif reach is None:
            about = "Drag a ring to move its spot. Step 2 finds where the projector reaches."
        else:
            about = "Drag a ring to move its spot. The projector reaches the dashed line."
        self.hint.setText(f"{about} The wheel zooms.")

    def show_lit(self, lit: list[int] | None) -> None:
        if lit != self.view.marks.lit:
            self.view.marks.lit = lit
            self.view.marks.update()

    def forget_spots(self) -> None:
        """They are placed anew at the next `show_look`."""
        self._drawn = ()

    def tick(self) -> None:
        raw, pixel = self.view.raw, self.view.pointed_pixel
        for tool in self._tools:
            tool.setEnabled(raw is not None)
        text = "" if raw is None else f"{raw.shape[1]} × {raw.shape[0]} px"
        if raw is not None and pixel and self._camera:
            x, y = self._camera.to_interface(pixel)
            value = raw[pixel[1], pixel[0]]
            text = f"column {pixel[0]}, row {pixel[1]}: {value:g}   ·   x {x:.1f}, y {y:.1f} µm"
        self.read_out.setText(text)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        for cover in (self.veil, self.figure):
            cover.setGeometry(self.view.rect())

    def _place(self, pixels: Floats) -> None:
        self.view.marks.place(Layout(pixels, np.zeros_like(pixels)))
        self.view.marks.update()

    def _drag(self, spot: int, column: float, row: float) -> None:
        pixels = self.view.marks.positions.copy()
        pixels[spot] = column, row
        self._place(pixels)

    def _drop(self, spot: int, column: float, row: float) -> None:
        if self._camera:
            self.spot_moved.emit(spot, *self._camera.to_interface((column, row)).tolist())

    def _choose_snapshot(self) -> None:
        """Of the frame that is on the screen now, with all its bits."""
        raw = self.view.raw
        assert raw is not None

        def save(path: Path) -> None:
            formats = {".tif": "TIFF", ".tiff": "TIFF"}
            if raw.dtype in (np.uint8, np.uint16):
                formats[".png"] = "PNG"
            if path.suffix.lower() not in formats:
                raise BadInput(f"cannot save {path}; end it in {' or '.join(formats)}")
            try:
                with whole(path) as draft:
                    Image.fromarray(raw).save(draft, formats[path.suffix.lower()])
            except OSError as error:
                raise BadInput(f"cannot save {path}: {error.strerror or error}") from error
            banner_of(self).confirm(f"Saved {path}")

        start = Path.cwd() / f"snapshot-{datetime.now():%Y%m%d-%H%M%S}.tif"
        choose_file(self, "Save the frame", start, SNAPSHOT_FILTER, save, saving=True)


class _Figure(QWidget):
    """A step's figure, in place of the picture until it is clicked."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.pixmap = QPixmap()
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.hide()

    def open(self, file: Path) -> None:
        self.pixmap = QPixmap(str(file))
        self.show()
        self.update()

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        self.hide()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, room = QPainter(self), self.rect().adjusted(0, 0, 0, -24)
        painter.fillRect(self.rect(), Qt.GlobalColor.white)
        fitted = self.pixmap.scaled(
            room.size(),
            Qt.AspectRatioMode.KeepAspectRatio,
            Qt.TransformationMode.SmoothTransformation,
        )
        painter.drawPixmap(room.center() - fitted.rect().center(), fitted)
        painter.setPen(Qt.GlobalColor.darkGray)
        below = self.rect().adjusted(0, room.height(), 0, 0)
        painter.drawText(below, Qt.AlignmentFlag.AlignCenter, "Click to see the camera again")


def _reach_um(config: Config, mirrors: tuple[int, int] | None) -> Floats | None:
    """The projector's border on the interface, if its calibration is on this computer."""
    if not (mirrors and config.light.dmd.calibration):
        return None
    try:
        calibration = Calibration.load(config.light.dmd.calibration)
    except BadInput:
        return None
    around = np.linspace(0, 4, 4 * BORDER_POINTS + 1)
    shares = [np.interp(around, range(5), side) for side in ([0, 1, 1, 0, 0], [0, 0, 1, 1, 0])]
    return calibration.to_interface(np.column_stack(shares) * mirrors - 0.5)
