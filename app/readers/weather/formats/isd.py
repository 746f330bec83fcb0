"""NOAA's Integrated Surface Database (ISD, "global hourly"), as CSV.

Times are UTC. `WND` holds five fields, as in 240,1,N,0051,1: the direction, its quality, the type
of observation, the speed in 0.1 m/s, and its quality. North is 360. A direction of 999 is missing
or variable, and a speed of 9999 is missing. The type C is a calm.
"""

import re

import numpy as np

from app.readers.tables.log_table import Log
from app.readers.weather.formats import plain_table
from app.readers.weather.observations import STANDARD_HEIGHT, TimedTable, Winds
from app.readers.weather.record import Weather

_WND = re.compile(r"(\d{3}),(\w),(\w),(\d{4}),(\w)")
_SUSPECT_OR_WRONG = set("2367")


def matches(log: Log) -> bool:
    """Whether the table has a column `WND` in ISD's code, and no decoded wind."""
    column = log.column("wnd")
    if column is None or log.is_numeric(column) or plain_table.matches(log):
        return False
    return any(_WND.fullmatch(text) for text in log.texts(column)[1])


def read(table: TimedTable) -> Weather:
    """Read the winds whose speed and direction both passed their checks."""
    column = table.log.column("wnd")
    assert column is not None
    codes, texts = table.log.texts(column)
    speed, direction, suspect = np.array([_decode(text) for text in texts])[codes].T
    winds = Winds(speed, direction, (column,), "their codes", STANDARD_HEIGHT, suspect > 0)
    return table.to_weather("ISD", winds, table.times("UTC"))


def _decode(text: str) -> tuple[float, float, bool]:
    """Return the speed in m/s, the direction, and whether either is suspect."""
    fields = _WND.fullmatch(text)
    if not fields:
        return np.nan, np.nan, False
    direction, direction_quality, wind_type, speed, speed_quality = fields.groups()
    if {direction_quality, speed_quality} & _SUSPECT_OR_WRONG:
        return np.nan, np.nan, True
    if speed == "9999":
        return (0.0 if wind_type == "C" else np.nan), np.nan, False
    degrees = int(direction) % 360 if 0 < int(direction) <= 360 else np.nan
    # The speed is in tenths of a metre per second.
    return int(speed) / 10, degrees, False
