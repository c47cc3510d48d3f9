"""What each PIV program's text header means."""

import re
from dataclasses import dataclass, replace

import numpy as np

from .....core.config.piv import unit_name
from .....core.errors import BadInput
from .....core.tables import Table
from ..field import Description
from .columns import (
    Column,
    find_roles,
    has_row_numbers,
    listed_titles,
    named_columns,
    parse_column,
    refuse_other_tables,
    refuse_unknown_names,
    unnamed_columns,
)

_NUMBER = r"([-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)"
# What spreadsheets may put between the words of a header.
_GAP = r'[\s",;|]*'
_JPIV_ROW = re.compile(r"(?:[\s\",;|]*[-+]\d[.,]\d{4}E-?\d\d){4}")
#: First peak, second peak, three kinds of rejection and two of interpolation.
_IMAGEJ_FLAGS = (0, 21, -1, -2, -22, 999, 9999)
_IN_PIXELS = [Column(name, "px") for name in "xyuv"]


@dataclass(frozen=True)
class Dialect:
    about: Description
    columns: list[Column]
    #: The number of nodes, if the header states it.
    nodes: int | None = None
    #: The format has no flag, and writes a missing vector as zero.
    zero_is_missing: bool = False


def recognise(table: Table, is_jvc: bool) -> Dialect:
    header = "\n".join(table.header)
    if re.search(r"#\s*DaVis", header, re.I):
        return _davis(header, table)
    if dialect := _jpiv(header, table, is_jvc) or _imagej(table):
        return dialect
    dialect = _plain(header, table)
    for sign, refine in (
        (r"DATASETAUXDATA.*(MicrosecondsPerDeltaT|SourceImageWidth)", _insight),
        (r">>\*HEADER\*<<|DynamicStudio", _dantec),
        (r"PIVTEC|PIVview", _pivview),
        (r"PIVlab|conversion factor xy|Vector type", _pivlab),
    ):
        # Titles hold the users' own paths, which may name any program.
        if re.search(sign, re.sub(r'TITLE\s*=\s*"+[^"]*[\\/][^"]*"', "", header), re.I | re.S):
            return refine(header, dialect)
    return dialect


def _plain(header: str, table: Table) -> Dialect:
    """Tecplot, OpenPIV, and any table of x, y, u, v."""
    columns = named_columns(table.header)
    if columns is None:
        refuse_other_tables(table.header)
        refuse_unknown_names(table.header, table.numbers.shape[1])
        name, columns = unnamed_columns(table.numbers)
        return Dialect(Description(name), columns, zero_is_missing=name == "OpenPIV for Matlab")
    if has_row_numbers(table.numbers, len(columns)):
        columns = [Column(""), *columns]
    names = {column.name for column in columns}
    if not re.search(r"VARIABLES\s*=", header, re.I):
        return Dialect(Description("OpenPIV" if "mask" in names else "table"), columns)
    if re.search(r"(?:\bF|DATAPACKING)\s*=\s*BLOCK", header, re.I):
        raise BadInput("it is a Tecplot file in BLOCK order; export it in POINT order")
    about = Description(
        "DaVis Tecplot" if "isvalid" in names else "Tecplot",
        timestamp_s=_find(rf"SOLUTIONTIME\s*=\s*{_NUMBER}", header),
    )
    return Dialect(about, columns, _zone_nodes(header))


def _jpiv(header: str, table: Table, is_jvc: bool) -> Dialect | None:
    """Its fifth column is the height of the peak. Its Tecplot header is optional."""
    width = table.numbers.shape[1]
    is_unnamed = named_columns(table.header) is None
    is_signed = re.search(r"jpiv vector field|\bdy\W+col\W*5", header, re.I)
    if not (is_signed or (is_unnamed and (is_jvc or _JPIV_ROW.match(table.first_row)))):
        return None
    columns = [*_IN_PIXELS, Column("peakheight"), *[Column("")] * width][:width]
    about = Description("JPIV", y_axis="down", is_customary=True)
    return Dialect(about, columns, _zone_nodes(header))


def _imagej(table: Table) -> Dialect | None:
    """The plug-in writes 16 columns: x, y, two peaks, the previous pass's vector, and a flag."""
    numbers = table.numbers
    if numbers.shape[1] < 16 or not np.isnan(numbers[:, 16:]).all() or named_columns(table.header):
        return None
    has_lengths = np.isclose(np.hypot(*numbers[:, 2:4].T), numbers[:, 4], rtol=0.01, atol=0.01)
    flags = np.nan_to_num(numbers[:, 15])
    if not np.isin(flags, _IMAGEJ_FLAGS).all() or not (has_lengths.any() or flags.any()):
        return None
    # A blank window, or one without a peak, has no flag, but no height either.
    others = map(Column, ["", "", "peakheight", *[""] * 8, "imagejflag"])
    about = Description("ImageJ PIV", y_axis="down", is_customary=True)
    return Dialect(about, [*_IN_PIXELS, *others])


def _insight(header: str, dialect: Dialect) -> Dialect:
    interval_us = _find(rf'MicrosecondsPerDeltaT\s*=\s*"*{_NUMBER}', header)
    interval_s = interval_us * 1e-6 if interval_us else None
    return _described(dialect, format="TSI Insight", y_axis="up", pair_interval_s=interval_s)


def _dantec(header: str, dialect: Dialect) -> Dialect:
    places = find_roles(dialect.columns)
    if ">>*" in header and places and dialect.columns[places[0]] == Column("x"):
        raise BadInput("its x and y only count grid nodes; export the positions in mm or pixels")
    timestamp_s = _find(rf"TimeStamp:(?:#\d+{_GAP})?{_NUMBER}", header)
    nodes = _nodes(r"GridSize:\{Width=(\d+)", r"GridSize:.*Height=(\d+)", header) or dialect.nodes
    return replace(_described(dialect, format="Dantec", timestamp_s=timestamp_s), nodes=nodes)


def _pivview(header: str, dialect: Dialect) -> Dialect:
    units = dict(re.findall(r"var\s*\d+:\W*(\w+)'.*\[(.*)\]", header))
    columns = [
        Column("pivviewflag" if name == "flag" else name, unit or unit_name(units.get(name, "")))
        for name, unit in dialect.columns
    ]
    return replace(_described(dialect, format="PIVview"), columns=columns)


def _pivlab(header: str, dialect: Dialect) -> Dialect:
    length = _find(rf"conversion factor xy[^:]*:{_GAP}{_NUMBER}", header)
    speed = _find(rf"conversion factor uv[^:]*:{_GAP}{_NUMBER}", header)
    in_pixels = dialect.columns[0].unit == "px"
    interval_s = abs(length / speed) if length and speed and not in_pixels else None
    return _described(
        dialect,
        format="PIVlab",
        # Its calibration can turn y upward, and the header does not show that.
        y_axis="down" if in_pixels else None,
        x_reversed=(speed or 0) < 0,
        pair_interval_s=interval_s,
        interval_in_doubt=interval_s == 1,
    )


def _davis(header: str, table: Table) -> Dialect:
    pattern = rf"(2D-vector|2C{_GAP}vector{_GAP}field){_GAP}\d+\D+(\d+)\D+(\d+)(.*)"
    kind = re.search(pattern, header, re.I)
    if kind is None:
        raise BadInput("it is a DaVis export, but not of two-component vectors")
    columns = [parse_column(title) for title in listed_titles(kind[4])]
    if not find_roles(columns):  # version 8 gives a quantity and a unit for x, y and the vectors
        units = [unit for word in re.split(r'[\s",;|]+', kind[4]) if (unit := unit_name(word))]
        x, y, vector = units if len(units) == 3 else [None] * 3
        columns = [Column("x", x), Column("y", y), Column("u", vector), Column("v", vector)]
    about = Description("DaVis text")
    if table.numbers.shape[1] > 1:  # the top row comes first
        first_y, last_y = table.numbers[[0, -1], 1]
        about = replace(about, y_axis="up" if last_y < first_y else "down")
    return Dialect(about, columns, int(kind[2]) * int(kind[3]), zero_is_missing=True)


def _described(dialect: Dialect, **facts: object) -> Dialect:
    return replace(dialect, about=replace(dialect.about, **facts))  # type: ignore[arg-type]


def _find(pattern: str, header: str) -> float | None:
    found = re.search(pattern, header, re.I)
    return float(found[1].replace(",", ".")) if found else None


def _zone_nodes(header: str) -> int | None:
    return _nodes(r"\bI\s*=\s*(\d+)", r"\bJ\s*=\s*(\d+)", header)


def _nodes(columns_pattern: str, rows_pattern: str, header: str) -> int | None:
    columns, rows = _find(columns_pattern, header), _find(rows_pattern, header)
    return int(min(columns * rows, 1e18)) if columns and rows else None
