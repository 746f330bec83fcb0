"""Any table of times with a speed and a direction, or with the components u and v."""

from app.readers.tables.log_table import Log
from app.readers.weather.observations import TimedTable, wind_columns_of
from app.readers.weather.record import Weather


def matches(log: Log) -> bool:
    """Whether the headings name a speed and a direction, or two components."""
    columns = wind_columns_of(log)
    return bool((columns.speeds and columns.directions) or columns.components)


def read(table: TimedTable) -> Weather:
    """Read the table, with the units, the height and the zone that it states."""
    return table.to_weather("a table with times", table.winds(), table.times())
