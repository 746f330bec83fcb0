"""Forecasts and reanalyses from Open-Meteo, as CSV.

Two lines above the table describe the place. Their `utc_offset_seconds` holds for all times in the
file, also across a change to summer time. The headings state units and heights.
"""

from itertools import pairwise

from app.readers.tables.log_table import Log
from app.readers.tables.times.timezones import offset_name
from app.readers.weather.formats import plain_table
from app.readers.weather.observations import TimedTable
from app.readers.weather.record import Weather
from app.values.numbers import to_number

_OFFSET = "utc_offset_seconds"


def matches(log: Log) -> bool:
    """Whether a table of winds has the service's description of the place above it."""
    return _utc_offset(log) is not None and plain_table.matches(log)


def read(table: TimedTable) -> Weather:
    """Read the winds, at the offset from UTC that the file states."""
    offset = _utc_offset(table.log) or 0
    times = table.times(offset_name(offset / 60))
    return table.to_weather("Open-Meteo's table", table.winds(), times)


def _utc_offset(log: Log) -> float | None:
    """In seconds, from the line under the one that names it."""
    rows = log.table.grid.rows[:20]
    for names, values in pairwise(rows):
        if _OFFSET in names.cells:
            place = dict(zip(names.cells, values.cells, strict=False))
            return to_number(place.get(_OFFSET, ""), log.table.decimal)
    return None
