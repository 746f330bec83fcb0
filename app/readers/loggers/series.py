"""A logger's readings: a column for each sensor, or a row for each reading."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, cut, quoted
from app.readers.loggers.labels import Label, find_labels
from app.readers.loggers.log_columns import Roles, check_labels, other_columns, roles_in
from app.readers.loggers.over_range import without_codes
from app.readers.sensors import unguarded
from app.readers.tables.column_units import stated
from app.readers.tables.headings import (
    declared,
    header_word,
    mentioned,
    splits,
    suffix_unit,
    unit_text,
    without_last_bracket,
)
from app.readers.tables.log import Coded, Log, read_log, table_bytes
from app.readers.tables.repeats import group_numbers, rows_to_keep
from app.readers.tables.timestamps import Stamps, read_stamps
from app.readers.tables.unused_columns import Extent, extents_of
from app.settings.records import RecordSettings
from app.values import gases
from app.values.units import CONCENTRATION, OTHER_MEASURE, is_fill, parse, plain

MAX_CHANNELS = 2000

type Rows = np.ndarray | slice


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
        return self.units[1][np.bincount(self.units[0]).argmax()]


@dataclass(frozen=True)
class Series:
    path: Path
    times: Stamps  # of the rows that have one
    channels: list[Channel]
    remarks: list[str]
    quantity_heading: str = ""  # of the column that says what each row measured


def read_series(
    path: Path, how: RecordSettings, warn: Warn, sensors: Collection[str] = ()
) -> Series:
    """Read a logger's table. The names of the `sensors`, if known, help to read its headings."""
    log = read_log(table_bytes(path), path, warn)
    series = series_in(log, how, sensors) if log else None
    if not series:
        raise InputError(
            f"{path}: cannot find the readings' dates and times; give a column time, with stamps "
            "such as 2024-05-09T06:00Z"
        )
    return series


def series_in(log: Log, how: RecordSettings, sensors: Collection[str] = ()) -> Series | None:
    """Return the readings in a log, or None if it has no dates."""
    table = log.table
    roles = roles_in(log, sensors)
    groups, labels = _groups(log, roles)
    times = read_stamps(log, how, groups if len(labels) > 1 else None)
    if not times:
        return None
    keep = ~np.isnan(times.seconds)
    if not keep.all():
        table.warn(
            f"{table.path}: left out {(~keep).sum():,} row(s) without a time, "
            f"first {log.place(~keep)}"
        )
    count = len(labels) * len(roles.readings)
    if not 0 < count <= MAX_CHANNELS:
        raise InputError(
            f"{table.path}: found {count:,} series of numbers beside the times, and can take "
            f"from 1 to {MAX_CHANNELS:,}"
        )
    columns = {k: _values(log, k, sensors) for k in roles.readings}
    values = {k: column for k, (column, _units) in columns.items()}
    flag_columns = _leave_out_flagged(log, values)
    keep = _without_repeats(log, roles, keep, groups, times.seconds, list(values.values()))
    used = {k for k in (roles.sensor, roles.quantity) if k is not None}
    used |= {*table.columns.values(), *flag_columns}
    used |= {k for k, heading in enumerate(table.header) if heading in log.logger.harmless}
    used |= {k for k in roles.readings if roles.is_long or _names_a_sensor(log, k, sensors)}
    row_labels = check_labels(log, used, roles.is_long, np.flatnonzero(keep), groups[keep])
    if roles.quantity is not None:
        row_labels += find_labels(log, set(range(len(table.header))) - {roles.quantity}).values()

    rows_by_group = _rows_by_group(groups, keep)
    channels = _channels(log, roles, columns, times.seconds, labels, rows_by_group, row_labels)
    remarks = [row.text for row in table.remarks]
    quantity_heading = "" if roles.quantity is None else table.header[roles.quantity]
    return Series(table.path, times[keep], channels, remarks, quantity_heading)


def _channels(
    log: Log,
    roles: Roles,
    columns: dict[int, tuple[np.ndarray, Coded]],
    seconds: np.ndarray,
    labels: list[tuple[str, str]],
    rows_by_group: dict[int, Rows],
    row_labels: list[Label],
) -> list[Channel]:
    """Make a channel of each column of readings in each group of rows."""
    header = log.table.header
    coordinates = {header[k]: log.numbers(k)[0] for k in roles.positions}
    extents = {group: extents_of(coordinates, rows) for group, rows in rows_by_group.items()}
    several_quantities = len({quantity for _sensor, quantity in labels}) > 1
    needs_heading = not roles.is_long and (roles.sensor is None or len(columns) > 1)
    channels = []
    for k, (values, (unit_codes, units)) in columns.items():
        heading = unguarded(header[k]) if needs_heading else ""
        for group, rows in rows_by_group.items():
            sensor, quantity = labels[group]
            shown = quantity if several_quantities or not (sensor or heading) else ""
            implied_unit = _unit_in_heading(quantity, ())  # as in ch4_ppb
            name = " ".join(filter(None, [sensor, shown, heading]))
            channel = Channel(
                name=name,
                seconds=seconds[rows],
                values=without_codes(values[rows], name, log.table.path, log.table.warn),
                units=(unit_codes[rows], [unit or implied_unit for unit in units]),
                sensor=" ".join(filter(None, [sensor, heading])),
                quantity=quantity,
                extents=extents[group],
                labels=[label[rows] for label in row_labels],
            )
            channels.append(channel)
    return channels


def _names_a_sensor(log: Log, k: int, sensors: Collection[str]) -> bool:
    heading = unguarded(log.table.header[k])
    return heading in sensors or without_last_bracket(heading)[0] in sensors


def _groups(log: Log, roles: Roles) -> tuple[np.ndarray, list[tuple[str, str]]]:
    """Return each row's group, and each group's sensor and quantity, which may be ""."""
    if roles.sensor is None and roles.quantity is None:
        return np.zeros(len(log), np.int8), [("", "")]
    sensor_codes, sensors = _labels(log, roles.sensor)
    quantity_codes, quantities = _labels(log, roles.quantity)
    pairs, groups = np.unique(sensor_codes * len(quantities) + quantity_codes, return_inverse=True)
    indices = (divmod(pair, len(quantities)) for pair in pairs.tolist())
    return groups, [(sensors[i], quantities[j]) for i, j in indices]


def _labels(log: Log, k: int | None) -> Coded:
    if k is None:
        return np.zeros(len(log), int), [""]
    codes, texts = log.texts(k)
    distinct, merged = np.unique([unguarded(text) for text in texts], return_inverse=True)
    return merged[codes], distinct.tolist()


def _rows_by_group(groups: np.ndarray, keep: np.ndarray) -> dict[int, Rows]:
    if not groups.any():
        return {0: slice(None) if keep.all() else np.flatnonzero(keep)}
    order = np.flatnonzero(keep)[np.argsort(groups[keep], kind="stable")]
    parts = np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
    return {int(groups[rows[0]]): rows for rows in parts if len(rows)}


def _leave_out_flagged(log: Log, values: dict[int, np.ndarray]) -> list[int]:
    """Turn the values that the instrument flags into gaps, and return the columns of flags."""
    table = log.table
    flags = {k: flag for flag in log.logger.flags if (k := log.column(flag.column)) is not None}
    for k, flag in flags.items():
        codes = log.numbers(k)[0]
        known = np.abs(codes) < 2**62
        is_bad = known & flag.is_bad(np.where(known, codes, 0).astype(np.int64))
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


def _without_repeats(
    log: Log,
    roles: Roles,
    keep: np.ndarray,
    groups: np.ndarray,
    seconds: np.ndarray,
    values: list[np.ndarray],
) -> np.ndarray:
    """Narrow the mask `keep` by the rule for rows with the same sensor, quantity and time."""
    steps = (np.diff(seconds[rows]) for rows in _rows_by_group(groups, keep).values())
    if all((step > 0).all() or (step < 0).all() for step in steps):
        return keep
    rows = np.flatnonzero(keep)
    key = group_numbers([groups[rows], seconds[rows]])
    # Where each sensor fills its own column in a row of its own, no reading comes twice.
    if all(np.bincount(key, ~np.isnan(column[rows])).max() <= 1 for column in values):
        return keep
    narrowed = keep.copy()
    narrowed[rows] = rows_to_keep(
        log.table.path,
        [groups[rows], seconds[rows]],
        [column[rows] for column in values],
        other_columns(log, roles, rows),
        lambda row: log.place(np.arange(len(log)) == rows[row]),
        log.table.warn,
    )
    return narrowed


def _values(log: Log, k: int, sensors: Collection[str]) -> tuple[np.ndarray, Coded]:
    """Return a column's readings, with NaN for gaps, and the unit of each."""
    values, beside = log.numbers(k)
    values[is_fill(values, CONCENTRATION)] = np.nan
    rows, table, cells = log.samples(beside)
    note = _unit_in_heading(unguarded(table.header[k]), sensors)
    under = "".join(table.units.cells[k : k + 1]).strip("()[]") if table.units else ""
    written = under or note
    if written and not parse(written, CONCENTRATION) and len(cells) == 1:
        return values, (rows, [written])
    units = stated(table, k, CONCENTRATION, cells, note)
    if shared := table.unit_columns.get(""):
        units = np.where(units == "", table.texts(shared[0]), units)
    return values, (rows, units.tolist())


def _unit_in_heading(heading: str, sensors: Collection[str]) -> str:
    """Return what a heading says of its unit. A sensor's own name says nothing."""
    name, last = without_last_bracket(heading)
    if parse(last, CONCENTRATION):
        earlier = splits(name)[0][2] if name not in sensors else ""
        is_a_unit_too = parse(earlier, CONCENTRATION) or OTHER_MEASURE.search(earlier)
        return f"{earlier}, {last}" if is_a_unit_too else last
    for sensor in sensors:
        note = splits(sensor)[0][2]
        if note and heading.startswith(sensor) and not parse(note, CONCENTRATION):
            heading = "sensor" + heading.removeprefix(sensor)
    return splits(heading)[0][2] or suffix_unit(heading, CONCENTRATION)


def in_ppm(series: Series, channel: Channel, gas: str, warn: Warn) -> np.ndarray:
    """Convert a channel's readings of `gas` to ppm by volume, or refuse their unit."""
    codes, texts = channel.units
    factors = np.ones(len(texts))
    for code in np.unique(codes[np.isfinite(channel.values)]):
        text = texts[code] or _remarked(series, warn)
        factor = gases.ppm_in(parse(unit_text(text, CONCENTRATION), CONCENTRATION), gas)
        if factor is None:
            raise InputError(
                f"{series.path}: {cut(text)!r} is not understood as a unit of concentration, for "
                f"{cut(channel.name)}; use one such as ppm, ppb or mg/m3, as in 'A (ppm)'"
            )
        if abs(factor - 1) > 1e-9:
            warn(f"{series.path}: readings converted from {text!r} to ppm")
        factors[code] = factor
    return np.asarray(channel.values * factors[codes])


def _remarked(series: Series, warn: Warn) -> str:
    """The unit of readings that state none."""
    texts = [plain(text) for text in series.remarks]
    named = {unit.name for text in texts for unit in mentioned(text, CONCENTRATION)}
    named |= {other[0].strip() for text in texts for other in OTHER_MEASURE.finditer(text)}
    subjects = "unit", "reading", "concentration", "data", "methane", "ch4"
    sure = {unit for text in texts for unit in declared(text, subjects, CONCENTRATION)}
    if len(named | sure) > 1 or (named and not sure and not named <= {"ppm", "ppmv"}):
        raise InputError(
            f"{series.path}: a remark names {quoted(sorted(named | sure))}, and the header has no "
            "unit; write the headings as in 'A (ppb)'"
        )
    if not named | sure:
        warn(f"{series.path}: readings that state no unit are taken in ppm")
    return next(iter(named | sure), "ppm")
