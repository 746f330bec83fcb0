"""A table of times with a column of raw METAR reports (WMO code FM 15).

The wind group is `dddff`, then any gust, then the unit, as in 24010G25KT. North is 360, a calm is
00000, and VRB is variable. A trend forecast and remarks may follow the observation, with winds and
clouds that were not observed. The group `ddhhmmZ` gives the day and the time in UTC.
"""

import re
from dataclasses import replace

import numpy as np

from app.readers.tables.log_table import Log
from app.readers.tables.times.timestamps import DAY, Stamps
from app.readers.weather import sky
from app.readers.weather.formats import plain_table
from app.readers.weather.observations import STANDARD_HEIGHT, TimedTable, Winds
from app.readers.weather.record import Weather

_HEADING = "metar|rawtext|rawob|report"
_WIND = re.compile(r"(?<!\S)(\d{3}|VRB|///)(\d{2,3})(?:GP?\d{2,3})?(KT|MPS|KMH)\b")
_NOT_OBSERVED = re.compile(r"\b(TEMPO|BECMG|NOSIG|INTER|PROB\d\d|FM\d{4,6}|RMK|TAF)\b")
_TIME = re.compile(r"\b\d\d(\d\d)(\d\d)Z\b")
_METRES_PER_SECOND = {"KT": 1852 / 3600, "MPS": 1.0, "KMH": 1 / 3.6}
_SAME_TIME = 900  # seconds between a report's own time and the table's


def matches(log: Log) -> bool:
    """Whether a column holds reports with a wind group."""
    column = log.column(_HEADING)
    if column is None or log.is_numeric(column):
        return False
    return any(_WIND.search(report) for report in log.texts(column)[1])


def read(table: TimedTable) -> Weather:
    """Read the observed winds and clouds. If the table has decoded the wind too, that is used."""
    log = table.log
    column = log.column(_HEADING)
    assert column is not None
    codes, reports = log.texts(column)
    observations = [_NOT_OBSERVED.split(report, maxsplit=1)[0] for report in reports]
    if plain_table.matches(log):
        winds = table.winds(zero_is_north=False)
    else:
        speed, direction = np.array([_wind(text) for text in observations])[codes].T
        winds = Winds(speed, direction, (column,), "their codes")
    winds = replace(winds, height=winds.height or STANDARD_HEIGHT)
    cloud = np.array([sky.cover_of_report(text) for text in observations])[codes]
    utc_clock = np.array([_time_of_day(text) for text in observations])[codes]
    return table.to_weather("METAR reports", winds, _times(table, utc_clock), cloud)


def _wind(observation: str) -> tuple[float, float]:
    """Return the speed in m/s and the direction, with NaN for what is missing."""
    group = _WIND.search(observation)
    if not group:
        return np.nan, np.nan
    direction, speed, unit = group.groups()
    has_direction = direction.isdigit() and 0 < int(direction) <= 360
    return int(speed) * _METRES_PER_SECOND[unit], int(direction) % 360 if has_direction else np.nan


def _time_of_day(observation: str) -> float:
    """Return the seconds since midnight UTC that a report gives, or NaN."""
    group = _TIME.search(observation)
    return 3600 * int(group[1]) + 60 * int(group[2]) if group else np.nan


def _times(table: TimedTable, utc_clock: np.ndarray) -> Stamps | None:
    """The table's stamps are in UTC if most of them agree with the reports' own."""
    quiet_log = replace(table.log, table=replace(table.log.table, warn=lambda text: None))
    as_written = TimedTable(quiet_log, replace(table.settings, timezone=None)).times()
    if as_written and not as_written.zoned:
        apart = np.abs((as_written.seconds - utc_clock + DAY / 2) % DAY - DAY / 2)
        if (apart <= _SAME_TIME).mean() > 0.5:
            return table.times("UTC")
    return table.times()
