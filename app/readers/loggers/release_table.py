"""Read one file of readings whose times count from a release, as the puff's do."""

import re
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np

from app.errors import InputError, Warn, cut, quoted
from app.readers.loggers.labels import Label
from app.readers.loggers.layout import VALUE_HEADINGS, find_layout
from app.readers.loggers.over_range import looks_like_code
from app.readers.loggers.row_checks import KeyedRows, check_unused_columns, rows_to_keep_in_file
from app.readers.loggers.sensor_names import SensorNames
from app.readers.sensor_table import LIKE_NOISE, NAME_HEADINGS, read_noise
from app.readers.tables.column_units import read_in_unit, stated_units
from app.readers.tables.containers.by_content import read_grids
from app.readers.tables.header_search import find_table, has_header
from app.readers.tables.headings import header_word
from app.readers.tables.log_table import Log
from app.readers.tables.schema import Schema
from app.readers.tables.table import Table
from app.readers.tables.unused_columns import axis_of, extents_of, warn_of_positions
from app.values.numbers import is_number, split_unit, to_number
from app.values.units import CONCENTRATION, MAX_TIME, SECOND, TIME, is_fill, parse_unit
from oed.design import Design

MAX_CELLS = 2_000_000
_ALIASES = {
    "name": ("sensor", *NAME_HEADINGS),
    "time": ("time", "times", "t", "seconds", "elapsed", "elapsedtime", "minutes", "hours"),
    "value": VALUE_HEADINGS,
    "noise": ("noise", "sigma", "σ"),
}
_KINDS = {"value": CONCENTRATION, "noise": CONCENTRATION, "time": TIME}
_BOOKKEEPING = ("", "format", "index", "row", "id", "no", "unnamed0")
_DATE_OR_TIME_OF_DAY = re.compile(r"\d:\d\d|\d-\d\d-\d")
# A first reading is suspiciously late if it comes after both of these.
_LATE_SECONDS = 1e4
_LATE_DURATIONS = 20  # times the length of the record
_MOST_LONG_COLUMNS = 3  # beside the time: a table that has more is taken to be wide


@dataclass(frozen=True)
class Entries:
    """Readings as they were written. Each array has an item for each."""

    sensor: np.ndarray  # its index in the design
    time: np.ndarray  # seconds after the release
    value: np.ndarray
    unit: np.ndarray  # as text, or ""
    noise: np.ndarray  # NaN where the table gives none
    noise_unit: np.ndarray
    row: np.ndarray  # the index of its row in its table

    def __getitem__(self, kept: np.ndarray) -> Self:
        return type(self)(*(getattr(self, field.name)[kept] for field in fields(self)))

    @classmethod
    def concatenate(cls, parts: list[Self]) -> Self:
        """Join the entries of several files end to end."""
        columns = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(*map(np.concatenate, columns))

    def keyed(self) -> KeyedRows:
        """Return the entries as the rule for repeats takes them."""
        treatment = "each counts as an independent reading"
        return KeyedRows(self.sensor, self.time, [self.value, self.noise], treatment)


@dataclass(frozen=True)
class FileEntries:
    """The readings in one file, without gaps and exact repeats."""

    entries: Entries
    labels: list[Label]  # what other columns say of each entry
    missing: int  # the count of gaps


def read_release_table(path: Path, design: Design, warn: Warn) -> Table:
    """Read a long or a wide table. Only a long one has both the columns "name" and "value"."""
    unlabelled = partial(_columns_without_header, len(design))
    schema = Schema("readings", "sensor,time,value", _ALIASES, (("time",),), unlabelled, _KINDS)
    grids = list(read_grids(path, schema.content))
    # Under a long table's header, the row of a sensor called "time" is no wide table's header.
    long_schema = replace(schema, required=(("name", "time", "value"),))
    if any(has_header(grid, long_schema) for grid in grids):
        return find_table(grids, path, long_schema, warn)
    table = find_table(grids, path, schema, warn)
    if any(map(SensorNames(design).find, table.header)):
        return table
    layout = find_layout(Log.of_table(table), design.names)
    if layout.sensor is None or layout.value is None:
        return table
    return replace(table, columns=table.columns | {"name": layout.sensor, "value": layout.value})


def read_entries(table: Table, design: Design) -> FileEntries:
    """Return the readings in a table from `read_release_table`, in the units that it gives."""
    is_long = {"name", "value"} <= table.columns.keys()
    cell_count = len(table.rows) if is_long else len(table.rows) * (len(table.header) - 1)
    refuse_if_too_many(table.path, cell_count, "cells of readings", MAX_CELLS)
    log = Log.of_table(table)
    names = SensorNames(design)
    times = _read_times(table)
    if is_long:
        entries = _read_long_entries(table, names, times)
        used = set(table.columns.values())
    else:
        columns, sensors, notes = _find_sensor_columns(table, names)
        entries = _read_wide_entries(table, columns, sensors, notes, times)
        used = {table.columns["time"], *columns}
    labels = check_unused_columns(log, used, is_long, entries.row, entries.sensor)
    if is_long:
        _check_positions(table, entries.sensor, design)

    has_reading = _has_reading(table, entries.value)
    entries = entries[has_reading]
    # A column that is named after a sensor, or that numbers the rows, tells no rows apart.
    no_labels = {k for k, heading in enumerate(table.header) if names.find(heading)}
    no_labels |= {*table.columns.values(), *table.find_columns("id")}
    entries = entries[rows_to_keep_in_file(log, entries.row, entries.keyed(), no_labels)]
    entry_labels = [label[entries.row] for label in labels]
    return FileEntries(entries, entry_labels, missing=int((~has_reading).sum()))


def refuse_if_too_many(path: Path, count: int, what: str, limit: int) -> None:
    """Refuse a file whose `count` of `what`, such as "readings", is over the `limit`."""
    if count > limit:
        raise InputError(
            f"{path}: {count:,} {what}, and the limit is {limit:,}; average over longer periods"
        )


def _columns_without_header(sensor_count: int, numeric: tuple[bool, ...]) -> list[tuple[str, ...]]:
    """Return what the columns can be, long or wide, given which of them hold numbers."""
    layouts: list[tuple[str, ...]] = []
    if len(numeric) == 3 and sum(numeric) >= 2:
        numeric_columns = iter(("name", "time", "value")[-sum(numeric) :])
        layouts.append(tuple(next(numeric_columns) if holds else "name" for holds in numeric))
    if len(numeric) == 1 + sensor_count and numeric[0] and (all(numeric) or not layouts):
        layouts.append(("time", *(f"column {k + 2}" for k in range(sensor_count))))
    return layouts


def _read_times(table: Table) -> np.ndarray:
    """Return each row's seconds after the release. Dates and a clock's times are refused."""
    remedy = "count the time from the release, in seconds or as in 'time (min)'"
    first = table.texts("time")[0]
    if _DATE_OR_TIME_OF_DAY.search(first):
        fault = f"{table.rows[0].place}: the time {cut(first)!r} is a date or a time of day"
        raise table.refusal([fault], remedy)
    times = read_in_unit(table, ["time"], SECOND)[:, 0]
    table.refuse_rows(times < 0, "time", "which is negative", f"{remedy}, and drop earlier ones")
    if times.max() > MAX_TIME:
        cause = f"over {MAX_TIME:g} s after the release, so probably a Unix time or a date"
        is_first_late = np.arange(len(times)) == np.argmax(times > MAX_TIME)
        table.refuse_rows(is_first_late, "time", cause, remedy)
    if times.min() > max(_LATE_SECONDS, _LATE_DURATIONS * np.ptp(times)):
        table.warn(
            f"{table.path}: the readings begin {times.min():g} s after the release; "
            "if the times are a clock's or a spreadsheet's dates, count them from the release"
        )
    return times


def _read_long_entries(table: Table, names: SensorNames, times: np.ndarray) -> Entries:
    """Read a table with one reading in each row. A noise without a unit has its reading's."""
    places = [row.place for row in table.rows]
    sensors, notes = names.find_all(table, table.texts("name"), places)
    values, cell_units = (array[:, 0] for array in table.quantities("value", optional=True))
    units = stated_units(
        table, "value", CONCENTRATION, np.where(cell_units == "", notes, cell_units)
    )
    noise, noise_units = read_noise(table)
    noise_units = np.where(noise_units == "", units, noise_units)
    table.warn_of_similar_columns("noise", LIKE_NOISE)
    return Entries(sensors, times, values, units, noise, noise_units, np.arange(len(times)))


def _read_wide_entries(
    table: Table, columns: list[int], sensors: np.ndarray, notes: np.ndarray, times: np.ndarray
) -> Entries:
    """`sensors` and `notes` give the sensor of each of the `columns`, and its heading's unit."""
    values, cell_units = table.quantities(*columns, optional=True)
    units_by_column = [
        stated_units(table, k, CONCENTRATION, in_cells, note)
        for k, in_cells, note in zip(columns, cell_units.T, notes, strict=True)
    ]
    units = np.column_stack(units_by_column).ravel()
    rows = np.repeat(np.arange(len(times)), len(columns))
    no_noise = np.full(values.size, np.nan)
    sensor_of_entry = np.tile(sensors, len(times))
    return Entries(sensor_of_entry, times[rows], values.ravel(), units, no_noise, units, rows)


def _find_sensor_columns(
    table: Table, names: SensorNames
) -> tuple[list[int], np.ndarray, np.ndarray]:
    """Return a wide table's columns of readings, their sensors and their headings' notes."""
    beside_time = [k for k in range(len(table.header)) if k != table.columns["time"]]
    if "column 2" in table.columns:
        table.warn(
            f"{table.path} has no header, so its columns are taken in the order of the design"
        )
        columns = [k for k in beside_time if table.header[k]]
        return columns, np.arange(len(columns)), np.full(len(columns), "", dtype=object)
    named = {k for k in beside_time if names.find(table.header[k])}
    columns = [k for k in beside_time if k in named or _may_hold_readings(table, k)]
    if not named and (len(beside_time) <= _MOST_LONG_COLUMNS or not columns):
        raise InputError(
            f"{table.path}: cannot find the readings in {quoted(table.header)}; use the header "
            "sensor,time,value, or time followed by the names of the design's sensors"
        )
    headings = [table.header[k] for k in columns]
    places = [f"column {k + 1}" for k in columns]
    sensors, notes = names.find_all(table, headings, places)
    return columns, sensors, notes


def _may_hold_readings(table: Table, k: int) -> bool:
    """Whether a column has any number, and neither counts the rows nor gives units."""
    gives_units = any(k in columns for columns in table.unit_columns.values())
    if gives_units or header_word(table.header[k]) in _BOOKKEEPING:
        return False
    cells = map(split_unit, table.texts(k))
    return any(is_number(number) and (not unit or parse_unit(unit)) for number, unit in cells)


def _check_positions(table: Table, sensors: np.ndarray, design: Design) -> None:
    """Warn if a long table, whose rows have these `sensors`, puts one elsewhere than planned."""
    coordinates = {
        heading: np.array([to_number(text, table.decimal) for text in table.texts(k)], float)
        for k, heading in enumerate(table.header)
        if axis_of(heading) is not None
    }
    if coordinates:
        extents = {k: extents_of(coordinates, sensors == k) for k in np.unique(sensors)}
        warn_of_positions(table.path, extents, design, table.warn)


def _has_reading(table: Table, values: np.ndarray) -> np.ndarray:
    """Mark the values that are neither gaps nor fill values. A table with none is refused."""
    is_fill_value = is_fill(values, CONCENTRATION)
    if is_fill_value.any():
        table.warn(
            f"{table.path}: left out {is_fill_value.sum():,} reading(s) with a fill value, "
            f"such as {values[is_fill_value][0]:g}"
        )
    # The unit is free and a puff spans many decades, so a large number proves nothing.
    in_doubt = values[looks_like_code(values)]
    if len(in_doubt):
        table.warn(f"{table.path}: {in_doubt[0]:.10g} counts as a reading; for a gap, write NA")
    has_reading = ~is_fill_value & ~np.isnan(values)
    if not has_reading.any():
        raise InputError(f"{table.path}: every reading is missing; give at least one value")
    return np.asarray(has_reading)
