"""Typical meteorological years in NREL's TMY3 format (Wilcox and Marion, 2008).

The first line describes the station, and the second is a header with units. An hour is stamped at
its end, in local standard time. North is 360, and 0 is a calm or an undefined direction. -9900
marks a gap.
"""

from dataclasses import replace
from pathlib import Path

from app.errors import Warn
from app.readers.tables.times.times_of_day import HOUR
from app.readers.tables.times.timestamps import Stamps
from app.readers.weather.formats.hourly import hourly_table, parse_number
from app.readers.weather.observations import STANDARD_HEIGHT
from app.readers.weather.record import Weather
from app.settings.records import RecordSettings

FIRST_LINES = r'"?\d{6}"?[,;\t].*\n+"?Date \(MM/DD/YYYY\)'
_STATION_DIGITS = 6


def read(lines: list[str], path: Path, settings: RecordSettings, warn: Warn) -> Weather:
    """Read the lines of a TMY3 file. Raises `ValueError` if it is damaged."""
    separator = lines[0].replace('"', "")[_STATION_DIGITS]
    station = lines[0].rstrip(f"{separator} ").split(separator)
    *_, utc_offset_hours, latitude, longitude, _elevation = station
    rows = [line.replace("-9900", "-9999") for line in lines[1:]]  # the usual fill value
    table = hourly_table(["", *rows], path, settings, warn)

    hour_ends = table.times("UTC")
    if not hour_ends:
        raise ValueError("no dates")
    middles = hour_ends.seconds - HOUR / 2 - HOUR * parse_number(utc_offset_hours)
    winds = replace(table.winds(zero_is_north=False), height=STANDARD_HEIGHT)
    weather = table.to_weather("TMY3", winds, Stamps(middles, True))
    return replace(weather, place=(parse_number(longitude), parse_number(latitude)))
