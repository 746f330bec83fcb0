"""Stations' winds from the Climate Data Center of the German weather service (DWD).

`MESS_DATUM` is in UTC, although some series before 2000 keep Central European Time. The hourly
speed is `F` or `FF`, in m/s, and the direction is `D` or `DD`, with 360 for north, 0 for a calm
and 990 for a variable wind. The ten-minute files have `FF_10` and `DD_10`. -999 marks a gap.
"""

from datetime import UTC, datetime

import numpy as np

from app.readers.tables.log_table import Log
from app.readers.weather import sky
from app.readers.weather.observations import TimedTable
from app.readers.weather.record import Weather
from app.readers.weather.wind_columns import WindColumns

_SPEED = "ff?|ff10"
_DIRECTION = "dd?|dd10"
_ALWAYS_UTC_SINCE = datetime(2000, 1, 1, tzinfo=UTC).timestamp()


def matches(log: Log) -> bool:
    """Whether the table has the service's columns of time, speed and direction."""
    return all(log.column(pattern) is not None for pattern in ("messdatum", _SPEED, _DIRECTION))


def read(table: TimedTable) -> Weather:
    """Read the winds, and the cloud cover `V_N` in oktas if it was added."""
    log = table.log
    winds = table.winds(
        WindColumns.named(log, speed=_SPEED, direction=_DIRECTION),
        default_unit="m/s",
        zero_is_north=log.column("dd10") is not None,  # these run from 0 to 360
    )
    times = table.times("UTC")
    if times and np.nanmin(times.seconds) < _ALWAYS_UTC_SINCE:
        log.table.warn(
            f"{log.table.path}: all times are taken as UTC, but before 2000 the station's "
            "metadata may say MEZ, which is an hour ahead"
        )
    cloud = sky.read_cover(log, log.column("vn"), sky.OKTAS)
    return table.to_weather("a DWD table", winds, times, cloud)
