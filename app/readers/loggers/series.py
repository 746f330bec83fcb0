"""Read a logger's table, whose times are dates, as a channel for each sensor and quantity."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, cut
from app.readers.loggers.labels import Label, find_labels
from app.readers.loggers.layout import TableLayout, find_layout
from app.readers.loggers.over_range import without_codes
from app.readers.loggers.reading_units import (
    find_column_units,
    find_unit_in_heading,
    find_unit_in_remarks,
)
from app.readers.loggers.row_checks import KeyedRows, check_unused_columns, rows_to_keep_in_file
from app.readers.sensor_table import without_formula_guard
from app.readers.tables.headings import header_word, unit_text, without_last_bracket
from app.readers.tables.log_file import read_log, read_table_bytes
from app.readers.tables.log_table import Log
from app.readers.tables.repeats import group_numbers, is_label
from app.readers.tables.stored_column import Coded
from app.readers.tables.times.timestamps import Stamps, read_stamps
from app.readers.tables.unused_columns import Extent, extents_of
from app.settings.records import RecordSettings
from app.values import gases
from app.values.path_units import parse_path_unit
from app.values.units import CONCENTRATION, is_fill, parse_unit

MAX_CHANNELS = 2000
_LARGEST_FLAG = 2**62  # that safely fits an integer of 64 bits


@dataclass(frozen=True)
class Channel:
    """The readings of one quantity by one sensor."""

    name: str
    seconds: np.ndarray
    values: np.ndarray  # as written, with NaN for gaps
    units: Coded  # as written
    sensor: str = ""  # the name without the quantity
    quantity: str = ""  # what a column of the table says was measured
    extents: list[Extent] = field(default_factory=list)  # of the positions in its rows
    labels: list[Label] = field(default_factory=list)  # what other columns say of each reading

    @property
    def unit(self) -> str:
        """The unit that most of the readings have, as it is written."""
        codes, units = self.units
        return units[np.bincount(codes).argmax()]


@dataclass(frozen=True)
class Series:
    """All the channels in one logger's table."""

    path: Path
    times: Stamps  # of the rows that have one
    channels: list[Channel]
    remarks: list[str]  # titles and comments
    quantity_heading: str = ""  # of the column that says what each row measured


@dataclass(frozen=True)
class _Groups:
    """A log's rows, grouped by their sensor and quantity."""

    of_row: np.ndarray  # the index of each row's group
    names: list[tuple[str, str]]  # each group's sensor and quantity, which may be ""

    def rows(self, keep: np.ndarray) -> dict[int, np.ndarray | slice]:
        """Return each group's rows among those of the mask `keep`, in the order of the file."""
        if not self.of_row.any():
            return {0: slice(None) if keep.all() else np.flatnonzero(keep)}
        order = np.flatnonzero(keep)[np.argsort(self.of_row[keep], kind="stable")]
        starts = np.flatnonzero(np.diff(self.of_row[order])) + 1
        return {int(self.of_row[rows[0]]): rows for rows in np.split(order, starts) if len(rows)}


@dataclass(frozen=True)
class _Columns:
    """What has been read from a log. Each array has an item for each of its rows."""

    seconds: np.ndarray
    values: dict[int, np.ndarray]  # by the index of the column, with NaN for gaps
    units: dict[int, Coded]


def read_series(
    path: Path, settings: RecordSettings, warn: Warn, sensors: Collection[str] = ()
) -> Series:
    """Read a logger's table. The names of the `sensors`, if known, help to read its headings."""
    log = read_log(read_table_bytes(path), path, warn)
    series = find_series(log, settings, sensors) if log else None
    if not series:
        raise InputError(
            f"{path}: cannot find the readings' dates and times; give a column time, with stamps "
            "such as 2024-05-09T06:00Z"
        )
    return series


def find_series(log: Log, settings: RecordSettings, sensors: Collection[str] = ()) -> Series | None:
    """Return the channels in a log, or None if it has no dates. `sensors` are the known names."""
    table = log.table
    layout = find_layout(log, sensors)
    groups = _group_rows(layout)
    times = read_stamps(log, settings, groups.of_row if len(groups.names) > 1 else None)
    if not times:
        return None
    keep = ~np.isnan(times.seconds)
    if not keep.all():
        table.warn(
            f"{table.path}: left out {(~keep).sum():,} row(s) without a time, "
            f"first {log.place(~keep)}"
        )
    columns = _read_columns(layout, times.seconds, len(groups.names), sensors)
    flag_columns = _leave_out_flagged(log, columns.values)
    keep = _without_repeats(layout, groups, columns, keep)

    used = _used_columns(layout, columns, sensors) | set(flag_columns)
    kept_rows = np.flatnonzero(keep)
    labels = check_unused_columns(log, used, layout.is_long, kept_rows, groups.of_row[keep])
    quantity_heading = ", ".join(table.header[k] for k in columns.values)
    if layout.quantity is not None:
        quantity_heading = table.header[layout.quantity]
        labels += find_labels(log, [layout.quantity]).values()  # it may differ between files

    channels = _make_channels(layout, groups, columns, labels, keep)
    remarks = [row.text for row in table.remarks]
    return Series(table.path, times[keep], channels, remarks, quantity_heading)


def convert_to_ppm(
    series: Series, channel: Channel, gas: str, warn: Warn, path_length: float = 0
) -> np.ndarray:
    """Convert a channel's readings of `gas` to ppm by volume, or refuse their unit.

    Readings in a unit such as ppm·m are divided by `path_length`, which is the length of the
    sensor's beam in metres, or 0 for a point sensor.
    """
    codes, texts = channel.units
    factors = np.ones(len(texts))
    for code in np.unique(codes[np.isfinite(channel.values)]):
        text = texts[code] or find_unit_in_remarks(series.remarks, series.path, warn)
        spelling = unit_text(text, CONCENTRATION)
        path_unit = parse_path_unit(spelling)
        if path_unit:
            spelling = path_unit.concentration
        factor = gases.ppm_in(parse_unit(spelling, CONCENTRATION), gas)
        if factor is None:
            raise InputError(
                f"{series.path}: {cut(text)!r} is not understood as a unit of concentration, for "
                f"{cut(channel.name)}; use one such as ppm, ppb or mg/m3, as in 'A (ppm)'"
            )
        if path_unit and not path_length:
            raise InputError(
                f"{series.path}: {cut(text)!r} is not understood as a unit of concentration, for "
                f"{cut(channel.name)}, which is a point sensor; give the far end of its beam in "
                "the design's columns x2 and y2, or its readings in ppm"
            )
        if path_unit:
            factor *= path_unit.metres / path_length
            warn(f"{series.path}: readings converted from {text!r} to ppm, by each beam's length")
        elif abs(factor - 1) > 1e-9:
            warn(f"{series.path}: readings converted from {text!r} to ppm")
        factors[code] = factor
    return np.asarray(channel.values * factors[codes])


def _group_rows(layout: TableLayout) -> _Groups:
    """Group a log's rows by the pair of a sensor and a quantity that each names."""
    log = layout.log
    if layout.sensor is None and layout.quantity is None:
        return _Groups(np.zeros(len(log), np.int8), [("", "")])
    sensor_codes, sensors = _read_names(log, layout.sensor)
    quantity_codes, quantities = _read_names(log, layout.quantity)
    pair_of_row = sensor_codes * len(quantities) + quantity_codes
    pairs, group_of_row = np.unique(pair_of_row, return_inverse=True)
    indices = (divmod(pair, len(quantities)) for pair in pairs.tolist())
    return _Groups(group_of_row, [(sensors[i], quantities[j]) for i, j in indices])


def _read_names(log: Log, k: int | None) -> Coded:
    """Return the distinct names in a column, in order. Without the column, all rows have ""."""
    if k is None:
        return np.zeros(len(log), int), [""]
    codes, texts = log.texts(k)
    distinct, merged = np.unique(
        [without_formula_guard(text) for text in texts], return_inverse=True
    )
    return merged[codes], distinct.tolist()


def _read_columns(
    layout: TableLayout, seconds: np.ndarray, group_count: int, sensors: Collection[str]
) -> _Columns:
    """Read the numbers and the units in each column of readings."""
    log = layout.log
    reading_columns = layout.reading_columns()
    channel_count = group_count * len(reading_columns)
    if not 0 < channel_count <= MAX_CHANNELS:
        raise InputError(
            f"{log.table.path}: found {channel_count:,} series of numbers beside the times, and "
            f"can take from 1 to {MAX_CHANNELS:,}"
        )
    columns = _Columns(seconds, {}, {})
    for k in reading_columns:
        values, cell_units = log.numbers(k)
        values[is_fill(values, CONCENTRATION)] = np.nan
        columns.values[k] = values
        columns.units[k] = find_column_units(log, k, cell_units, sensors)
    return columns


def _leave_out_flagged(log: Log, values: dict[int, np.ndarray]) -> list[int]:
    """Turn the values that the instrument flags into gaps, and return the columns of flags."""
    table = log.table
    flags = {}
    for flag in log.logger.flags:
        k = log.column(flag.column)
        if k is not None:
            flags[k] = flag
    for k, flag in flags.items():
        codes = log.numbers(k)[0]
        has_code = np.abs(codes) < _LARGEST_FLAG
        is_bad = has_code & flag.is_bad(np.where(has_code, codes, 0).astype(np.int64))
        if not is_bad.any():
            continue
        table.warn(
            f"{table.path}: left out the readings in {is_bad.sum():,} row(s) that "
            f"{table.label(k)} flags, first {codes[is_bad][0]:.0f} on {log.place(is_bad)}"
        )
        for j, column in values.items():
            if j not in flags and re.fullmatch(flag.applies_to, header_word(table.header[j])):
                column[is_bad] = np.nan
    return list(flags)


def _key_columns(layout: TableLayout) -> set[int]:
    """Return the columns of time, sensor and quantity."""
    present = {k for k in (layout.sensor, layout.quantity) if k is not None}
    return present | set(layout.log.table.columns.values())


def _without_repeats(
    layout: TableLayout, groups: _Groups, columns: _Columns, keep: np.ndarray
) -> np.ndarray:
    """Narrow the mask `keep` by the rule for rows with the same sensor, quantity and time."""
    steps = (np.diff(columns.seconds[rows]) for rows in groups.rows(keep).values())
    if all((step > 0).all() or (step < 0).all() for step in steps):
        return keep
    rows = np.flatnonzero(keep)
    values = [column[rows] for column in columns.values.values()]
    keyed = KeyedRows(groups.of_row[rows], columns.seconds[rows], values)
    key = group_numbers([keyed.sensor, keyed.time])
    # Where each sensor fills its own column in a row of its own, no reading comes twice.
    if all(np.bincount(key, ~np.isnan(column)).max() <= 1 for column in values):
        return keep

    readings = set(columns.values)
    if not layout.is_long:  # a height or a port has been read as a channel, but labels its row
        header = layout.log.table.header
        readings = {k for k in readings if not is_label(header[k])}
        readings -= set(layout.position_columns())
    narrowed = keep.copy()
    narrowed[rows] = rows_to_keep_in_file(layout.log, rows, keyed, _key_columns(layout) | readings)
    return narrowed


def _used_columns(layout: TableLayout, columns: _Columns, sensors: Collection[str]) -> set[int]:
    """Return the columns of which no warning need speak: keys, sensors' readings, harmless ones."""
    log = layout.log
    used = _key_columns(layout)
    for k, heading in enumerate(log.table.header):
        name = without_formula_guard(heading)
        names_a_sensor = name in sensors or without_last_bracket(name)[0] in sensors
        holds_readings = k in columns.values and (layout.is_long or names_a_sensor)
        if holds_readings or heading in log.logger.harmless:
            used.add(k)
    return used


def _make_channels(
    layout: TableLayout, groups: _Groups, columns: _Columns, labels: list[Label], keep: np.ndarray
) -> list[Channel]:
    """Make a channel of each column of readings in each group of rows."""
    log = layout.log
    table = log.table
    rows_by_group = groups.rows(keep)
    coordinates = {table.header[k]: log.numbers(k)[0] for k in layout.position_columns()}
    extents = {group: extents_of(coordinates, rows) for group, rows in rows_by_group.items()}
    group_labels = {
        group: [label[rows] for label in labels] for group, rows in rows_by_group.items()
    }
    has_several_quantities = len({quantity for _sensor, quantity in groups.names}) > 1
    needs_heading = not layout.is_long and (layout.sensor is None or len(columns.values) > 1)
    channels = []
    for k, values in columns.values.items():
        heading = without_formula_guard(table.header[k]) if needs_heading else ""
        gas_in_heading = "" if heading else " ".join(sorted(gases.named_in(table.header[k])))
        unit_codes, units = columns.units[k]
        for group, rows in rows_by_group.items():
            sensor, quantity = groups.names[group]
            needs_quantity = has_several_quantities or not (sensor or heading)
            name = _join_words(sensor, quantity if needs_quantity else "", heading)
            implied_unit = find_unit_in_heading(quantity)  # as in ch4_ppb
            channel = Channel(
                name=name,
                seconds=columns.seconds[rows],
                values=without_codes(values[rows], name, table.path, table.warn),
                units=(unit_codes[rows], [unit or implied_unit for unit in units]),
                sensor=_join_words(sensor, heading),
                quantity=quantity or gas_in_heading,
                extents=extents[group],
                labels=group_labels[group],
            )
            channels.append(channel)
    return channels


def _join_words(*words: str) -> str:
    return " ".join(filter(None, words))
