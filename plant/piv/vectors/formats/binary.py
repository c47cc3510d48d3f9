"""Vector files in binary: DaVis .vc7 and PIVview's netCDF."""

import io
import re
import struct
from pathlib import Path

import numpy as np

from .....core.config.piv import SECONDS, per_time, unit_name
from .....core.errors import BadInput, Incomplete
from ..field import MAX_NODES, Description, VectorField

# version, packing, kind of buffer, sparse, columns, rows, depth, frames, scalars, grid, extras
_VC7_HEADER = struct.Struct("<4h4i3h")
_VC7_HEADER_BYTES, _VC7_TAIL_BYTES = 256, 256
#: Components of a vector for each kind of buffer, and whether a node holds four candidates.
_VC7_KINDS = {1: (2, True), 2: (2, False), 3: (2, True), 4: (3, False), 5: (3, True)}
#: PIVview's bits for masked, no result, disabled, filtered and interpolated.
_PIVVIEW_BAD = 2 | 4 | 8 | 16 | 32


def is_vc7(data: bytes) -> bool:
    if len(data) < _VC7_HEADER.size:
        return False
    version, packing, kind, _, *sizes = _VC7_HEADER.unpack_from(data)[:8]
    return version == 0 and 0 <= packing < 32 and kind in _VC7_KINDS and min(sizes) > 0


def read_vc7(path: Path, data: bytes) -> VectorField:
    try:
        import readim7
    except ImportError:
        raise BadInput("DaVis .vc7 files need an extra: pip install 'photoloop[davis]'") from None
    _, _, kind, _, columns, rows, depth, frames, _, grid, extras = _VC7_HEADER.unpack_from(data)
    if columns * rows * depth * frames > MAX_NODES:
        raise BadInput(f"it has more than the limit of {MAX_NODES:,} vectors")
    if not _vc7_is_whole(data, has_tail=bool(extras & 1)):
        raise Incomplete("it is cut short")
    try:
        buffer, attributes = readim7.get_Buffer_andAttributeList(str(path))
    except (OSError, ValueError, TypeError) as error:
        raise Incomplete(f"it is cut short or damaged ({error})") from None
    if not {"_SCALE_X", "_SCALE_Y", "_SCALE_I"} <= attributes.keys():
        raise Incomplete("it is cut short before its scales")

    components, has_candidates = _VC7_KINDS[kind]
    planes = buffer.array.astype(float)
    if has_candidates:  # the first plane chooses: 0 none, 1 to 4 a candidate, more the fourth
        choice = np.nan_to_num(planes[0]).astype(int)
        first = 1 + components * (choice.clip(1, 4) - 1)
        vectors = np.take_along_axis(planes, np.stack([first, first + 1]), axis=0)
        good = choice > 0
    else:
        vectors, good = planes[:2], planes[:2].any(axis=0)
    if buffer.mask is not None:
        good &= buffer.mask[0] != 0
    across, down, speed = buffer.scaleX, buffer.scaleY, buffer.scaleI
    # The buffer's own factor has six decimals only, which is coarse for a slow flow.
    exact = re.match(r"\s*(-?\d+\.?\d*(?:[eE][-+]?\d+)?)\s", attributes.get("FrameScaleI0", ""))
    factor = float(exact[1]) if exact else speed.factor
    vectors = np.moveaxis(vectors, 0, -1) * factor + speed.offset
    vectors *= np.sign([across.factor, down.factor])  # they are stored along columns and rows
    vectors[~good] = np.nan

    interval = re.match(r"([\d.]+) *(\w+)", attributes.get("FrameDt0", ""))
    about = Description(
        "DaVis vc7",
        length_unit=unit_name(across.unit),
        velocity_unit=per_time(unit_name(speed.unit)),
        y_axis="up" if down.factor < 0 else "down",
        x_reversed=across.factor < 0,
        pair_interval_s=_seconds(interval[1], interval[2]) if interval else None,
    )
    x = across.offset + (np.arange(columns) + 0.5) * grid * across.factor
    y = down.offset + (np.arange(rows) + 0.5) * grid * down.factor
    return VectorField.of_grid(x, y, vectors, about)


def _vc7_is_whole(data: bytes, has_tail: bool) -> bool:
    """The library reads a cut file without complaint, so look for what must end it."""
    if not has_tail:  # an empty attribute closes the list
        return data.endswith(bytes(8))
    attributes_at = int.from_bytes(data[-_VC7_TAIL_BYTES:][:8], "little")
    return _VC7_HEADER_BYTES <= attributes_at < len(data)


def read_netcdf(data: bytes) -> VectorField:
    from scipy.io import netcdf_file

    try:
        file = netcdf_file(io.BytesIO(data), mmap=False)
    except (ValueError, TypeError, LookupError, OverflowError, MemoryError):
        raise Incomplete("it is cut short or damaged") from None
    try:
        with file:
            source = file.variables["velocity" if "velocity" in file.variables else "piv_data"]
            vectors = source.data[0, :, :, :2].astype(float)
            flags = file.variables["piv_flags"].data[0]
            vectors[(flags & 1 == 0) | (flags & _PIVVIEW_BAD != 0)] = np.nan
            x, y = (
                np.linspace(source.coord_min[axis], source.coord_max[axis], vectors.shape[1 - axis])
                for axis in (0, 1)
            )
            about = Description(
                "PIVview netCDF",
                length_unit=unit_name(source.coord_units.decode("latin-1")),
                velocity_unit=per_time(unit_name(source.units.decode("latin-1"))),
                y_axis="up" if b"lower-left" in getattr(file, "image_coordinates", b"") else None,
                pair_interval_s=_seconds(
                    getattr(file, "laser_pulse_delay", 0),
                    getattr(file, "laser_pulse_delay_units", b"").decode("latin-1"),
                ),
            )
    except (LookupError, AttributeError, TypeError):
        raise BadInput("it is a netCDF file, but not one of PIVview's") from None
    return VectorField.of_grid(x, y, vectors, about)


def _seconds(number: str | float, unit: str) -> float | None:
    return float(number) * SECONDS.get(unit.replace("µ", "u"), 0.0) or None
