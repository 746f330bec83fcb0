"""The columns that give a row of a table of points a far end, and so make it a beam."""

import re
from dataclasses import replace

import numpy as np

from app.errors import InputError, cut
from app.readers.tables.cell_grid import cell_text
from app.readers.tables.column_units import stated_units
from app.readers.tables.headings import header_word, split_heading
from app.readers.tables.schema import Schema
from app.readers.tables.table import Table
from app.values.units import is_fill, parse_unit

_PAIRS = (("x", "y"), ("lon", "lat"))
_AXES = ("x", "y", "lon", "lat", "z")
FAR_COLUMNS = tuple(f"{axis}2" for axis in _AXES)
_START = ("{}1", "{}start", "start{}", "{}from", "from{}")
_END = ("{}2", "{}end", "end{}", "{}to", "to{}")


def with_beam_columns(schema: Schema) -> Schema:
    """Return a schema of points that also has x2, y2, lon2, lat2 and z2, and reads x1 as x."""
    aliases = dict(schema.aliases)
    kinds = dict(schema.kinds)
    for axis in _AXES:
        names = schema.aliases[axis]
        aliases[axis] = (*names, *(form.format(name) for form in _START for name in names))
        aliases[f"{axis}2"] = tuple(form.format(name) for form in _END for name in names)
        kinds[f"{axis}2"] = schema.kinds[axis]
    return replace(schema, aliases=aliases, kinds=kinds)


def has_far_ends(table: Table) -> bool:
    """Whether a table has both columns of a far end. If not, x2, z2 and the like serve nothing."""
    return any({f"{x}2", f"{y}2"} <= table.columns.keys() for x, y in _PAIRS)


def far_end_table(table: Table, names: tuple[str, ...]) -> tuple[np.ndarray, Table]:
    """Return which rows have a far end, and those ends as a table of points of the usual kind.

    `names` are those of the rows. An end that states no unit has that of its start.
    """
    axes = _far_axes(table)
    has_end = _rows_with_ends(table, axes, names)
    if not has_end.any():
        return has_end, replace(table, rows=[])
    if "z2" in table.columns:
        axes.append("z")
    header = []
    columns = []
    for axis in axes:
        values, units = _far_values(table, axis)
        header += [axis, f"{axis}_unit"]
        columns += [["" if np.isnan(value) else cell_text(value) for value in values], list(units)]
    if "format" in map(header_word, table.header):  # which marks a file of ours
        header.append("format")
    rows = [
        replace(table.rows[i], cells=[column[i] for column in columns])
        for i in np.flatnonzero(has_end)
    ]
    indices = {axis: header.index(axis) for axis in axes}
    return has_end, replace(table, header=header, columns=indices, rows=rows, head=None, units=None)


def _far_axes(table: Table) -> list[str]:
    """The axes in the plan for which the table has a column of far ends."""
    return [axis for pair in _PAIRS for axis in pair if f"{axis}2" in table.columns]


def _rows_with_ends(table: Table, axes: list[str], names: tuple[str, ...]) -> np.ndarray:
    """Which rows have a far end. Half an end is refused."""
    if not axes:
        _refuse_lone_start(table)
    has_end = np.zeros(len(table.rows), bool)
    for first, second in _PAIRS:
        if first not in axes and second not in axes:
            continue
        columns = f"{first}2", f"{second}2"
        is_given = ~np.isnan(table.quantities(*columns, optional=True)[0])
        faults = [
            f"{table.rows[i].place}: {cut(names[i])} has {columns[is_given[i].argmax()]} but no "
            f"{columns[is_given[i].argmin()]}"
            for i in np.flatnonzero(is_given[:, 0] != is_given[:, 1])
        ]
        if faults:
            raise table.refusal(faults, "give both for a beam, or neither for a point")
        has_end |= is_given[:, 0]
    return has_end


def _refuse_lone_start(table: Table) -> None:
    """Refuse a heading such as x1 in a table without far ends, which may have another name."""
    heading = table.header[table.columns["x" if "x" in table.columns else "lon"]]
    words = [header_word(parts.name) for parts in split_heading(heading)]
    if any(re.search("(1|start|from)$|^(start|from)", word) for word in words):
        raise InputError(
            f"{table.path}: the column {cut(heading)!r} begins a beam, and none ends it; head "
            "the far ends x2 and y2 (or lon2 and lat2), or head points x and y"
        )


def _far_values(table: Table, axis: str) -> tuple[np.ndarray, np.ndarray]:
    """The far ends along one axis as they are written, with NaN for none, and their units."""
    column = f"{axis}2"
    quantity = table.schema.kinds[axis]
    values = table.quantities(column, optional=True)[0][:, 0]
    is_filled = is_fill(values, quantity)
    table.refuse_rows(is_filled, column, "a fill value", "give the real one, or leave it empty")
    if axis == "z":
        table.refuse_rows(values < 0, column, "which is under the ground", "give heights above it")

    axes = next((pair for pair in _PAIRS if axis in pair), (axis,))
    neighbours = [axis, *(other for other in axes if other != axis)]
    end_units = _first_stated_units(table, [f"{name}2" for name in neighbours])
    start_units = _first_stated_units(table, neighbours)
    for text in set(end_units[start_units == ""]):
        unit = parse_unit(text, quantity)
        if unit and unit.size != 1 and axis in table.columns:
            table.warn(
                f"{table.path}: {column} is in {text}, but {axis} states no unit and does not take "
                "that one; state the unit of both"
            )
    return values, np.where(end_units == "", start_units, end_units)


def _first_stated_units(table: Table, columns: list[str]) -> np.ndarray:
    """For each row, the unit of the first of these columns that states one, or ""."""
    units = np.full(len(table.rows), "", object)
    for column in columns:
        if column in table.columns:
            cell_units = table.quantities(column, optional=True)[1][:, 0]
            stated = stated_units(table, column, table.schema.kinds[column], cell_units)
            units = np.where(units == "", stated, units)
    return units
