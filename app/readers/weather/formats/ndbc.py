"""Standard meteorological data from NOAA's National Data Buoy Center.

Times are UTC, in the columns `YY MM DD hh mm`. `WSPD` is in m/s. Gaps are MM, or 99.0 in `WSPD`
and 999 in `WDIR`.
"""

from app.readers.tables.log_table import Log
from app.readers.weather.observations import TimedTable, wind_columns_of
from app.readers.weather.record import Weather


def matches(log: Log) -> bool:
    """Whether the table has the center's columns of time and wind."""
    needed = "yy|yyyy", "wdir|wd", "wspd", "gst"
    named = all(log.column(pattern) is not None for pattern in needed)
    return named and bool(wind_columns_of(log).speeds)


def read(table: TimedTable) -> Weather:
    """Read the winds. The anemometer's height differs by station, and is not in the file."""
    return table.to_weather("an NDBC table", table.winds(default_unit="m/s"), table.times("UTC"))
