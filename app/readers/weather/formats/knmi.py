"""Hourly records from the Royal Netherlands Meteorological Institute (KNMI).

`YYYYMMDD` and `HH` give the end of the hour, in UTC. `FH` is the hour's mean speed and `FF` that of
its last ten minutes, both in 0.1 m/s. In `DD`, north is 360, a calm is 0 and a variable wind is
990. `N` is the cloud cover in oktas, with 9 for a sky that cannot be seen.
"""

from app.readers.tables.log_table import Log
from app.readers.weather import sky
from app.readers.weather.observations import TimedTable
from app.readers.weather.record import Weather
from app.readers.weather.wind_columns import WindColumns


def matches(log: Log) -> bool:
    """Whether the table has the institute's columns of station, date and wind."""
    return all(log.column(pattern) is not None for pattern in ("stn", "yyyymmdd", "dd", "fh|ff"))


def read(table: TimedTable) -> Weather:
    """Read the hourly mean winds, unless --anemometer names `FF`, and the cloud cover."""
    log = table.log
    speed = "ff" if log.column("fh") is None else "fh"
    winds = table.winds(
        WindColumns.named(log, speed=speed, direction="dd"),
        default_unit="0.1 m/s",
        zero_is_north=False,
    )
    cloud = sky.read_cover(log, log.column("n"), sky.OKTAS)
    return table.to_weather("a KNMI table", winds, table.times("UTC"), cloud)
