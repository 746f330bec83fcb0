"""Readings of any quantity, for a user's own PDE: from a table of names and values, or a vector.

The numbers are taken as they are, in the unit of the user's equation.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, cut
from app.readers.loggers.readings import MAX_GRID, Readings
from app.readers.loggers.sensor_names import SensorNames
from app.readers.sensor_table import LIKE_NOISE, NAME_HEADINGS
from app.readers.tables.containers.by_content import read_grids
from app.readers.tables.header_search import has_header, read_table
from app.readers.tables.schema import Schema
from app.readers.tables.table import Table
from app.wording import joined
from oed.design import Design

_VALUE_HEADINGS = "value", "values", "reading", "readings", "measurement", "observed"
_FILL_VALUES = -999.0, -9999.0, -99999.0


def read_plain_readings(
    paths: Sequence[Path], design: Design, is_steady: bool, components: int, warn: Warn
) -> Readings:
    """Join tables that have a row for each sensor, and unless `is_steady` for each time.

    One component is in the column `value`, and several are in `value_1`, `value_2`, …. Repeated
    readings are pooled by their noise.
    """
    columns = ["value"] if components == 1 else [f"value_{k + 1}" for k in range(components)]
    tables = [read_table(path, _schema(columns, is_steady), warn) for path in paths]
    for table in tables:
        _check_units(table, columns)
    if len({_unit_of(table, columns[0]) for table in tables} - {""}) > 1:
        raise InputError(f"{joined(paths)} state different units; give all values in one")
    sensor = np.concatenate([_sensors(table, design) for table in tables])
    time = np.concatenate([_times(table, is_steady) for table in tables])
    values = np.vstack([table.numbers(*columns, optional=True) for table in tables])
    noise = np.concatenate([_noise(table) for table in tables])
    noise = np.where(np.isnan(noise), design.noise[sensor], noise)

    named = joined(paths)
    taken = ~np.isnan(values)
    if not taken.any():
        raise InputError(f"{named}: every reading is missing; give at least one value")
    fills = values[np.isin(values, _FILL_VALUES)]
    if fills.size:
        warn(f"{named}: {fills[0]:g} counts as a reading; for a gap, write NA")
    times, when = np.unique(time, return_inverse=True)
    if len(design) * len(times) * components > MAX_GRID:
        raise InputError(f"{named}: sensors × times × components may be {MAX_GRID:,} at most")

    counts, precisions, sums = np.zeros((3, len(design), len(times), components))
    precision = taken / noise[:, None] ** 2
    np.add.at(counts, (sensor, when), taken)
    np.add.at(precisions, (sensor, when), precision)
    np.add.at(sums, (sensor, when), precision * np.nan_to_num(values))
    if counts.max() > 1:
        name = design.names[np.argwhere(counts > 1)[0, 0]]
        warn(f"{named}: {cut(name)} is read more than once; each counts as an independent reading")
    means = (sums / np.where(counts, precisions, 1)).reshape(len(design), -1)
    scale = np.sqrt(precisions).reshape(means.shape)
    return Readings(times, means, scale, int(taken.sum()), int((~taken).sum()))


def is_long_table(path: Path) -> bool:
    """Whether a table has a header with a sensor, a time and a value."""
    schema = _schema(["value"], is_steady=False)
    return any(has_header(grid, schema) for grid in read_grids(path, schema.content))


def _check_units(table: Table, columns: list[str]) -> None:
    """No unit is converted, so the noise must be in that of the values."""
    units = {column: _unit_of(table, column) for column in (*columns, "noise")}
    stated = set(units.values()) - {""}
    if units["noise"] and (len(stated) > 1 or (units["noise"] == "%" and not units[columns[0]])):
        raise InputError(
            f"{table.path}: the noise is in {units['noise']}; give it in the unit of the values"
        )


def _unit_of(table: Table, column: str) -> str:
    """Return the unit that a column's heading or the row under it states, or "" for none."""
    k = table.index(column)
    match = table.schema.match(table.header[k]) if k >= 0 else None
    below = table.units.cells[k : k + 1] if table.units and k >= 0 else []
    return "".join([match.note if match else "", *below]).strip()


def _schema(columns: list[str], is_steady: bool) -> Schema:
    """Describe a table of readings whose values are in `columns`. A steady one needs no times."""
    aliases: dict[str, tuple[str, ...]] = {
        "name": NAME_HEADINGS,
        "time": ("time", "times", "t"),
        "noise": ("noise", "sigma", "σ", "noisestd"),
    }
    for column in columns:
        aliases[column] = _VALUE_HEADINGS if column == "value" else (column.replace("_", ""),)
    required = ("name", *columns) if is_steady else ("name", "time", *columns)
    return Schema(
        content="readings",
        example=",".join(required),
        aliases=aliases,
        required=(required,),
        unlabelled=lambda numeric: [],  # the table must have a header
    )


def _sensors(table: Table, design: Design) -> np.ndarray:
    places = [row.place for row in table.rows]
    return SensorNames(design).find_all(table, table.texts("name"), places)[0]


def _times(table: Table, is_steady: bool) -> np.ndarray:
    """Return each row's time since the initial state, which is 0 in a steady problem."""
    if not is_steady:
        times = table.numbers("time")[:, 0]
        table.refuse_rows(times < 0, "time", "which is negative", "count from the initial state")
        return times
    if len(set(table.texts("time"))) > 1:
        table.warn(f"{table.path}: the problem is steady, so the column of times is not used")
    return np.zeros(len(table.rows))


def _noise(table: Table) -> np.ndarray:
    """Return the optional column of noise, which must be positive where it is given."""
    table.warn_of_similar_columns("noise", LIKE_NOISE)
    noise = table.numbers("noise", optional=True)[:, 0]
    table.refuse_rows(noise <= 0, "noise", "which is not positive", "correct it, or leave it empty")
    return noise
