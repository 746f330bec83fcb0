"""The steps from a table with time stamps to a weather record, which all formats share.

A format's reader takes a `TimedTable`, gets `Winds` and times from it as the format's
specification says, and hands them to `TimedTable.to_weather`.
"""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from app.errors import AmbiguousInput, InputError, cut
from app.readers.tables.headings import unit_text
from app.readers.tables.log_table import Log
from app.readers.tables.times.clock_zones import find_zone_columns
from app.readers.tables.times.stated_zone import UTC_NAME, StatedZone, find_stated_zone
from app.readers.tables.times.timestamps import Stamps, read_stamps
from app.readers.tables.unused_columns import warn_of_unused
from app.readers.weather import sky
from app.readers.weather.anemometer_height import find_anemometer_height
from app.readers.weather.conversion import (
    CALM,
    DIRECTION_WORDS,
    Column,
    convert_directions,
    convert_speeds,
    heading_note,
)
from app.readers.weather.durations import time_shares, warn_of_heavy_records
from app.readers.weather.quality_flags import find_flag_columns, find_flagged_rows
from app.readers.weather.record import Weather
from app.readers.weather.simultaneous import repeated_rows
from app.readers.weather.turbulence import FillTest, is_turbulence_fill, read_turbulence
from app.readers.weather.valid_rows import find_valid_rows, warn_of_stations
from app.readers.weather.wind_columns import (
    WindColumns,
    choose_column,
    choose_vane,
    find_wind_columns,
    height_in_heading,
)
from app.settings.records import RecordSettings, zone_named
from app.values.units import SPEED

STANDARD_HEIGHT = 10.0  # metres, of the anemometer at an airport
_RARE_MEAN_SPEED = 15.0  # m/s
# Beyond this share of the rows, impossible directions suggest a wrong unit and not a few glitches.
_MOST_IMPOSSIBLE_DIRECTIONS = 0.05


@dataclass(frozen=True)
class Winds:
    """The wind in each row of a table."""

    speed: np.ndarray  # m/s, or NaN
    direction: np.ndarray  # degrees that it comes from, or NaN
    columns: tuple[int, ...]  # from which it was read
    unit: str  # of the speeds as written
    height: float | None = None  # of the anemometer, in metres
    suspect: np.ndarray | None = None  # which rows the format's quality flags reject
    vane: int | None = None  # the column of the directions, if they have one


def wind_columns_of(log: Log) -> WindColumns:
    """Find the columns of a table with times that may hold the wind."""

    def holds_numbers(column: int) -> bool:
        return log.is_numeric(column) or "calm" in map(str.lower, log.table.texts(column))

    return find_wind_columns(log.table.header, log.table.columns.values(), holds_numbers)


@dataclass(frozen=True)
class TimedTable:
    """A table with time stamps, and the user's settings for reading it."""

    log: Log
    settings: RecordSettings
    with_readings: bool = False  # whether its times will be matched with sensors' readings
    wind_height: float | None = None  # in metres, if the user gives it; it is the z of z/L

    def winds(
        self,
        columns: WindColumns | None = None,
        default_unit: str = "",
        zero_is_north: bool = True,
        suspect: np.ndarray | None = None,
    ) -> Winds:
        """Read a speed and a direction, or else two components.

        `columns` are found by their headings unless given. `default_unit` is that of speeds whose
        heading states none. The cells of `suspect` rows are not read.
        """
        table = self.log.table
        columns = columns or wind_columns_of(self.log)
        if not (columns.speeds and columns.directions):
            return self._from_components(columns.components)
        anemometer = choose_column(table, columns.speeds, self.settings.anemometer, "anemometer")
        speed, unit = self._speeds(anemometer, default_unit, suspect)
        vane = choose_vane(table, columns.directions, anemometer, self.settings.vane)
        column = self._column(vane, DIRECTION_WORDS, suspect)
        directions = convert_directions(column, zero_is_north)
        self._report_impossible(column.numbers, directions.impossible)
        speed[directions.calm] = 0
        height = height_in_heading(table.header[anemometer])
        return Winds(speed, directions.degrees, (anemometer, vane), unit, height, suspect, vane)

    def times(self, zone: str | None = None) -> Stamps | None:
        """Read the time stamps. Those that name no zone are in `zone`, if the format fixes one.

        Dates that are in doubt are done without, unless readings depend on them.
        """
        table = self.log.table
        settings = replace(self.settings, timezone=zone) if zone else self.settings
        try:
            times = read_stamps(self.log, settings, use_comments=not zone)
        except AmbiguousInput as doubt:
            if self.with_readings:
                raise
            table.warn(f"{doubt}, or the times are not used")
            return None
        if not times:
            example = " ".join(table.texts(column)[0] for column in table.columns.values())
            table.warn(
                f"{table.path}: times such as {cut(example, 60)!r} cannot be read as dates, so all "
                "rows weigh the same and the sun is not used; write them as 2024-07-01T13:00-07:00"
            )
        elif zone == "UTC":
            self._warn_if_not_utc()
        return times

    def _stated_zone(self) -> StatedZone | None:
        """Return the time zone that the table states, in its zone columns or elsewhere."""
        columns = find_zone_columns(self.log)
        statements = [text for column in columns for text in column.distinct[:10]]
        return find_stated_zone(self.log.table, statements)

    def _warn_if_not_utc(self) -> None:
        """Only a zone in the heading of the times outranks a format's specification."""
        table = self.log.table
        stated = self._stated_zone()
        in_heading = find_stated_zone(table, use_comments=False)
        if stated and stated.name != UTC_NAME and not (in_heading and in_heading.is_certain):
            table.warn(
                f"{table.path} says {stated.quote!r}, but its times are taken as UTC, as its "
                "format has them; state another zone in their heading, as in 'time (UTC-7)'"
            )

    def times_usually_in_utc(self) -> Stamps | None:
        """Read the times of a service that writes UTC unless it is asked for another zone.

        Beside readings, --timezone is most likely meant for those, and is not applied.
        """
        table = self.log.table
        stated = self._stated_zone()
        if stated:
            if not (stated.name or stated.is_unclear or self.settings.timezone):
                table.warn(
                    f"{table.path} says {stated.quote!r}, so its times are not taken as UTC; "
                    "give their zone with --timezone"
                )
            return self.times()
        asked = self.settings.timezone
        if asked and zone_named(asked) != UTC:
            taken = "UTC" if self.with_readings else asked
            table.warn(
                f"{table.path}: its times are taken as {taken}. This service writes UTC unless "
                f"asked otherwise; settle it with a first line '# Timezone: UTC' or "
                f"'# Timezone: {asked}'"
            )
            return self.times(taken)
        return self.times("UTC")

    def local_standard_times(self) -> Stamps | None:
        """Read times that never shift for the summer, even if the zone of --timezone does."""
        times = replace(self, settings=replace(self.settings, timezone=None)).times()
        if not times or times.zoned or not self.settings.timezone:
            return times
        middle = datetime.fromtimestamp(np.nanmedian(times.seconds), UTC)
        local = middle.astimezone(zone_named(self.settings.timezone))
        offset = (local.utcoffset() or timedelta()) - (local.dst() or timedelta())
        return Stamps(times.seconds - offset.total_seconds(), True)

    def to_weather(
        self,
        name: str,
        winds: Winds,
        times: Stamps | None,
        cloud: np.ndarray | None = None,
        is_fill: FillTest = is_turbulence_fill,
    ) -> Weather:
        """Leave out and count the rows that cannot be used, and weigh the rest by their time.

        `name` is the format's. `cloud` is the covered share of the sky, if the format has its own
        way to give it. `is_fill` marks the fill values among Obukhov lengths and σθ.
        """
        log = self.log
        table = log.table
        direction = np.where(winds.speed == 0, np.nan, winds.direction)
        if winds.suspect is None:
            winds = replace(winds, suspect=find_flagged_rows(log, winds.columns))
        valid, left_out = find_valid_rows(log, winds.speed, winds.suspect, times)
        if not valid.any():
            raise InputError(f"{table.path}: no record has both a speed and a direction")

        missing_times = None
        if times:
            missing_times = times.seconds[~valid & np.isfinite(times.seconds)]
            wind = winds.speed, direction
            repeats = repeated_rows(log, times.seconds, wind, valid, winds.columns)
            if repeats.any():
                left_out["that repeat another"] = int(repeats.sum())
                valid &= ~repeats
            weight = time_shares(times.seconds[valid], missing_times)
            warn_of_heavy_records(weight, table.path, table.warn)
        else:
            weight = np.full(valid.sum(), 1 / valid.sum())
        warn_of_stations(log)
        height = find_anemometer_height(table, winds.height, self._distinct_texts)
        turbulence = read_turbulence(log, valid, winds.vane, self.wind_height or height, is_fill)
        used = {*table.columns.values(), *winds.columns, *find_flag_columns(log)}
        used.update(turbulence.columns.values())
        warn_of_unused(table, used, self._distinct_texts)
        mean_speed = weight @ winds.speed[valid]
        if mean_speed > _RARE_MEAN_SPEED:
            table.warn(f"{table.path}: a mean wind of {mean_speed:.3g} m/s is rare; check its unit")

        if cloud is None or np.isnan(cloud).all():
            cloud = sky.cloud_cover(log)
        headings = " and ".join(repr(cut(table.header[k])) for k in winds.columns)
        return Weather(
            format=name,
            direction=direction[valid],
            speed=winds.speed[valid],
            weight=weight,
            height=height,
            times=times[valid] if times else None,
            stability=sky.stated_classes(log)[valid],
            cloud=cloud[valid],
            read=f"{headings}, with speeds in {winds.unit}",
            left_out=left_out,
            record=True,
            rows=np.flatnonzero(valid),
            missing_times=missing_times,
            obukhov=turbulence.obukhov,
            sigma_theta=turbulence.sigma_theta,
            turbulence_headings=turbulence.headings,
            turbulence_warnings=turbulence.warnings,
        )

    def _distinct_texts(self, column: int) -> list[str]:
        return self.log.texts(column)[1]

    def _column(self, index: int, words: str, suspect: np.ndarray | None) -> Column:
        """Return a column as it is written. `words` matches what may stand for a number."""
        numbers, (unit_codes, units) = self.log.numbers(index, words)
        if suspect is not None:
            numbers[suspect] = np.nan
            unit_codes[suspect] = 0
        table_row, table, cell_units = self.log.samples((unit_codes, units))
        return Column(table, index, numbers, lambda: self.log.texts(index), table_row, cell_units)

    def _speeds(
        self, index: int, default_unit: str, suspect: np.ndarray | None = None
    ) -> tuple[np.ndarray, str]:
        """Return a column of speeds in m/s, and the unit in which they are written."""
        table = self.log.table
        column = self._column(index, CALM, suspect)
        speeds = convert_speeds(column, self.settings.speed_unit, default_unit)
        if not speeds.unit:
            table.warn(
                f"{table.path} states no unit of speed, so it is m/s; --speed-unit sets another"
            )
        return speeds.values, speeds.unit or "m/s"

    def _from_components(self, pairs: list[tuple[int, int]]) -> Winds:
        """Read the wind from one of these pairs of columns, an eastward and a northward one."""
        table = self.log.table
        northward_of = dict(pairs)
        eastward = choose_column(table, list(northward_of), self.settings.anemometer, "anemometer")
        if eastward not in northward_of:
            raise InputError(
                f"{table.path} has no direction to go with {self.settings.anemometer!r}"
            )
        pair = eastward, northward_of[eastward]
        # One heading may state the unit of both.
        shared_unit = max(unit_text(heading_note(table, k, SPEED), SPEED) for k in pair)
        u, unit = self._speeds(pair[0], shared_unit)
        v, _ = self._speeds(pair[1], shared_unit)
        direction = np.degrees(np.arctan2(-u, -v)) % 360
        return Winds(
            np.hypot(u, v), direction, pair, unit, height_in_heading(table.header[eastward])
        )

    def _report_impossible(self, written: np.ndarray, impossible: np.ndarray) -> None:
        """One impossible direction, however often it comes, is a code for a gap."""
        if not impossible.any():
            return
        table = self.log.table
        fault = f"{self.log.place(impossible)}: {written[impossible][0]:g} is no direction"
        if np.ptp(written[impossible]) > 0 and impossible.mean() > _MOST_IMPOSSIBLE_DIRECTIONS:
            raise table.refusal([fault], "give degrees, or state the unit as in 'from (0.1 deg)'")
        table.warn(f"{table.path}, {fault}; {impossible.sum():,} such count as variable")
