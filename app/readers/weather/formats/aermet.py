"""Surface files (.sfc) from AERMET, the weather preprocessor of the US EPA's AERMOD.

The first line gives the place. Then each line is an hour, stamped at its end in local standard
time, whose offset the file does not state. Speeds are in m/s. North is 360, and a calm has the
direction 0. 999 marks a missing wind, and -99999 a missing Obukhov length.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from app.errors import Warn
from app.readers.tables.times.times_of_day import HOUR
from app.readers.tables.times.timestamps import Stamps
from app.readers.weather.formats.hourly import hourly_table, with_header
from app.readers.weather.observations import STANDARD_HEIGHT
from app.readers.weather.record import Weather
from app.settings.records import RecordSettings

FIRST_LINES = r" *[\d.]+[NS] +[\d.]+[EW] .*UA_ID"
_ANEMOMETER_HEIGHT = 18
_FIELDS = {
    1: "year",
    2: "month",
    3: "day",
    5: "hour",
    12: "obukhov",
    13: "z0",
    16: "ws (m/s)",
    17: "wd (deg)",
    _ANEMOMETER_HEIGHT: "reference",
}
_MISSING_LENGTH = -99999
_FIXED_FIELDS = 20  # those after these vary in number with AERMET's version


def read(lines: list[str], path: Path, settings: RecordSettings, warn: Warn) -> Weather:
    """Read the lines of a surface file. Raises `ValueError` if it is damaged."""
    latitude, longitude = (_degrees(field) for field in lines[0].split()[:2])
    # A file of several years repeats its first line.
    rows = ["" if "UA_ID" in line else " ".join(line.split()[:_FIXED_FIELDS]) for line in lines]
    start = next(k for k, row in enumerate(rows) if row)
    table = hourly_table(with_header(rows, start, _FIELDS, None), path, settings, warn)

    hour_ends = table.local_standard_times()
    if not hour_ends:
        raise ValueError("no dates")
    middles = Stamps(hour_ends.seconds - HOUR / 2, hour_ends.zoned)
    heights = table.log.numbers(_ANEMOMETER_HEIGHT - 1)[0]
    heights = heights[heights > 0]
    height = float(np.median(heights)) if len(heights) else STANDARD_HEIGHT
    winds = replace(table.winds(zero_is_north=False), height=height)
    weather = table.to_weather("AERMET", winds, middles, is_fill=_is_missing_length)
    return replace(weather, place=(longitude, latitude))


def _is_missing_length(lengths: np.ndarray) -> np.ndarray:
    """Mark the format's one code for no Obukhov length. Here -99.9 and -999 are real lengths."""
    return lengths <= _MISSING_LENGTH


def _degrees(field: str) -> float:
    """Parse a latitude or a longitude such as 104.658W."""
    degrees = float(field[:-1])
    return -degrees if field[-1] in "SW" else degrees
