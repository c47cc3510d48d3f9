"""Which plane of a TIFF stack lies where along time, channel, slice and position.

tifffile reads the tags and the pixels. Its own list of a series is asked only where nothing else
tells, since it visits every page first, and forgets the axes of a file that is cut short.
"""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from tifffile import TiffFile

from ...core.errors import BadInput

_MICRO_MANAGER_TAG = 51123
_MICRO_MANAGER_AXES = {
    "T": ("FrameIndex", "time"),
    "R": ("PositionIndex", "position"),
    "Z": ("SliceIndex", "z"),
    "C": ("ChannelIndex", "channel"),
}
#: Micro-Manager's axes show within so many planes.
_LOOK_AHEAD = 128
_CONTINUED = re.compile(
    r"(.*(?:_MMStack(?:_Pos[^.]*?)??|NDTiffStack))(?:_(\d+))?((?:\.ome)?\.tiff?)"
)
_SECONDS = {"s": 1.0, "sec": 1.0, "second": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6}
_SECONDS |= {"usec": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "hr": 3600.0, "hour": 3600.0}


class Plane(NamedTuple):
    """A page of tifffile's; or, with `offset`, data like that page's which have no page."""

    place: tuple[int, ...]
    page: Any
    offset: int | None = None
    stamp_s: float | None = None


@dataclass
class StackLayout:
    """`axes` has tifffile's letter and the size of each entry of a plane's place."""

    axes: list[tuple[str, int]]
    planes: Iterator[Plane]
    interval_s: float | None = None
    channel_names: tuple[str, ...] = ()
    #: The files behind the planes.
    files: set[Path] = field(default_factory=set)


def open_tiff(path: Path) -> TiffFile:
    """A part of an OME-TIFF recording may only name the file that describes them all."""
    tiff = TiffFile(path, is_mmstack=False)
    if tiff.is_ome and not tiff.is_micromanager:
        named = re.search(
            r'<(?:\w+:)?BinaryOnly[^>]*MetadataFile="([^"]+)"', tiff.ome_metadata or ""
        )
        if named:
            tiff.close()
            master = path.parent / Path(named[1]).name
            if not master.is_file():
                raise BadInput(f"it is described in {master.name}, which is not beside it")
            if master.suffix.lower().startswith(".tif"):
                return TiffFile(master, is_mmstack=False)
            return TiffFile(path, omexml=master.read_text(encoding="utf-8"))
    return tiff


def notes_of(page: Any) -> dict[str, Any]:
    """What Micro-Manager wrote about a page."""
    notes = page.aspage().tags.valueof(_MICRO_MANAGER_TAG) if page.keyframe.is_micromanager else {}
    return notes if isinstance(notes, dict) else {}


def layout_of(tiff: TiffFile, notices: list[str]) -> StackLayout:
    first, notes = tiff.pages.first, notes_of(tiff.pages.first)
    is_described = tiff.is_ome or tiff.is_imagej
    if {"ChannelIndex", "Axes"} & notes.keys() or ("FrameIndex" in notes and not is_described):
        return _micro_manager(tiff)
    if tiff.is_ome and (layout := _ome(tiff, notices)):
        return layout
    if about := tiff.imagej_metadata:
        sizes = {"T": about.get("frames"), "Z": about.get("slices"), "C": about.get("channels")}
        if first.samplesperpixel == sizes["C"]:  # colours, which some programs call channels
            sizes["C"] = 1
        order = str(about.get("order", "czt")).upper()[::-1]
        axes = [(axis, sizes[axis] or 1) for axis in (order if {*order} == {*sizes} else "TZC")]
        layout = _regular(tiff, axes, about.get("images", 1), notices)
        # Micro-Manager states the interval that was asked for, which a camera need not keep.
        if not notes:
            layout.interval_s = _seconds(about.get("finterval"), about.get("tunit", "s"))
        return layout
    if shaped := first.shaped_description:
        from tifffile.tifffile import shaped_description_metadata

        about = shaped_description_metadata(shaped)
        axes = _axes_across_pages(about.get("axes"), about["shape"], first.size)
        return _regular(tiff, axes, 1, notices)
    if tiff.is_stk or tiff.is_lsm or tiff.is_fluoview or tiff.is_scanimage:
        series = tiff.series[0]
        axes = _axes_across_pages(series.axes, series.shape, first.size)
        if series.is_truncated:
            return _regular(tiff, axes, 1, notices)
        return StackLayout(axes, _placed(axes, series))
    return _regular(tiff, [], 1, notices)


def _regular(
    tiff: TiffFile, axes: list[tuple[str, int]], count: int, notices: list[str]
) -> StackLayout:
    """Planes in the order of `axes`, perhaps many times over, in one file or its sequels."""
    first, block = tiff.pages.first, math.prod(size for _, size in axes)
    count, start = max(count, block), first.dataoffsets[0]
    if not tiff.pages.is_multipage and tiff.filehandle.size < start + 2 * first.nbytes:
        axes, count, block = [], 1, 1  # a frame that was split off kept its stack's description
    is_beyond_tiff = not tiff.is_bigtiff and start + count * first.nbytes > 2**32
    if count > 1 and first.is_final and (is_beyond_tiff or not tiff.pages.is_multipage):
        axes = [("I", -(-count // block)), *axes]
        planes = _placed(axes, itertools.repeat(first, count))
        offsets = itertools.count(start, first.nbytes)
        return StackLayout(axes, (plane._replace(offset=next(offsets)) for plane in planes))

    def all_pages() -> Iterator[Any]:
        found = 0
        for page in _pages(tiff):
            found += 1
            yield page
        if found < count:
            notices.append(f"{tiff.filename} stops after {found:,} of its {count:,} images")

    files = _sequels(tiff)
    repeats = bool(files) or _has_page(tiff, block)
    axes = [("I", 1 + repeats), *axes]
    return StackLayout(axes, _placed(axes, all_pages()), files={*files})


def _micro_manager(tiff: TiffFile) -> StackLayout:
    """Each page states its place, which holds even if the acquisition was cut off."""
    seen: dict[str, dict[Any, int]] = {axis: {} for axis in _MICRO_MANAGER_AXES}
    names: dict[int, str] = {}

    def plane(page: Any) -> Plane:
        notes, place = notes_of(page), []
        for axis, (key, newer_key) in _MICRO_MANAGER_AXES.items():
            value = notes.get(key, notes.get("Axes", {}).get(newer_key, 0))
            place.append(
                int(value) if axis == "T" else seen[axis].setdefault(value, len(seen[axis]))
            )
        names.setdefault(
            place[-1], str(notes.get("Channel", value if isinstance(value, str) else ""))
        )
        return Plane(tuple(place), page)

    planes: Iterator[Plane] = map(plane, _pages(tiff))
    head = list(itertools.islice(planes, _LOOK_AHEAD))
    values = zip(_MICRO_MANAGER_AXES, zip(*(each.place for each in head), strict=True), strict=True)
    axes = [(axis, len(set(places))) for axis, places in values]
    planes = itertools.chain(head, planes)
    if len(head) > 1 and all(size == 1 for _, size in axes):  # snapshots, all at the same place
        axes = [("I", len(head))]
        planes = _placed(axes, (each.page for each in planes))
    return StackLayout(axes, planes, None, tuple(names.values()), {*_sequels(tiff)})


def _ome(tiff: TiffFile, notices: list[str]) -> StackLayout | None:
    described = [series for series in tiff.series if series.kind == "ome"]
    if not described:
        if not tiff.is_imagej and re.search(r'Size[CZ]="(?!1")', tiff.ome_metadata or ""):
            raise BadInput("its OME description names several channels or slices, and is damaged")
        return None
    own = [s for s in described if any(page and page.parent is tiff for page in s)] or described[:1]
    series = own[0]
    if len(own) > 1:
        notices.append(f"{tiff.filename} holds {len(own)} series; only the first is read")
    images = ElementTree.fromstring(tiff.ome_metadata or "").findall("{*}Image")
    namesakes = [image for image in images if image.get("Name", "") == series.name]
    image = namesakes[0] if len(namesakes) == 1 else images[described.index(series)]
    pixels = image.findall("{*}Pixels")[0]
    axes = _axes_across_pages(series.axes, series.shape, series.keyframe.size)
    stamps = {
        tuple(int(plane.get(f"The{axis}", 0)) for axis, _ in axes): _seconds(
            plane.get("DeltaT"), plane.get("DeltaTUnit", "s")
        )
        for plane in pixels.iterfind("{*}Plane")
    }
    if lacking := sum(page is None for page in series):
        notices.append(
            f"{lacking:,} images of {tiff.filename} are missing; is a file not beside it?"
        )
    return StackLayout(
        axes,
        (plane._replace(stamp_s=stamps.get(plane.place)) for plane in _placed(axes, series)),
        _seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")),
        tuple(channel.get("Name", "") for channel in pixels.iterfind("{*}Channel")),
        {Path(page.parent.filehandle.path) for page in series if page is not None},
    )


def _axes_across_pages(letters: str | None, shape: Any, page_size: int) -> list[tuple[str, int]]:
    letters = letters if letters and len(letters) == len(shape) else "Q" * len(shape)
    across = next((n for n in range(len(shape)) if math.prod(shape[n:]) <= page_size), 0)
    return list(zip(letters[:across].upper(), shape[:across], strict=True))


def _placed(axes: list[tuple[str, int]], pages: Any) -> Iterator[Plane]:
    """The first axis may be longer than stated. A page that is None is missing."""
    inner = [size for _, size in axes[1:]]
    for number, page in enumerate(pages):
        outer, rest = divmod(number, math.prod(inner))
        place = (outer, *map(int, np.unravel_index(rest, inner))) if inner else (outer,)
        if page is not None:
            yield Plane(place[: len(axes)], page)


def _pages(tiff: TiffFile) -> Iterator[Any]:
    """Those of a file and its sequels, one at a time and without thumbnails."""
    yield from _own_pages(tiff)
    for path in _sequels(tiff):
        with TiffFile(path) as sequel:
            yield from _own_pages(sequel)


def _own_pages(tiff: TiffFile) -> Iterator[Any]:
    tiff.pages.cache = tiff.pages.useframes = False
    for number in itertools.count():
        try:
            page = tiff.pages[number].aspage()
        except IndexError:
            return
        # Not every program marks its thumbnail, but it comes second.
        if not (number and page.is_reduced) and (number != 1 or page.size >= tiff.pages.first.size):
            yield page


def _has_page(tiff: TiffFile, number: int) -> bool:
    try:
        return bool(tiff.pages[number].shape == tiff.pages.first.shape) or _has_page(
            tiff, number + 1
        )
    except IndexError:
        return False


def _sequels(tiff: TiffFile) -> list[Path]:
    """Micro-Manager starts a new file every 4 GB: NAME_1, NAME_2, ..."""
    path = Path(tiff.filehandle.path)
    if not (named := _CONTINUED.fullmatch(path.name)):
        return []
    stem, number, suffix = named[1], int(named[2] or 0), named[3]
    if number and not path.with_name(stem + suffix).exists():  # the number is the position's
        stem, number = path.name.removesuffix(suffix), 0
    later = (path.with_name(f"{stem}_{n}{suffix}") for n in itertools.count(number + 1))
    return list(itertools.takewhile(Path.is_file, later))


def _seconds(number: Any, unit: Any) -> float | None:
    unit = re.sub(r"µ|μ|\\u00B5", "u", str(unit)).lower()
    factor = _SECONDS.get(unit, _SECONDS.get(unit.removesuffix("s")))
    return None if number is None or factor is None else float(number) * factor
