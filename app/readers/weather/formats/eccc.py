"""Hourly climate data from Environment and Climate Change Canada, as CSV.

Times are local standard time, unless the heading says UTC. Speeds are in km/h. Directions are in
tens of degrees, with 36 for north and 0 for a calm. In the current month, the hours that are yet
to come have a row that ends after the time.
"""

import csv
import re
from pathlib import Path

from app.readers.tables.log_table import Log
from app.readers.text import decode
from app.readers.weather.observations import TimedTable, wind_columns_of
from app.readers.weather.record import Weather

_DIRECTION_HEADING = "Wind Dir (10s deg)"
_TIME_OF_DAY = r"\d\d?:\d\d(:00)?"


def matches(log: Log) -> bool:
    """Whether the table has the service's heading for the direction, and a speed."""
    return _DIRECTION_HEADING in log.table.header and bool(wind_columns_of(log).speeds)


def read(table: TimedTable) -> Weather:
    """Read the winds. The headings state their units."""
    winds = table.winds(zero_is_north=False)
    return table.to_weather("Environment Canada's table", winds, table.local_standard_times())


def with_full_rows(data: bytes, path: Path) -> bytes:
    """Add empty cells to the rows that end after their time. Other files come back unchanged."""
    if _DIRECTION_HEADING.encode() not in data[:8192]:
        return data
    lines = decode(data, path).split("\n")
    start = next(k for k, line in enumerate(lines) if _DIRECTION_HEADING in line)
    separator = max(",;\t", key=lines[start].count)
    width = lines[start].count(separator) + 1
    for k in range(start + 1, len(lines)):
        cells = next(csv.reader([lines[k][:8192]], delimiter=separator), [])
        last = next(filter(None, reversed(cells)), "")
        if re.fullmatch(_TIME_OF_DAY, last):
            lines[k] += separator * (width - len(cells))
    return "\n".join(lines).encode()
