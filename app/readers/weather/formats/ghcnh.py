"""NOAA's Global Historical Climatology Network hourly (GHCNh), as .psv files.

Times are UTC, and speeds m/s. North is 360. A direction of 0 is a calm, and 999 is variable or
missing. Each value has a quality code, which is either the letter of one of GHCNh's own checks
that it failed, or a code that it inherits from its source.
"""

import numpy as np

from app.readers.tables.log_table import Log
from app.readers.tables.stored_column import is_gap
from app.readers.weather import sky
from app.readers.weather.observations import TimedTable
from app.readers.weather.record import Weather
from app.readers.weather.wind_columns import WindColumns

# The inherited codes of values that passed, were not checked, or were accepted or edited by hand.
_ACCEPTED = {"0", "1", "4", "5", "9", "A", "I", "M", "P", "R", "U"}
_QUALITY = "windspeedqualitycode", "winddirectionqualitycode"


def matches(log: Log) -> bool:
    """Whether the table has GHCNh's columns of wind, with a quality code."""
    needed = "windspeed", "winddirection", "|".join(_QUALITY)
    return all(log.column(pattern) is not None for pattern in needed)


def read(table: TimedTable) -> Weather:
    """Read the winds whose speed and direction both passed their checks, and the cloud layers."""
    log = table.log
    winds = table.winds(
        WindColumns.named(log, speed="windspeed", direction="winddirection"),
        default_unit="m/s",
        zero_is_north=False,
        suspect=_rejected(log),
    )
    layers = [f"skycover(layer|summation)?{layer}" for layer in range(1, 5)]
    return table.to_weather("GHCNh", winds, table.times("UTC"), sky.cover_of_layers(log, *layers))


def _rejected(log: Log) -> np.ndarray:
    """Mark the rows that have a quality code which is neither blank nor an accepted one."""
    rejected = np.zeros(len(log), bool)
    for heading in _QUALITY:
        column = log.column(heading)
        if column is not None:
            codes, texts = log.texts(column)
            rejected |= np.array([not (text in _ACCEPTED or is_gap(text)) for text in texts])[codes]
    return rejected
