"""NOAA's Local Climatological Data (LCD), as CSV.

Times are local standard time. Speeds are in mph or in m/s, by the version and the order, and the
file does not say which. North is 360, a calm has the direction 000, and VRB is variable. An "s"
after a value marks it as suspect. The daily and monthly summaries have no hourly wind.
"""

import re

import numpy as np

from app.errors import AmbiguousInput
from app.readers.tables.log_table import Log
from app.readers.weather import sky
from app.readers.weather.conversion import heading_note
from app.readers.weather.observations import TimedTable
from app.readers.weather.record import Weather
from app.readers.weather.wind_columns import WindColumns
from app.values.units import SPEED


def matches(log: Log) -> bool:
    """Whether the table has LCD's hourly speed and direction."""
    return None not in (log.column("hourlywindspeed"), log.column("hourlywinddirection"))


def read(table: TimedTable) -> Weather:
    """Read the hourly winds that are not suspect, and the cloud layers."""
    log = table.log
    columns = WindColumns.named(log, speed="hourlywindspeed", direction="hourlywinddirection")
    if not (table.settings.speed_unit or heading_note(log.table, columns.speeds[0], SPEED)):
        raise AmbiguousInput(
            f"{log.table.path}: NOAA writes these speeds in mph or in m/s; give --speed-unit"
        ).among("--speed-unit", ["mph", "m/s"])
    suspect = _is_suspect(log, columns.speeds[0]) | _is_suspect(log, columns.directions[0])
    winds = table.winds(columns, zero_is_north=False, suspect=suspect)
    cloud = sky.cover_of_layers(log, "hourlyskyconditions")
    return table.to_weather("LCD", winds, table.local_standard_times(), cloud)


def _is_suspect(log: Log, column: int) -> np.ndarray:
    codes, texts = log.texts(column)
    return np.array([bool(re.fullmatch(r"([\d.,]+|VRB)s", text)) for text in texts])[codes]
