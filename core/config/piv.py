"""The [piv] section: where measured velocities come from, and how they map to the interface."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from ..errors import BadInput
from .control import Control
from .plant import PlantSettings
from .section import (
    ANY_CASE,
    Coordinate,
    Count,
    Length,
    Location,
    Mistake,
    Number,
    Point,
    Section,
    Time,
    digits_as_text,
)
from .virtual import Interval, Virtual

MIN_WINDOW, MAX_WINDOW = 8, 512
MAX_MASKS = 256
MAX_HISTORY_PIXELS = 250_000_000

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0}
_SPELLINGS = {"pixel": "px", "pixels": "px", "pix": "px", "sec": "s", "micron": "um"}
_PER_PAIR = ("frame", "pair", "dt", "deltat")


def unit_name(text: str) -> str | None:
    """A unit of length, displacement or speed in its usual spelling; None if it is none."""
    # A lost micro sign must not turn into metres, so whatever is not understood gives None.
    text = text.strip(" []()").lower().replace("µ", "u").replace("μ", "u")
    text = re.sub(r"[ *·.]+(\w+)\^?(?:-1|⁻¹)$", r"/\1", text)
    length, *per = (_SPELLINGS.get(part.strip(), part.strip()) for part in text.split("/"))
    if length not in (*METRES, "px") or len(per) > 1:
        return None
    if not per or per[0] in _PER_PAIR:
        return f"{length}/frame" if per else length
    return f"{length}/{per[0]}" if per[0] in SECONDS else None


def per_time(unit: str | None) -> str | None:
    """A vector in a unit of length is a displacement between two frames."""
    return unit if unit is None or "/" in unit else f"{unit}/frame"


def _length_unit(value: Any) -> str:
    name = unit_name(str(value))
    if name is None or "/" in name:
        raise BadInput(f"{value!r:.40} is not known; choose from px, {', '.join(METRES)}")
    return name


def _velocity_unit(value: Any) -> str:
    name = per_time(unit_name(str(value)))
    if name is None:
        raise BadInput(f'{value!r:.40} is not known; write it like "mm/s", "px/s" or "px/frame"')
    return name


def _channel(value: Any) -> int | str:
    name = str(value).strip()
    if type(value) not in (int, str) or not name or re.fullmatch(r"0+|-\d+", name):
        raise BadInput(f"must be a name, or a number from 1, not {value!r:.40}")
    return int(name) if re.fullmatch(r"\d{1,2}", name) else name


Source = Literal["vectors", "images", "video", "micro-manager", "basler", "virtual"]
FOLDER_SOURCES = ("vectors", "images")
Circle = tuple[Coordinate, Coordinate, Annotated[Length, Field(gt=0, le=1e6)]]


class Piv(Section):
    source: Annotated[Source, ANY_CASE] = Field("vectors", description="what gives velocities")
    path: Location | None = Field(
        None, description="folder, stack, video, or Micro-Manager configuration file"
    )
    pattern: str | None = Field(None, description='which files of the folder, such as "B*.vc7"')
    watch: bool = Field(False, description="use files as they appear, instead of those present")
    polling: bool | None = Field(
        None, description="look for new files by polling; the default on network shares"
    )
    settle_s: Number = Field(
        0.2, ge=0, le=600, description="rest after which a file of unknown size counts as whole"
    )
    latency: Time = Field(
        0.0, ge=0, le=1e6, description="time from an exposure to the arrival of its file or frame"
    )
    frame_interval: Interval | None = Field(None, description="time between frames or files")

    length_unit: Annotated[str, BeforeValidator(_length_unit)] | None = Field(
        None, description="unit of x and y, for files that do not state it"
    )
    velocity_unit: Annotated[str, BeforeValidator(_velocity_unit)] | None = Field(
        None, description="unit of u and v, for files that do not state it"
    )
    y_axis: Annotated[Literal["up", "down"], ANY_CASE] | None = Field(
        None, description="where y points in the image, for files that do not state it"
    )
    flip_v: bool = Field(False, description="the files count v against their own y")
    pair_interval: Interval | None = Field(
        None,
        description="time between the two images behind a displacement in a vector file; "
        "images and video are then read as double frames",
    )

    calibration: Location | None = Field(None, description="saved map from interface to pixels")
    image_rows: Annotated[Count, Field(ge=1)] | None = Field(
        None, description="height of the images, to calibrate files whose y points up"
    )
    pixel_size: Annotated[Length, Field(ge=1e-6, le=1e6)] | None = Field(
        None, description="size of a pixel on the interface, if there is no calibration"
    )
    origin: tuple[Number, Number] | None = Field(
        None, description="the interface's origin in the file's or camera's coordinates"
    )
    rotation_deg: Number = Field(
        0.0, description="angle of the interface's x axis in the image, counter-clockwise"
    )
    mirrored: bool = Field(False, description="the image shows the interface upside down")
    sensor_offset: Length = Field(
        0.0, ge=-1e6, le=1e6, description="moves each sensor along its sensing direction"
    )
    sensor_shifts: tuple[Point, ...] = Field(
        (), description="[[dx, dy], ...] from spot to sensor: one for all, or one for each"
    )

    method: Annotated[Literal["windows", "field"], ANY_CASE] = Field(
        "windows",
        description="measure at each spot alone, or fit one flow to the whole picture, "
        "which is far less noisy and leaves the drift out",
    )
    glare_radius: Length = Field(
        0.0,
        ge=0,
        le=1e6,
        description="the field method leaves out this much around each spot, "
        "and four spot widths in any case",
    )
    masks: tuple[Circle, ...] = Field(
        (),
        max_length=MAX_MASKS,
        description="[[x, y, radius], ...] on the interface that the field method leaves out",
    )
    mask_image: Location | None = Field(
        None, description="a picture of the camera's size; the field method leaves out its white"
    )
    window: Count = Field(
        32, ge=MIN_WINDOW, le=MAX_WINDOW, description="side of a correlation window, in pixels"
    )
    frame_gap: Count = Field(1, ge=1, le=1000, description="correlate frames this many apart")
    average: Count = Field(1, ge=1, le=1000, description="pairs or files in the running mean")
    min_peak_ratio: Number = Field(
        1.5, ge=1, description="least ratio of the highest correlation peak to the next"
    )
    min_correlation: Number = Field(0.3, ge=0, le=1, description="least correlation coefficient")
    max_saturated: Number = Field(
        0.1, gt=0, le=1, description="largest share of a window that may be saturated"
    )

    camera: Annotated[str, BeforeValidator(digits_as_text)] | None = Field(
        None, description='serial number of a Basler camera, or "emulated"; "demo" in Micro-Manager'
    )
    tracer_diameter: Annotated[Length, Field(gt=0, le=1e6)] | None = Field(
        None, description="lets commissioning check the pixel size against Brownian motion"
    )
    exposure: Interval | None = Field(None, description="exposure time of a live camera")
    properties: tuple[tuple[str, bool | int | float | str], ...] = Field(
        (), description='[["name", value], ...]: settings of a live camera, applied in order'
    )
    channel: Annotated[int | str, BeforeValidator(_channel)] | None = Field(
        None,
        description='which channel of a recording shows the tracers: from 1, its name, or "red"',
    )
    shutter: Annotated[Literal["open", "closed"], ANY_CASE] | None = Field(
        None,
        description='the shutter of a Micro-Manager .cfg: "open" for the imaging lamp, '
        '"closed" for the switching light; by default it opens at Start',
    )
    virtual: Virtual = Field(default_factory=Virtual)

    @property
    def is_live(self) -> bool:
        """Whether readings come at their own pace."""
        in_folder = self.source in FOLDER_SOURCES
        return self.watch if in_folder else self.source in ("micro-manager", "basler")

    @property
    def delay_frames(self) -> float:
        """How far the middle of the frames behind a reading lies before the newest."""
        gap = 0 if self.source == "vectors" else self.frame_gap
        return (gap + self.average - 1) / 2

    @property
    def virtual_light(self) -> float:
        """The factor that `exposure` puts on the photons of the virtual camera."""
        usual = self.virtual.exposure
        return self.exposure / usual if usual and self.exposure else 1.0

    def delay(self, period: float) -> float:
        """The age of a reading, if frames are `period` apart unless frame_interval says so."""
        return self.delay_frames * (self.frame_interval or period) + self.latency

    def mistakes(self, spots: int, plant: PlantSettings, control: Control) -> Iterator[Mistake]:
        if len(self.sensor_shifts) not in (0, 1, spots):
            message = f"needs one [dx, dy] for all spots, or {spots}"
            yield Mistake("piv.sensor_shifts", message, ("spots.polygon", "spots.positions"))
        if self.calibration:
            for key in ("pixel_size", "origin", "rotation_deg", "mirrored"):
                if getattr(self, key):
                    yield Mistake(f"piv.{key}", "give either this or piv.calibration, not both")
        if plant.kind == "piv":
            yield from self._source_mistakes()
            yield from self._mask_mistakes()
            yield from self._loop_mistakes(spots + len(plant.probes), control)

    def _source_mistakes(self) -> Iterator[Mistake]:
        source = ("piv.source",)
        needed = {
            "vectors": "the folder of vector files",
            "images": "a folder of images, or a stack",
            "video": "a video file",
            "micro-manager": None if self.camera == "demo" else "a Micro-Manager .cfg file",
        }.get(self.source)
        if needed and not self.path:
            yield Mistake("piv.path", f'piv.source = "{self.source}" needs {needed}', source)
        if self.watch and self.source not in FOLDER_SOURCES:
            yield Mistake("piv.watch", "applies to folders of vectors or images only", source)
        if self.source != "vectors" and not (self.pixel_size or self.calibration):
            message = 'a camera needs this, such as "0.4 um", or else piv.calibration'
            yield Mistake("piv.pixel_size", message, (*source, "piv.calibration"))
        if self.source == "images" and self.watch and not self.frame_interval:
            yield Mistake("piv.frame_interval", 'watched images need it, such as "10 ms"')
        if self.source != "vectors" and self.flip_v:
            message = "applies to vector files only; for a camera, see piv.mirrored"
            yield Mistake("piv.flip_v", message, source)
        if self.source == "vectors" and self.frame_gap != 1:
            message = "applies to cameras only; for vector files, set it in the PIV software"
            yield Mistake("piv.frame_gap", message, source)
        if self.channel and self.source not in (*FOLDER_SOURCES, "video"):
            yield Mistake("piv.channel", "applies to recordings only", source)
        if self.shutter and self.source != "micro-manager":
            yield Mistake("piv.shutter", "applies to Micro-Manager only", source)

    def _mask_mistakes(self) -> Iterator[Mistake]:
        if self.method != "field":
            for key in ("glare_radius", "masks", "mask_image"):
                if getattr(self, key):
                    yield Mistake(f"piv.{key}", 'needs piv.method = "field"', ("piv.method",))
        elif self.mask_image and self.source == "vectors":
            message = "applies to cameras only; for vector files, use piv.masks"
            yield Mistake("piv.mask_image", message, ("piv.source",))
        elif self.mask_image and not Path(self.mask_image).is_file():
            yield Mistake("piv.mask_image", f"there is no file {self.mask_image}")

    def _loop_mistakes(self, windows: int, control: Control) -> Iterator[Mistake]:
        source = ("piv.source", "piv.watch")
        if control.period == "continuous":
            yield Mistake("control.period", 'PIV comes in frames; give a period, such as "10 ms"')
        if self.is_live and control.clock != "realtime":
            message = 'a live camera or a watched folder cannot wait; set it to "realtime"'
            yield Mistake("control.clock", message, source)
        if self.source == "virtual" and self.frame_interval:
            message = "the virtual camera takes one frame each control.period; set that instead"
            yield Mistake("piv.frame_interval", message, source)
        if self.source == "virtual" and self.virtual.exposure:
            key = "piv.exposure" if self.exposure else "piv.virtual.exposure"
            if (self.exposure or self.virtual.exposure) > control.longest_period * (1 + 1e-9):
                yield Mistake(key, "is longer than control.period", ("control.period",))
        history = windows * self.window**2 * (self.frame_gap + self.average)
        if self.method == "windows" and history > MAX_HISTORY_PIXELS:
            message = "with these windows, frame gap and average, would need over 1 GB of memory"
            yield Mistake("piv.window", message, source)
