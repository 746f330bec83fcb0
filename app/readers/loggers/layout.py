"""Tell a long table of readings from a wide one, and find what each of its columns is for.

A long table has a row for each reading, with its sensor and its value. A wide table has a column
for each sensor. This holds whether the times are dates or count from a release.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from app.readers.loggers.quantity_column import find_quantity_column
from app.readers.sensor_table import without_formula_guard
from app.readers.tables.headings import has_concentration_unit, header_word
from app.readers.tables.log_table import Log
from app.readers.tables.repeats import group_numbers
from app.readers.tables.unused_columns import axis_of

# Patterns for headings, the preferred first.
_SENSOR_HEADINGS = (
    *("sensor", "sensorname", "sensorid", "name", "device(id)?", "station(id)?", "node(id)?"),
    *("location", "label", "id"),
)
VALUE_HEADINGS = ("value", "values", "reading", "concentration", "measurement", "conc")
_BOOKKEEPING = re.compile(r"|format|index|row|no|unnamed0|record|rec|.*units?")


@dataclass(frozen=True)
class TableLayout:
    """The columns of a table of readings, by their indices. One that it lacks is None."""

    log: Log
    sensor: int | None  # names each row's sensor
    quantity: int | None  # says what each row measured
    value: int | None  # in a long table, holds the readings of all sensors
    sensor_names: frozenset[str]  # that may head a column

    @property
    def is_long(self) -> bool:
        """Whether the table has a row for each reading."""
        return self.value is not None

    def reading_columns(self) -> list[int]:
        """Return the columns that may hold readings: in a wide table, nearly all of numbers."""
        if self.value is not None:
            return [self.value]
        header = self.log.table.header
        columns = []
        for k in _free_columns(self.log):
            is_key = k in (self.sensor, self.quantity)
            is_bookkeeping = is_key or _BOOKKEEPING.fullmatch(header_word(header[k]))
            is_headed = _is_heading_of_readings(header[k], self.sensor_names)
            if self.log.is_numeric(k) and (is_headed or not is_bookkeeping):
                columns.append(k)
        return columns

    def position_columns(self) -> list[int]:
        """Return the columns of numbers that give a coordinate of the sensor."""
        header = self.log.table.header
        return [
            k
            for k in _free_columns(self.log)
            if axis_of(header[k]) is not None and self.log.is_numeric(k)
            if not _is_heading_of_readings(header[k], self.sensor_names)
        ]


def find_layout(log: Log, sensors: Collection[str]) -> TableLayout:
    """Find the columns of sensors, quantities and values, given the names of the known `sensors`.

    The columns "name" and "value" of the table's schema go first, if it has found them.
    """
    table = log.table
    names = frozenset(sensors) - {"format"}  # which heads the last column of our own files
    free = _free_columns(log)
    headed = {k for k in free if _is_heading_of_readings(table.header[k], names)}

    sensor = table.columns.get("name")
    if sensor is None:
        sensor = _find_sensor_column(log, free, headed)
    value = table.columns.get("value")
    if value is None:
        named_like_values = table.find_columns("values?", *VALUE_HEADINGS, "result", among=free)
        value = next(filter(log.is_numeric, named_like_values), None)
    # Without a column of sensors, a column of numbers called "gas" holds readings.
    candidates = [k for k in free if k != sensor and k not in headed]
    if sensor is None:
        candidates = [k for k in candidates if not log.is_numeric(k)]
    quantity = find_quantity_column(log, candidates)

    if sensor is not None and value is None and len(log.texts(sensor)[1]) == 1:
        sensor = None  # it is the logger's own name
    if sensor is None and quantity is None:
        value = None  # it is one column of a wide table
    return TableLayout(log, sensor, quantity, value, names)


def _free_columns(log: Log) -> list[int]:
    """Return the columns that the table's schema has not claimed, as it has those of time."""
    claimed = set(log.table.columns.values())
    return [k for k in range(len(log.table.header)) if k not in claimed]


def _is_heading_of_readings(heading: str, sensor_names: Collection[str]) -> bool:
    return without_formula_guard(heading) in sensor_names or has_concentration_unit(heading)


def _find_sensor_column(log: Log, free: list[int], headed: Collection[int]) -> int | None:
    """Return the first of the `free` columns that names the sensors, by its heading, or None.

    A column that only counts the rows is passed over. So is a numeric one in `headed`, the columns
    whose headings could also stand over readings.
    """
    for k in log.table.find_columns(*_SENSOR_HEADINGS, among=free):
        holds_readings = k in headed and log.is_numeric(k)
        if not holds_readings and not _counts_rows(log, k):
            return k
    return None


def _time_columns(log: Log) -> Iterator[int]:
    return (k for name, k in log.table.columns.items() if name not in ("value", "noise"))


def _counts_rows(log: Log, k: int) -> bool:
    """Whether a column such as "id" has new values at each time, and so names no sensors."""
    table = log.table
    if header_word(table.header[k]).startswith("sensor"):
        return False
    clock = list(_time_columns(log))
    first_rows = set(zip(*map(table.texts, [k, *clock]), strict=True))
    if len(first_rows) > len(set(table.texts(k))):  # which spares us reading the whole column
        return False
    names = log.texts(k)[0]
    stamps = group_numbers([log.texts(column)[0] for column in clock])
    pairs = group_numbers([names, stamps])
    return bool(stamps.any() and pairs.max() + 1 == len(np.unique(names)))
