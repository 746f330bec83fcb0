"""EnergyPlus weather files (EPW), after the data dictionary in EnergyPlus's Auxiliary Programs.

Eight lines describe the place, and then each line is one interval. Hours run from 1 to 24, in local
standard time, and hour 1 ends at 01:00. A file may have several records in each hour. Speeds are
in m/s, north is 0, and the sky cover is in tenths. 999 marks a missing wind, and 99 a missing sky.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from app.errors import Warn
from app.readers.tables.times.times_of_day import HOUR
from app.readers.tables.times.timestamps import Stamps
from app.readers.weather.formats.hourly import hourly_table, parse_number, with_header
from app.readers.weather.observations import STANDARD_HEIGHT
from app.readers.weather.record import Weather
from app.settings.records import RecordSettings

FIRST_LINES = r'(?i)"?LOCATION"?[,;\t].*\n+"?DESIGN'
_FIELDS = {
    1: "year",
    2: "month",
    3: "day",
    4: "hour",
    21: "wd (deg)",
    22: "ws (m/s)",
    23: "cloud (tenths)",
}


def read(lines: list[str], path: Path, settings: RecordSettings, warn: Warn) -> Weather:
    """Read the lines of an EPW file. Raises `ValueError` if it is damaged."""
    separator = lines[0].replace('"', "")[len("LOCATION")]
    location = lines[0].rstrip(f"{separator} ").split(separator)
    *_, latitude, longitude, utc_offset_hours, _elevation = location
    start = next(k for k, line in enumerate(lines) if re.match(r'"?\d+"?[,;\t]', line))
    table = hourly_table(with_header(lines, start, _FIELDS, separator), path, settings, warn)

    hour_ends = table.times("UTC")
    if not hour_ends:
        raise ValueError("no dates")
    middles = _middles(hour_ends.seconds) - HOUR * parse_number(utc_offset_hours)
    winds = replace(table.winds(), height=STANDARD_HEIGHT)
    weather = table.to_weather("EPW", winds, Stamps(middles, True))
    return replace(weather, place=(parse_number(longitude), parse_number(latitude)))


def _middles(hour_ends: np.ndarray) -> np.ndarray:
    """Return the middle of each record's interval. The records of an hour divide it evenly.

    Their order is a surer guide than the field of minutes, in which programs write the start of
    the interval, its end, or always 0 or 60.
    """
    first_rows = np.flatnonzero(np.r_[True, hour_ends[1:] != hour_ends[:-1]])
    counts = np.diff(first_rows, append=len(hour_ends))
    position = np.arange(len(hour_ends)) - np.repeat(first_rows, counts)
    records_per_hour = np.bincount(counts, weights=counts).argmax()
    interval = HOUR / records_per_hour
    return np.asarray(hour_ends - HOUR + interval * (position % records_per_hour + 0.5))
