"""Turn times as a clock shows them into UTC, by the zone that a file states or the user gives."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn
from app.readers.tables.headings import header_word
from app.readers.tables.log_table import Log
from app.readers.tables.stored_column import is_gap
from app.readers.tables.times.stated_zone import ZONE_HEADING, StatedZone, read_zone
from app.readers.tables.times.times_of_day import DAY
from app.settings.records import zone_named

QUARTER_HOUR = 900  # seconds. All offsets from UTC, and all changes of the clocks, are multiples.


@dataclass(frozen=True)
class ZoneColumn:
    """A column such as `timezone` or `utc_offset`."""

    codes: np.ndarray  # each row's index into `statements`
    statements: list[str]  # such as "utc_offset: -7", or "" for an empty cell

    @property
    def distinct(self) -> list[str]:
        """The different things that its cells say."""
        return list(dict.fromkeys(filter(None, self.statements)))


def find_zone_columns(log: Log) -> list[ZoneColumn]:
    """Return the columns whose headings say that they hold a zone or an offset from UTC."""
    columns = []
    for index, heading in enumerate(log.table.header):
        if re.fullmatch(ZONE_HEADING, header_word(heading)):
            codes, texts = log.texts(index)
            statements = ["" if is_gap(text) else f"{heading}: {text}" for text in texts]
            columns.append(ZoneColumn(codes, statements))
    return columns


@dataclass(frozen=True)
class ZoneChoice:
    """Chooses between the zone that a file states and the user's, and applies it."""

    path: Path
    warn: Warn
    asked: str | None  # --timezone, or the zone that a format fixes
    groups: np.ndarray | None = None  # rows of one group, such as a sensor's, repeat no time

    def choose(self, stated: StatedZone | None) -> str | None:
        """Return the name of the zone of stamps that name none, and warn of any doubt."""
        if not stated:
            return self.asked
        says = f"{self.path} says {stated.quote!r}"
        if not stated.name:
            if stated.is_unclear and not self.asked:
                self.warn(f"{says}, which leaves the zone of its times unclear; give --timezone")
            return self.asked
        if self.asked and not stated.is_certain:
            if stated.name != self.asked:
                self.warn(
                    f"{self.path} states the zone {stated.name}, "
                    f"but is read in --timezone {self.asked}"
                )
            return self.asked
        if stated.overruled:
            self.warn(f"{says} and also {stated.overruled!r}; its times are taken as {stated.name}")
        elif stated.is_guess:
            self.warn(f"{says}, so its times are taken as {stated.name}; --timezone sets another")
        elif self.asked and not stated.is_in_heading and _differ(self.asked, stated.name):
            self.warn(f"{says}, so --timezone {self.asked} is not applied to it")
        return stated.name

    def offsets_in(self, name: str, clock_seconds: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the seconds ahead of UTC of the masked `rows`, or NaN for a skipped time."""
        try:
            zone = zone_named(name)
        except ValueError:
            raise InputError(
                f"{self.path}: its zone {name!r} is not known; give --timezone"
            ) from None
        groups = None if self.groups is None else self.groups[rows]
        offsets = _utc_offsets(clock_seconds[rows], zone, groups)
        skipped = np.isnan(offsets).sum()
        if skipped:
            self.warn(
                f"{self.path}: {skipped:,} time(s) do not exist in {name}, where the clocks went "
                "forward; for a logger that keeps one time all year, give an offset such as UTC+1"
            )
        return offsets

    def offsets_by_row(self, column: ZoneColumn, clock_seconds: np.ndarray) -> np.ndarray:
        """Return each row's seconds ahead of UTC by its own cell, or NaN if that names no zone."""
        offsets = np.full(len(clock_seconds), np.nan)
        for code, statement in enumerate(column.statements):
            rows = (column.codes == code) & np.isfinite(clock_seconds)
            stated = read_zone(statement)
            if rows.any() and stated and stated.name:
                if stated.is_guess:
                    self.warn(f"{self.path}: {statement!r} is taken as {stated.name}")
                offsets[rows] = self.offsets_in(stated.name, clock_seconds, rows)
        return offsets


def _differ(zone_name: str, other_name: str) -> bool:
    return zone_named(zone_name) != zone_named(other_name)


def _utc_offsets(clock_seconds: np.ndarray, zone: tzinfo, groups: np.ndarray | None) -> np.ndarray:
    """Return how far `zone` is ahead of UTC at these clock times, in seconds.

    A time that the clocks skip gets NaN. In the hour that comes twice, the order of the rows of
    each group tells the two apart.
    """
    fixed = zone.utcoffset(None)
    if fixed is not None:
        return np.full(len(clock_seconds), fixed.total_seconds())
    quarters, quarter_of = np.unique(clock_seconds // QUARTER_HOUR, return_inverse=True)
    starts = QUARTER_HOUR * quarters
    clocks = [datetime.fromtimestamp(start, UTC).replace(tzinfo=zone) for start in starts]
    first_pass = np.array([clock.replace(fold=0).timestamp() for clock in clocks])
    second_pass = np.array([clock.replace(fold=1).timestamp() for clock in clocks])
    offsets = np.where(first_pass > second_pass, np.nan, starts - first_pass)[quarter_of]

    doubled_rows = np.flatnonzero((first_pass < second_pass)[quarter_of])
    if clock_seconds[0] > clock_seconds[-1]:  # the newest row comes first
        doubled_rows = doubled_rows[::-1]
    shift = second_pass - first_pass
    latest: dict[tuple[float, int], float] = {}
    for row in doubled_rows:
        day_and_group = clock_seconds[row] // DAY, 0 if groups is None else groups[row]
        if clock_seconds[row] <= latest.get(day_and_group, -np.inf):
            latest[day_and_group] = np.inf  # all later rows are in the second pass too
            offsets[row] -= shift[quarter_of[row]]
        else:
            latest[day_and_group] = clock_seconds[row]
    return np.asarray(offsets)
