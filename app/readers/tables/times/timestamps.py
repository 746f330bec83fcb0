"""Read the time stamps of a table, however they are written."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from math import nan
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, cut
from app.readers.tables.log_table import Log
from app.readers.tables.stored_column import Coded
from app.readers.tables.table import Table
from app.readers.tables.times.calendar_dates import four_digit_year, read_dates
from app.readers.tables.times.clock_zones import QUARTER_HOUR, ZoneChoice, find_zone_columns
from app.readers.tables.times.stated_zone import (
    StatedZone,
    find_stated_zone,
    read_zone,
    time_comments,
    time_headings,
)
from app.readers.tables.times.time_columns import TIME_SCHEMA
from app.readers.tables.times.times_of_day import (
    COMPACT_STAMP,
    DAY,
    find_zone_labels,
    parse_time_of_day,
    split_stamps,
    times_of_day_in,
)
from app.settings.records import RecordSettings

_EARLIEST_UNIX_TIME = 3e8  # seconds, in 1979
_LATEST_UNIX_TIME = 4.2e9  # seconds, in 2103
_TICKS_PER_SECOND = (1, 1e3, 1e6, 1e9)
_SPREADSHEET_EPOCH = date(1899, 12, 30)
# Counts of days: their value on 1 January 1970, and the lowest and highest that are plausible.
_DAY_COUNTS = (
    (25_569, 2e4, 7e4),  # a spreadsheet's
    (719_529, 7.1e5, 7.7e5),  # MATLAB's datenum
)


@dataclass(frozen=True)
class Stamps:
    """The time of each row of a table."""

    seconds: np.ndarray  # since 1970, or NaN
    zoned: bool  # whether they are UTC. Otherwise they are by a clock whose zone is unknown.

    def __getitem__(self, rows: np.ndarray) -> "Stamps":
        return Stamps(self.seconds[rows], self.zoned)


@dataclass(frozen=True)
class _ClockTimes:
    """Times as they are written, before any zone is applied."""

    seconds: np.ndarray  # since 1970 by the clock that wrote them, or NaN
    utc_offsets: np.ndarray  # the seconds by which that clock is ahead of UTC, or NaN if unknown

    @property
    def lack_zone(self) -> np.ndarray:
        """Which rows have a time, but no offset from UTC."""
        return np.asarray(np.isnan(self.utc_offsets) & ~np.isnan(self.seconds))


def format_time(seconds: float, zoned: bool) -> str:
    """Write seconds since 1970 in ISO 8601, with a Z if they are `zoned`, and so in UTC."""
    moment = datetime.fromtimestamp(round(seconds, 3), UTC).replace(tzinfo=None)
    text = moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")
    return f"{text}Z" if zoned else text


def read_stamps(
    log: Log, settings: RecordSettings, groups: np.ndarray | None = None, use_comments: bool = True
) -> Stamps | None:
    """Read each row's time, or return None if the table holds no dates.

    Rows of one of the `groups`, such as a sensor's, do not repeat a time. A format that fixes its
    zone passes that in `settings`, and does not `use_comments` or columns of zones.
    """
    table = log.table
    choice = ZoneChoice(table.path, table.warn, settings.timezone, groups)
    stamp_column = table.columns.get("time", table.columns.get("date"))
    texts = _dates_and_times_from_several_columns(log)
    if not texts and stamp_column is not None:
        if log.is_numeric(stamp_column):
            counted = _from_numbers(log.numbers(stamp_column)[0])
            if counted and counted.zoned:
                return counted
            if counted:
                return _in_zone_of_log(log, _without_offsets(counted), [], choice, use_comments)
        texts = split_stamps(log.texts(stamp_column))

    unix_times = None
    if "epoch" in table.columns:
        unix_times = _from_numbers(log.numbers(table.columns["epoch"])[0])
    if not texts:
        return unix_times
    dates, times = texts
    _refuse_second_header(dates[1], table.path)
    notes = " | ".join([time_headings(table), *time_comments(table)])
    clock = _parse_texts(dates, times, notes, settings.date_order, table.path)
    if np.isnan(clock.seconds).mean() > 0.5:
        return unix_times
    if unix_times and np.isnan(clock.utc_offsets).all():
        quarters_ahead = np.round((clock.seconds - unix_times.seconds) / QUARTER_HOUR)
        clock = _ClockTimes(clock.seconds, quarters_ahead * QUARTER_HOUR)
    return _in_zone_of_log(log, clock, find_zone_labels(times[1]), choice, use_comments)


def parse_stamps(
    texts: list[str], heading: str, settings: RecordSettings, path: Path, warn: Warn
) -> Stamps:
    """Read time stamps that are in no order, such as those of events, under this heading."""
    stated = read_zone(heading)
    if all(re.fullmatch(r"\d+(\.\d*)?", text) for text in texts):
        counted = _from_numbers(np.array([float(text) for text in texts]))
        if counted and counted.zoned:
            return counted
        if counted:
            choice = ZoneChoice(path, warn, settings.timezone)
            return _in_zone(_without_offsets(counted), stated, choice)
    rows = np.arange(len(texts))
    dates, times = split_stamps((rows, texts))
    clock = _parse_texts(dates, times, heading, settings.date_order, path)
    return _in_zone(clock, stated, ZoneChoice(path, warn, settings.timezone, groups=rows))


def _dates_and_times_from_several_columns(log: Log) -> tuple[Coded, Coded] | None:
    """Return the dates and the times of day as texts, or None if one column holds both."""
    columns = log.table.columns
    if "time" in columns and _has_date(log.table.texts("time")[0]):
        return None
    if "year" in columns:
        return _dates_from_parts(log), times_of_day_in(log)
    if "date" in columns and columns.keys() & {"hour", "time"}:
        dates, _times = split_stamps(_date_texts(log, columns["date"]))
        times = times_of_day_in(log)
        _warn_of_two_clocks(log.table)
        return dates, times
    return None


def _has_date(stamp: str) -> bool:
    without_fraction_or_offset = re.sub(r"(?<=:\d\d)[.,+-].*", "", stamp)
    return bool(re.search(r"\d{8}|\d{4}\W|[-/]\d+[-/]", without_fraction_or_offset))


def _dates_from_parts(log: Log) -> Coded:
    """Join the columns of year, month and day to texts such as 20220509."""
    columns = log.table.columns
    year, month, day = (log.numbers(columns[part])[0] for part in ("year", "month", "day"))
    year = np.where(year < 100, four_digit_year(year), year)
    yyyymmdd = np.nan_to_num(year * 1e4 + month * 100 + day)
    distinct, codes = np.unique(yyyymmdd, return_inverse=True)
    return codes, [f"{number:.0f}" for number in distinct]


def _date_texts(log: Log, column: int) -> Coded:
    """Return a column of dates, with a spreadsheet's counts of days written out."""

    def written_out(text: str) -> str:
        """Turn a spreadsheet's count of days, from 20000 to 79999, into a date. Keep other text."""
        if re.fullmatch(r"[2-7]\d{4}", text):
            return str(_SPREADSHEET_EPOCH + timedelta(days=int(text)))
        return text

    codes, texts = log.texts(column)
    return codes, [written_out(text) for text in texts]


def _warn_of_two_clocks(table: Table) -> None:
    """Beside the times of two zones, a single column of dates can be right for only one."""
    if "time" not in table.columns:
        return
    date_heading = table.header[table.columns["date"]]
    time_heading = table.header[table.columns["time"]]
    others = [heading for heading in table.header if heading != time_heading]
    if (
        "time" in TIME_SCHEMA.find_by_header(others)
        and read_zone(time_heading)
        and not read_zone(date_heading)
    ):
        table.warn(
            f"{table.path} has two columns of times, and {cut(date_heading)!r} is taken to go with "
            f"{cut(time_heading)!r}; if it goes with the other, remove this one"
        )


def _refuse_second_header(dates: list[str], path: Path) -> None:
    for text in dates[:100_000]:
        if text[:1].isalpha() and TIME_SCHEMA.is_header([text, "?"]):
            raise InputError(f"{path}: it has a second, different header; keep one table")


def _from_numbers(values: np.ndarray) -> Stamps | None:
    """Read Unix times, from seconds to nanoseconds, or counts of days. None if neither fits."""
    known = values[~np.isnan(values)]
    if not len(known):
        return None
    sample = known[:: max(1, len(known) // 50)]
    # Numbers such as 202205091200 are dates without separators, and not counts.
    if all(_is_compact_stamp(f"{value:.0f}") for value in sample):
        return None
    median = np.median(known)
    for ticks in _TICKS_PER_SECOND:
        if _EARLIEST_UNIX_TIME < median / ticks < _LATEST_UNIX_TIME:
            seconds = values / ticks
            plausible = (seconds > _EARLIEST_UNIX_TIME) & (seconds < _LATEST_UNIX_TIME)
            return Stamps(np.where(plausible, seconds, nan), zoned=True)
    for days_in_1970, lowest, highest in _DAY_COUNTS:
        if lowest < known.min() and known.max() < highest and (known % 1).any():
            return Stamps(np.round((values - days_in_1970) * DAY), zoned=False)
    return None


def _is_compact_stamp(digits: str) -> bool:
    """Whether a number is a date such as 2022050906, which is as large as a Unix time."""
    month = digits[4:6]
    day = digits[6:8]
    return bool(COMPACT_STAMP.fullmatch(digits)) and "01" <= month <= "12" and "01" <= day <= "31"


def _without_offsets(stamps: Stamps) -> _ClockTimes:
    return _ClockTimes(stamps.seconds, np.full(len(stamps.seconds), nan))


def _parse_texts(
    dates: Coded, times: Coded, notes: str, date_order: str | None, path: Path
) -> _ClockTimes:
    """Parse each distinct date and time of day once. `notes` may state the order of the dates."""
    date_codes, date_texts = dates
    time_codes, time_texts = times
    seconds_of_day, utc_offsets = np.array([parse_time_of_day(text) for text in time_texts]).T
    days = read_dates(date_texts, notes, date_order, path)
    return _ClockTimes(days[date_codes] * DAY + seconds_of_day[time_codes], utc_offsets[time_codes])


def _in_zone_of_log(
    log: Log, clock: _ClockTimes, labels: list[str], choice: ZoneChoice, use_comments: bool
) -> Stamps:
    """Apply the zone that a log states to the times that lack one.

    `labels` are the stamps' own words for their zone. A column of zones that changes from row to
    row, as it does in spring, is applied row by row unless a heading or a comment gives an offset.
    """
    if not clock.lack_zone.any():
        return _in_zone(clock, None, choice)
    columns = find_zone_columns(log) if use_comments else []
    changing = [column for column in columns if len(column.distinct) > 1]
    stated = find_stated_zone(log.table, labels, use_comments)
    if changing and not (stated and stated.is_certain):
        by_row = choice.offsets_by_row(changing[0], clock.seconds)
        if np.isfinite(by_row).any():
            utc_offsets = np.where(clock.lack_zone, by_row, clock.utc_offsets)
            return _in_zone(_ClockTimes(clock.seconds, utc_offsets), None, choice)
    statements = labels + [text for column in columns for text in column.distinct[:10]]
    return _in_zone(clock, find_stated_zone(log.table, statements, use_comments), choice)


def _in_zone(clock: _ClockTimes, stated: StatedZone | None, choice: ZoneChoice) -> Stamps:
    """Convert to UTC. A stamp's own offset counts first, and then the zone that is chosen."""
    lacking = clock.lack_zone
    if not lacking.any():
        return Stamps(clock.seconds - clock.utc_offsets, zoned=True)
    zone_name = choice.choose(stated)
    if zone_name:
        utc_offsets = clock.utc_offsets.copy()
        utc_offsets[lacking] = choice.offsets_in(zone_name, clock.seconds, lacking)
        return Stamps(clock.seconds - utc_offsets, zoned=True)
    if lacking.sum() < np.isfinite(clock.seconds).sum():
        raise InputError(
            f"{choice.path}: some time stamps name a zone and some do not; give --timezone"
        )
    return Stamps(clock.seconds, zoned=False)
