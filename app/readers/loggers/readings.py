"""Read what the sensors measured: one row per reading, or one row per time."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, cut, listing, quoted
from app.readers.loggers.labels import Label, join_labels, warn_of_mixtures
from app.readers.loggers.log_columns import check_labels
from app.readers.loggers.over_range import looks_like_code
from app.readers.loggers.sensor_names import SensorNames
from app.readers.sensors import (
    LIKE_NOISE,
    NAME_HEADINGS,
    PERCENT,
    StatedDesign,
    read_noise,
)
from app.readers.tables.cells import read_grids
from app.readers.tables.column_units import commonest, in_unit, measured, stated
from app.readers.tables.header_search import find_table, has_header
from app.readers.tables.headings import (
    declared,
    header_word,
    mentioned,
)
from app.readers.tables.log import Log
from app.readers.tables.repeats import OtherColumn, rounded, rows_to_keep
from app.readers.tables.table import Schema, Table
from app.readers.tables.unused_columns import axis_of, extents_of, warn_of_positions
from app.values.numbers import is_missing, is_number, split_unit, to_number
from app.values.units import (
    CONCENTRATION,
    MAX_TIME,
    SECOND,
    TIME,
    Unit,
    is_fill,
    parse,
    plain,
)
from app.wording import joined
from oed.design import Design

MAX_READINGS = 100_000
MAX_GRID = 1_000_000  # sensors × distinct times
_ALIASES = {
    "name": ("sensor", *NAME_HEADINGS),
    "time": ("time", "times", "t", "seconds", "elapsed", "elapsedtime", "minutes", "hours"),
    "value": ("value", "values", "reading", "concentration", "measurement", "conc"),
    "noise": ("noise", "sigma", "σ"),
}
_KINDS = {"value": CONCENTRATION, "noise": CONCENTRATION, "time": TIME}
_INDEPENDENT = "each counts as an independent reading"
_BOOKKEEPING = ("", "format", "index", "row", "id", "no", "unnamed0")


@dataclass(frozen=True)
class Readings:
    """Arrays by sensor, in the design's order, and by time."""

    times: np.ndarray
    values: np.ndarray
    scale: np.ndarray  # 1 / noise, or 0 where there is no reading
    used: int
    missing: int = 0

    @property
    def taken(self) -> np.ndarray:
        return np.asarray(self.scale > 0)


def check_names(design: Design, path: Path) -> None:
    if repeated := [name for name, count in Counter(design.names).items() if count > 1]:
        raise InputError(
            f"{path}: readings find their sensor by name, and these names are used more than "
            f"once; make them distinct\n{listing(repeated)}"
        )


@dataclass(frozen=True)
class _Entries:
    """Readings as they were written, without the gaps. Each array has an item for each."""

    sensor: np.ndarray  # its index in the design
    time: np.ndarray  # seconds
    value: np.ndarray
    unit: np.ndarray  # as text, or ""
    noise: np.ndarray  # NaN where the table gives none
    noise_unit: np.ndarray
    row: np.ndarray  # the index of its row in its table

    def __getitem__(self, kept: np.ndarray) -> "_Entries":
        return _Entries(*(getattr(self, field.name)[kept] for field in fields(self)))


def read_readings(paths: Path | Sequence[Path], design: Design, warn: Warn) -> Readings:
    """Read the puff's readings of a design's sensors from one file, or join those of several."""
    paths = [paths] if isinstance(paths, Path) else paths
    tables = [_read_table(path, design, warn) for path in paths]
    parts = []
    labels_by_file = []
    missing = 0
    for table in tables:
        entries, labels = _entries(table, design)
        known = _known(table, entries.value)
        missing += int((~known).sum())
        parts.append(_without_repeats(table, entries[known], design))
        labels_by_file.append([label[parts[-1].row] for label in labels])
    columns = ([getattr(part, field.name) for part in parts] for field in fields(_Entries))
    entries = _Entries(*map(np.concatenate, columns))

    table = tables[0]
    if len(tables) > 1:  # messages about all the files name them all
        remarks = [row for each in tables for row in each.remarks]
        table = replace(table, path=Path(joined(paths)), remarks=remarks)
    entries = _in_one_unit(table, entries, design)
    if len(tables) > 1:
        labels = join_labels(labels_by_file, [len(part.row) for part in parts])
        entries = _without_overlaps(table, entries, labels, design)
    return _gridded(table, design, entries, missing)


def _read_table(path: Path, design: Design, warn: Warn) -> Table:
    unlabelled = partial(_unlabelled, len(design))
    schema = Schema("readings", "sensor,time,value", _ALIASES, (("time",),), unlabelled, _KINDS)
    grids = list(read_grids(path, schema.content))
    # Under a long table's header, the row of a sensor called "time" is no wide table's header.
    long_schema = replace(schema, required=(("name", "time", "value"),))
    if any(has_header(grid, long_schema) for grid in grids):
        schema = long_schema
    return find_table(grids, path, schema, warn)


def _entries(table: Table, design: Design) -> tuple[_Entries, list[Label]]:
    """Return every reading of a long or a wide table, with NaN for its gaps, and its labels."""
    is_long = {"name", "value"} <= table.columns.keys()
    cells = len(table.rows) * (1 if is_long else len(table.header) - 1)
    if cells > 2 * MAX_GRID:
        raise _too_many(table.path, cells, "cells of readings", 2 * MAX_GRID)
    return _long_entries(table, design) if is_long else _wide_entries(table, design)


def _long_entries(table: Table, design: Design) -> tuple[_Entries, list[Label]]:
    times = _times(table)
    places = [row.place for row in table.rows]
    sensor, notes = SensorNames(design).indices(table, table.texts("name"), places)
    value, beside = (array[:, 0] for array in table.quantities("value", optional=True))
    units = stated(table, "value", CONCENTRATION, np.where(beside == "", notes, beside))
    noise, noise_units = read_noise(table)
    noise_units = np.where(noise_units == "", units, noise_units)
    table.warn_of_likeness("noise", LIKE_NOISE)
    rows = np.arange(len(times))
    labels = check_labels(Log.of_table(table), table.columns.values(), True, rows, sensor)

    coordinates = {
        heading: np.array([to_number(text, table.decimal) for text in table.texts(k)], float)
        for k, heading in enumerate(table.header)
        if axis_of(heading) is not None
    }
    if coordinates:
        extents = {k: extents_of(coordinates, sensor == k) for k in np.unique(sensor)}
        warn_of_positions(table.path, extents, design, table.warn)
    return _Entries(sensor, times, value, units, noise, noise_units, rows), labels


def _wide_entries(table: Table, design: Design) -> tuple[_Entries, list[Label]]:
    times = _times(table)
    columns, sensors, notes = _sensor_columns(table, SensorNames(design))
    value, beside = table.quantities(*columns, optional=True)
    each = zip(columns, beside.T, notes, strict=True)
    units = np.column_stack([stated(table, k, CONCENTRATION, *said) for k, *said in each]).ravel()
    rows = np.repeat(np.arange(len(times)), len(columns))
    noise = np.full(value.size, np.nan)
    sensor = np.tile(sensors, len(times))
    used = [table.columns["time"], *columns]
    labels = check_labels(Log.of_table(table), used, False, rows, sensor)
    return _Entries(sensor, times[rows], value.ravel(), units, noise, units, rows), labels


def _without_repeats(table: Table, entries: _Entries, design: Design) -> _Entries:
    """Apply the rule for rows with the same sensor and time to one file."""
    keep = rows_to_keep(
        table.path,
        [entries.sensor, entries.time],
        [entries.value, entries.noise],
        _other_columns(table, entries.row, design),
        lambda k: table.rows[entries.row[k]].place,
        table.warn,
        _INDEPENDENT,
    )
    return entries[keep]


def _other_columns(table: Table, rows: np.ndarray, design: Design) -> Iterator[OtherColumn]:
    names = SensorNames(design)
    for k, heading in enumerate(table.header):
        if k in table.columns.values() or names.find(heading) or header_word(heading) == "id":
            continue
        texts = table.texts(k)
        is_text = not all(is_number(text) or is_missing(text) for text in texts)
        yield OtherColumn(heading, np.array(texts)[rows], is_text)


def _without_overlaps(
    table: Table, entries: _Entries, labels: list[Label], design: Design
) -> _Entries:
    """Apply the same rule across files, whose readings are now in one unit."""
    keep = rows_to_keep(
        table.path,
        [entries.sensor, entries.time],
        [rounded(entries.value), rounded(entries.noise)],
        labels,
        lambda k: f"{cut(design.names[entries.sensor[k]])} at {entries.time[k]:g} s",
        table.warn,
        _INDEPENDENT,
    )
    kept_labels = [label[keep] for label in labels]
    warn_of_mixtures(table.path, kept_labels, entries.sensor[keep], table.warn)
    return entries[keep]


def _in_one_unit(table: Table, entries: _Entries, design: Design) -> _Entries:
    """Convert the readings and their noise, which is the design's where the table gives none."""
    unit = _common_unit(table, entries.unit, design)
    of_design = design.noise_units if isinstance(design, StatedDesign) else [""] * len(design)
    has_no_noise = np.isnan(entries.noise)
    noise = np.where(has_no_noise, design.noise[entries.sensor], entries.noise)
    noise_units = np.where(has_no_noise, np.array(of_design)[entries.sensor], entries.noise_unit)
    in_percent = set(PERCENT) & set(noise_units[noise_units != entries.unit])
    if in_percent and not (unit and unit.name in PERCENT):
        raise InputError(f"{table.path}: the noise is in %; give it in the unit of the readings")
    values = in_unit(table, entries.value, entries.unit, unit, "readings")
    noise_unit = unit or commonest(table, noise_units[noise_units != ""], "noise values")
    noise = in_unit(table, noise, noise_units, noise_unit, "noise")
    return replace(entries, value=values, noise=noise)


def _known(table: Table, value: np.ndarray) -> np.ndarray:
    """Where there is a reading."""
    filled, kept = is_fill(value, CONCENTRATION), looks_like_code(value)
    if filled.any():
        table.warn(
            f"{table.path}: left out {filled.sum():,} reading(s) with a fill value, "
            f"such as {value[filled][0]:g}"
        )
    if kept.any():
        table.warn(f"{table.path}: {value[kept][0]:.10g} counts as a reading; for a gap, write NA")
    if (filled | np.isnan(value)).all():
        raise InputError(f"{table.path}: every reading is missing; give at least one value")
    return np.asarray(~filled & ~np.isnan(value))


def _common_unit(table: Table, units: np.ndarray, design: Design) -> Unit | None:
    """Readings may be in any one unit. A remark must not suggest that some are in another."""
    unit = commonest(table, units, "readings")
    seen, names = {unit} - {None}, {plain(name) for name in design.names}
    for row in table.remarks if not all(units) else ():
        text = plain(row.text)
        if found := set(mentioned(text, CONCENTRATION)):
            seen |= found
            some = names & set(re.findall(r"[\w-]+", text[:400])) | names & {text.split(" in ")[0]}
            if len(seen) > 1 or (
                some and some != names and any(declared(text, some, CONCENTRATION))
            ):
                fault = f"{row.place}: {cut(row.text, 80)!r} suggests several units"
                raise table.refusal([fault], "state each in its heading, as in 'A (ppb)'")
    return unit


def _unlabelled(sensors: int, numeric: tuple[bool, ...]) -> list[tuple[str, ...]]:
    roles: list[tuple[str, ...]] = []
    if len(numeric) == 3 and sum(numeric) >= 2:
        numbers = iter(("name", "time", "value")[-sum(numeric) :])
        roles.append(tuple(next(numbers) if n else "name" for n in numeric))
    if len(numeric) == 1 + sensors and numeric[0] and (all(numeric) or not roles):
        roles.append(("time", *(f"column {k + 2}" for k in range(sensors))))
    return roles


def _times(table: Table) -> np.ndarray:
    remedy = "count the time from the release, in seconds or as in 'time (min)'"
    if re.search(r"\d:\d\d|\d-\d\d-\d", first := table.texts("time")[0]):
        fault = f"{table.rows[0].place}: the time {cut(first)!r} is a date or a time of day"
        raise table.refusal([fault], remedy)
    times = measured(table, ["time"], SECOND)[:, 0]
    table.refuse_rows(times < 0, "time", "which is negative", f"{remedy}, and drop earlier ones")
    if times.max() > MAX_TIME:
        cause = f"over {MAX_TIME:g} s after the release, so probably a Unix time or a date"
        table.refuse_rows(
            np.arange(len(times)) == np.argmax(times > MAX_TIME), "time", cause, remedy
        )
    if times.min() > max(1e4, 20 * np.ptp(times)):
        table.warn(
            f"{table.path}: the readings begin {times.min():g} s after the release; "
            "if the times are a clock's or a spreadsheet's dates, count them from the release"
        )
    return times


def _sensor_columns(table: Table, names: SensorNames) -> tuple[list[int], np.ndarray, np.ndarray]:
    """The columns of a wide table that hold readings, their sensors and their headings' notes."""
    others = [k for k in range(len(table.header)) if k != table.columns["time"]]
    if "column 2" in table.columns:
        table.warn(
            f"{table.path} has no header, so its columns are taken in the order of the design"
        )
        columns = [k for k in others if table.header[k]]
        return columns, np.arange(len(columns)), np.full(len(columns), "", dtype=object)
    of_units = {k for columns in table.unit_columns.values() for k in columns}
    columns = [
        k
        for k in others
        if names.find(table.header[k])
        or (
            header_word(table.header[k]) not in _BOOKKEEPING
            and k not in of_units
            and any(
                is_number(n) and (not u or parse(u)) for n, u in map(split_unit, table.texts(k))
            )
        )
    ]
    if not any(names.find(table.header[k]) for k in columns) and (len(others) <= 3 or not columns):
        raise InputError(
            f"{table.path}: cannot find the readings in {quoted(table.header)}; use the header "
            "sensor,time,value, or time followed by the names of the design's sensors"
        )
    headings = [table.header[k] for k in columns]
    return columns, *names.indices(table, headings, [f"column {k + 1}" for k in columns])


def _too_many(path: Path, size: int, what: str, limit: int) -> InputError:
    return InputError(
        f"{path}: {size:,} {what}, and the limit is {limit:,}; average over longer periods"
    )


def _gridded(table: Table, design: Design, entries: _Entries, missing: int) -> Readings:
    """Arrange the readings by sensor and time. Several at one time are pooled by their noise."""
    times, when = np.unique(entries.time, return_inverse=True)
    shape = len(design), len(times)
    for size, what, limit in (
        (len(entries.value), "readings", MAX_READINGS),
        (shape[0] * shape[1], "sensors × distinct times", MAX_GRID),
    ):
        if size > limit:
            raise _too_many(table.path, size, what, limit)
    cell = entries.sensor * shape[1] + when
    precision = entries.noise**-2
    count, total, weighted = (
        np.bincount(cell, weights, shape[0] * shape[1]).reshape(shape)
        for weights in (None, precision, precision * entries.value)
    )
    values = weighted / np.where(count, total, 1)
    return Readings(times, values, total**0.5, len(entries.value), missing)
