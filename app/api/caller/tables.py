"""Copy a caller's table out of whatever holds it: pandas, xarray, NumPy or plain Python.

The kinds are known by their attributes, so that none of those libraries is imported. The functions
here raise `ValueError` with the remedy for a table that they cannot take for certain.
"""

import json
import re
from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from app.api.caller.attributes import descriptions_of, stated_unit
from app.api.caller.quantities import has_unit, magnitude_and_unit
from app.api.caller.table_columns import (
    CallerColumn,
    cells_of,
    column_of,
    is_collection,
    is_geometry,
    layer_of,
)
from app.errors import InputError
from app.readers.gis.geojson import read_features
from app.readers.sensor_table import NAME_HEADINGS
from app.readers.tables.headings import header_word
from app.values.features import Layer
from app.values.in_memory import Cells, InMemory

_FORMS = (
    "give a path, an array with rows of one length, or a table whose columns have distinct names "
    "and one length"
)
_SPLIT_KEYS = {"index", "columns", "data", "index_names", "column_names"}
# What R, MATLAB and polars call columns that have no name.
_NAMELESS = re.compile(r"(v|x|f|var|col|column|field)[ _]?(\d+)", re.IGNORECASE)


class CopiedTable(InMemory):
    """A caller's table, with the texts that say what it measures beyond its headings."""

    descriptions: Sequence[str] = ()


def copy_table(label: str, table: object) -> InMemory:
    """A copy of `table`, which later changes to it do not reach.

    A fault is kept in the copy, and raised by whoever reads it. Under MPI that is the leader, so
    that no rank leaves a call before the others.
    """
    try:
        copy = CopiedTable(label, _to_cells_or_layer(table))
        copy.descriptions = descriptions_of(table)
        return copy
    except (TypeError, ValueError) as error:
        cause = str(error) if isinstance(error, ValueError) else _FORMS
        return InMemory(label, InputError(f"{label}: {cause}"))


def is_table(value: Any) -> bool:
    """Whether this is a whole table, and not one row of a table."""
    if isinstance(value, Mapping):  # xarray's Dataset is one too
        return any(map(is_collection, value.values()))
    if hasattr(value, "columns") or getattr(value, "ndim", 0) > 1:
        return True
    if isinstance(value, np.ndarray):
        return bool(value.dtype.names)
    return isinstance(value, list | tuple) and any(map(is_collection, value))


def _to_cells_or_layer(table: Any) -> list[Cells] | Layer:
    """Return a map layer if the table holds geometries, or else each way to read its cells."""
    if isinstance(table, Mapping) and table.get("type") in ("FeatureCollection", "Feature"):
        return Layer("", *read_features(json.dumps(table), Path("GeoJSON")))
    interpretations = [_require_rectangular(columns) for columns in _interpretations(table)]
    for columns in interpretations:
        shapes = [column for column in columns if any(map(is_geometry, column.values[:100]))]
        if shapes:
            return _to_layer(table, columns, shapes)
    return [cells_of(columns) for columns in interpretations]


def _to_layer(table: Any, columns: list[CallerColumn], shapes: list[CallerColumn]) -> Layer:
    """Return a table as features. `shapes` are those of its columns that hold geometries."""
    active = getattr(table, "active_geometry_name", None)
    chosen = [column for column in shapes if column.name == active] or shapes
    if len(chosen) > 1:
        raise ValueError("several columns hold shapes; keep one")
    crs = table.crs if hasattr(type(table), "crs") else None
    others = [column for column in columns if all(column is not shape for shape in shapes)]
    return layer_of(chosen[0], others, crs.to_string() if crs else "")


def _require_rectangular(columns: list[CallerColumn]) -> list[CallerColumn]:
    """Return the columns, if they have distinct names and one length."""
    names = [str(column.name) for column in columns if column.name is not None]
    if len(set(names)) < len(names) or len({len(column.values) for column in columns}) > 1:
        raise ValueError(_FORMS)
    return columns


def _interpretations(table: Any) -> list[list[CallerColumn]]:
    """The table's columns, for each way in which it can be meant."""
    if hasattr(table, "dims"):
        return [_from_dataset(table) if isinstance(table, Mapping) else _from_data_array(table)]
    if hasattr(table, "iloc"):
        return [_from_frame(table) if table.ndim == 2 else _from_series(table)]
    if hasattr(table, "get_level_values") and any(table.names):  # pandas' index
        return [_levels(table)]
    if hasattr(table, "to_pydict"):  # pyarrow's
        return [_from_lists(table.to_pydict())]
    if hasattr(table, "columns"):
        return [_join_index([column_of(name, table[name]) for name in table.columns])]
    if isinstance(table, Mapping):
        return _from_mapping(table)
    if is_geometry(table):
        return [[CallerColumn("geometry", [table])]]
    return [_from_rows(table)]


def _join_index(
    columns: list[CallerColumn], index: Sequence[CallerColumn] = ()
) -> list[CallerColumn]:
    """The columns, after those levels of an index that say something.

    A level without a name is the time if it holds dates or durations, and the name if it holds
    texts. Otherwise it only counts the rows. Columns that are merely numbered lose their names.
    """
    words = {header_word(str(column.name)) for column in [*columns, *index]}
    levels = []
    for level in index:
        if level.name is not None:
            if all(level.name != column.name for column in columns):
                levels.append(level)
        elif _all_are(level.values, date | timedelta | np.datetime64 | np.timedelta64):
            if not words & {"time", "timestamp", "datetime", "date"}:
                levels.append(replace(level, name="time"))
        elif _all_are(level.values, str) and not words.intersection(NAME_HEADINGS):
            levels.append(replace(level, name="name"))
    if _are_numbered(columns) and all(_all_are(level.values, str) for level in levels):
        return [replace(column, name=None) for column in [*levels, *columns]]
    return [*levels, *columns]


def _are_numbered(columns: list[CallerColumn]) -> bool:
    """Whether the names only count the columns, as 0, 1, 2 or V1, V2, V3 do."""
    names = [str(column.name) for column in columns]
    if names == [str(k) for k in range(len(names))]:
        return True
    numbers = [int(match[2]) for match in map(_NAMELESS.fullmatch, names) if match]
    return numbers in (list(range(len(names))), list(range(1, len(names) + 1)))


def _all_are(values: Sequence[object], types: Any) -> bool:
    return bool(values) and all(isinstance(value, types) for value in values)


def _levels(index: Any) -> list[CallerColumn]:
    """Return a column for each level of a pandas index."""
    return [column_of(name, index.get_level_values(k)) for k, name in enumerate(index.names)]


def _from_frame(frame: Any) -> list[CallerColumn]:
    """Return the columns of a pandas DataFrame with their units, joined with its index."""
    if frame.columns.nlevels > 1:
        raise ValueError("its columns have several levels; give each one name, such as 'x (m)'")
    columns = [column_of(name, values, stated_unit(frame, name)) for name, values in frame.items()]
    return _join_index(columns, _levels(frame.index))


def _from_series(series: Any) -> list[CallerColumn]:
    """A Series is a column of a frame, a row of one, or a list of rows."""
    values = list(series)
    if any(map(is_geometry, values)) and hasattr(series, "crs"):
        return _join_index([CallerColumn("geometry", values)], _levels(series.index))
    if any(map(is_collection, values)):
        return _from_rows(values)
    if _all_are(list(series.index), str) and not any(series.index.names):
        columns = _from_lists(dict(series.items()))
    elif isinstance(series.name, str) or any(series.index.names):
        return _join_index([column_of(series.name or "value", series)], _levels(series.index))
    else:
        columns = _from_rows(values)
    return [
        replace(column, unit=column.unit or stated_unit(series, column.name)) for column in columns
    ]


def _from_dataset(dataset: Any) -> list[CallerColumn]:
    """A row for each combination of the dimensions, and a column for each variable."""
    columns = []
    for name, variable in dataset.variables.items():
        spread = variable.set_dims(dict(dataset.sizes))
        flat = type(spread)("row", spread.data.reshape(-1), variable.attrs)
        is_measured = name in dataset.data_vars and variable.dtype.kind in "iuf"
        columns.append(column_of(name, flat, stated_unit(dataset, name) if is_measured else ""))
    return columns


def _from_data_array(array: Any) -> list[CallerColumn]:
    """Read a DataArray whose columns are sensors or axes, whichever way it is turned."""
    if array.ndim not in (1, 2):
        raise ValueError(f"the array has the shape {array.shape}; give rows and columns")
    if array.ndim == 2:
        first = array.dims[0]
        has_axes = first in array.coords and {"x", "y"} <= set(array[first].values.tolist())
        if has_axes or array.dims[1] == "time":
            array = array.transpose()
    across = array.dims[-1]
    names = array[across].values.tolist() if across in array.coords else range(array.shape[-1])
    if array.ndim == 1 and array.coords and not {"x", "y"} <= set(names):
        return _from_dataset(array.to_dataset(name=array.name or "value"))
    columns = [column_of(name, array[..., k]) for k, name in enumerate(names)]
    index = [
        column_of(name, values)
        for name, values in array.coords.items()
        if array.ndim == 2 and values.dims == array.dims[:1]
    ]
    return _join_index(columns, index)


def _from_mapping(table: Mapping[Any, Any]) -> list[list[CallerColumn]]:
    """Any layout of `DataFrame.to_dict` but "records", which is a list."""
    values = list(table.values())
    if {"columns", "data"} <= table.keys() <= _SPLIT_KEYS:
        return [_from_split(table)]
    if values and all(hasattr(value, "iloc") for value in values):
        index = values[0].index
        if not all(value.index.equals(index) for value in values):
            raise ValueError("its Series have different indices; join them in a DataFrame first")
        return [_join_index([column_of(*item) for item in table.items()], _levels(index))]
    if not _all_are(values, Mapping):
        return [_from_lists(table)]

    outer = list(table)
    inner = list(dict.fromkeys(key for value in values for key in value))
    by_column = [CallerColumn(name, [table[name].get(key) for key in inner]) for name in outer]
    by_row = [CallerColumn(name, [row.get(name) for row in values]) for name in inner]
    interpretations = [
        _join_index(columns, _index_levels(index))
        for columns, index in ((by_column, inner), (by_row, outer))
        if _all_are([column.name for column in columns], str)
    ]
    if not interpretations:
        raise ValueError("its keys do not tell the rows from the columns; name the columns")
    return interpretations


def _from_split(table: Mapping[str, Any]) -> list[CallerColumn]:
    """Read the layouts "split" and "tight" of `DataFrame.to_dict`."""
    names = list(table["columns"])
    rows = [list(row) for row in table["data"]]
    if any(len(row) != len(names) for row in rows) or any(map(is_collection, names)):
        raise ValueError(_FORMS)
    columns = [CallerColumn(name, [row[k] for row in rows]) for k, name in enumerate(names)]
    levels = _index_levels(list(table.get("index", ())))
    if levels and "index_names" in table:
        named = zip(levels, table["index_names"], strict=True)
        levels = [replace(level, name=name) for level, name in named]
    return _join_index(columns, levels)


def _index_levels(keys: list[Any]) -> list[CallerColumn]:
    """Return a nameless column for each level of these keys of rows."""
    if _all_are(keys, tuple | list):
        return [CallerColumn(None, list(level)) for level in zip(*keys, strict=True)]
    return [CallerColumn(None, keys)] if keys else []


def _from_lists(table: Mapping[Any, Any]) -> list[CallerColumn]:
    """A dictionary of columns. As in pandas, a single value serves every row."""
    if any(isinstance(values, Mapping | Set) for values in table.values()):
        raise ValueError(_FORMS)
    if _all_are(list(table), int) and _all_are(list(table.values()), tuple):
        raise ValueError("its keys may number the rows or the columns; give a list of rows")
    columns = [column_of(name, values) for name, values in table.items()]
    count = max((len(column.values) for column in columns), default=0)
    for k, values in enumerate(table.values()):
        if not is_collection(values):
            columns[k] = replace(columns[k], values=columns[k].values * count)
    return _join_index(columns)


def _from_rows(table: Any) -> list[CallerColumn]:
    """An array, or anything that yields rows. A flat list of values is one row."""
    if has_unit(table):
        magnitudes, unit = magnitude_and_unit(table)
        return [replace(column, unit=unit) for column in _from_rows(magnitudes)]
    if hasattr(table, "__array__") and not isinstance(table, np.ma.MaskedArray):
        table = np.asarray(table)
    if isinstance(table, np.ndarray):
        if table.dtype.names:
            return _join_index([column_of(name, table[name]) for name in table.dtype.names])
        if table.ndim not in (1, 2):
            raise ValueError(f"the array has the shape {table.shape}; give rows and columns")
    if not is_collection(table):
        raise ValueError(_FORMS)
    rows = [_as_record(row) for row in table]
    if any(map(is_geometry, rows)):
        return [CallerColumn("geometry", rows)]
    if _all_are(rows, Mapping):
        names = dict.fromkeys(name for row in rows for name in row)
        return _join_index([CallerColumn(name, [row.get(name) for row in rows]) for name in names])
    if rows and not any(map(is_collection, rows)) and not isinstance(table, Set):
        rows = [rows]
    if not all(is_collection(row) and not isinstance(row, Mapping | Set) for row in rows):
        raise ValueError(_FORMS)
    rows = [list(row) for row in rows]
    if len({len(row) for row in rows}) > 1:
        raise ValueError(_FORMS)
    return [CallerColumn(None, list(values)) for values in zip(*rows, strict=True)]


def _as_record(row: Any) -> Any:
    """A row whose values have names, as a dictionary. Any other row as it is."""
    if hasattr(row, "_asdict"):
        return row._asdict()
    if hasattr(row, "iloc"):
        return dict(row.items())
    if isinstance(row, np.void) and row.dtype.names:
        return {name: row[name] for name in row.dtype.names}
    return row
