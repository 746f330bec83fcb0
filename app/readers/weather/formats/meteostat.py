"""Stations' records from Meteostat, as CSV with a header.

Times are UTC unless another zone was asked for. `wspd` is in km/h, `wdir` in degrees, and the cloud
cover `cldc` in oktas.
"""

from app.readers.tables.log_table import Log
from app.readers.weather import sky
from app.readers.weather.observations import TimedTable
from app.readers.weather.record import Weather
from app.readers.weather.wind_columns import WindColumns


def matches(log: Log) -> bool:
    """Whether the table has `wspd` and `wdir` beside a column that only Meteostat names so."""
    needed = "wspd", "wdir", "wpgt|coco|cldc|tsun|wspdsource"
    return all(log.column(pattern) is not None for pattern in needed)


def read(table: TimedTable) -> Weather:
    """Read the winds and the cloud cover."""
    log = table.log
    winds = table.winds(WindColumns.named(log, speed="wspd", direction="wdir"), default_unit="km/h")
    cloud = sky.read_cover(log, log.column("cldc"), sky.OKTAS)
    return table.to_weather("Meteostat's table", winds, table.times_usually_in_utc(), cloud)
