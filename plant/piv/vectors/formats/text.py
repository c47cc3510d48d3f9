"""Vector files in text."""

from dataclasses import replace

import numpy as np

from .....core.config.piv import per_time
from .....core.errors import BadInput, Incomplete
from .....core.geometry import Floats
from .....core.tables import NO_ROWS, read_table
from ..field import VectorField
from .columns import GOOD, NO_NAMES, find_roles
from .dialects import recognise

#: Insight writes 9.99e9 for a vector that it lacks.
SENTINEL = 9e9


def read_text_field(text: str, is_jvc: bool = False) -> VectorField:
    table = read_table(text)
    numbers = table.numbers
    if numbers.shape[1] < 4:
        raise (BadInput if len(numbers) > 1 else Incomplete)(NO_ROWS)
    dialect = recognise(table, is_jvc)
    columns = dialect.columns
    places = find_roles(columns)
    if places is None:
        raise BadInput(NO_NAMES)
    marks = [place for place, column in enumerate(columns) if column.name in GOOD]
    if max(places + marks) >= numbers.shape[1] or _is_split(numbers, len(columns)):
        counts = f"its header names {len(columns)} columns, and its rows have {numbers.shape[1]}"
        raise (BadInput if len(numbers) > 1 else Incomplete)(counts)
    for place in places + marks:
        if place in table.texts:
            raise BadInput("line {}: {!r:.40} is not a number".format(*table.texts[place]))
    positions, vectors = numbers[:, places[:2]], numbers[:, places[2:]]
    if not (placed := (np.abs(positions) < 1e30).all(axis=1)).all():
        raise BadInput(f"row {placed.argmin() + 1:,} of its numbers lacks its x or y")

    good = (np.abs(vectors) < SENTINEL).all(axis=1)
    if dialect.zero_is_missing:
        good &= vectors.any(axis=1)
    for place in marks:
        good &= GOOD[columns[place].name](numbers[:, place])
    vectors[~good] = np.nan

    x_unit, y_unit, u_unit, v_unit = (columns[place].unit for place in places)
    if x_unit != y_unit or u_unit != v_unit:
        raise BadInput("x and y, or u and v, are in different units")
    about = replace(
        dialect.about,
        length_unit=None if "/" in (x_unit or "") else x_unit,
        velocity_unit=per_time(u_unit),
    )
    field = VectorField.of_rows(positions, vectors, about, table.terminated)
    return field if dialect.nodes is None else _of_stated_size(field, len(numbers), dialect.nodes)


def _is_split(numbers: Floats, named: int) -> bool:
    """Commas that serve as both separator and decimal mark give too many, whole numbers."""
    filled = numbers[:, np.isfinite(numbers).any(axis=0)]
    return filled.shape[1] > max(named, 6) and not (np.nan_to_num(filled) % 1).any()


def _of_stated_size(field: VectorField, rows: int, nodes: int) -> VectorField:
    """Rows may be left out anywhere but at the end, where that means that the writer stopped."""
    ending = field.ending
    if rows < nodes and not ending.has_holes and (ending.ragged or _lacks_last_lines(field, nodes)):
        raise Incomplete(f"it stops after {rows:,} of its {nodes:,} rows")
    reaches_end = field.valid.size >= nodes and not ending.ragged
    return replace(field, ending=replace(ending, certain=reaches_end and ending.terminated))


def _lacks_last_lines(field: VectorField, nodes: int) -> bool:
    def lines(axis: Floats) -> int:
        return round(np.ptp(axis) / np.diff(axis).min()) + 1 if len(axis) > 1 else 1

    return lines(field.x) * lines(field.y) < nodes
