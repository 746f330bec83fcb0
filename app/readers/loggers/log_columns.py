"""What each column of a logger's table is for."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from app.readers.sensors import unguarded
from app.readers.tables.headings import has_concentration_unit, header_word
from app.readers.tables.log import Log
from app.readers.tables.repeats import OtherColumn, group_numbers, is_label
from app.readers.tables.unused_columns import axis_of

# Patterns for headings, the preferred first.
_SENSOR = (
    *("sensor", "sensorname", "sensorid", "name", "device(id)?", "station(id)?", "node(id)?"),
    *("location", "label", "id"),
)
_QUANTITY = (
    *("gas", "species", "param(eter)?", "variable", "pollutant", "compound", "analyte"),
    *("field", "metric", "quantity"),
)
_VALUE = ("values?", "reading", "concentration", "measurement", "conc", "result")
_BOOKKEEPING = r"|format|index|row|no|unnamed0|record|rec|.*units?"


@dataclass(frozen=True)
class Roles:
    """Indices of columns. A wide table has no `sensor`, and a column of readings for each."""

    sensor: int | None  # names each row's sensor
    quantity: int | None  # says what each row measured
    readings: list[int]
    positions: list[int]
    is_long: bool  # whether one column, such as "value", holds the readings of all sensors


def roles_in(log: Log, sensors: Collection[str]) -> Roles:
    """Tell the columns apart by their headings. One that is named after a sensor holds readings."""
    header = log.table.header
    free = [k for k in range(len(header)) if k not in log.table.columns.values()]
    numeric = [k for k in free if log.is_numeric(k)]
    names = set(sensors) - {"format"}  # which heads the last column of the files that we write
    measured = [
        k for k in numeric if has_concentration_unit(header[k]) or unguarded(header[k]) in names
    ]
    labels = [k for k in free if k not in measured]

    naming = list(_headed(log, labels, _SENSOR))
    sensor = next((k for k in naming if not _counts_rows(log, k)), None)
    value = next(_headed(log, numeric, _VALUE), None)
    describing = [k for k in labels if sensor is not None or not log.is_numeric(k)]
    quantity = next(_headed(log, describing, _QUANTITY), None)
    if sensor is not None and value is None and len(log.texts(sensor)[1]) == 1:
        sensor = None  # it is the logger's own name
    is_long = value is not None and (sensor is not None or quantity is not None)

    readings = [
        k
        for k in numeric
        if k in measured
        or not (k in (sensor, quantity) or re.fullmatch(_BOOKKEEPING, header_word(header[k])))
    ]
    if value is not None and is_long:
        readings = [value]
    positions = [k for k in labels if k in numeric and axis_of(header[k]) is not None]
    return Roles(sensor, quantity, readings, positions, is_long)


def other_columns(log: Log, roles: Roles, rows: np.ndarray) -> Iterator[OtherColumn]:
    """Yield these rows of each column that may tell apart rows of one sensor and time."""
    table = log.table
    known = {roles.sensor, roles.quantity, *table.columns.values()}
    for k, heading in enumerate(table.header):
        labels_rows = not roles.is_long and (is_label(heading) or k in roles.positions)
        if k in known or (k in roles.readings and not labels_rows):
            continue
        yield OtherColumn(heading, log.texts(k)[0][rows], not log.is_numeric(k))


def _headed(log: Log, columns: list[int], patterns: tuple[str, ...]) -> Iterator[int]:
    words = {k: header_word(log.table.header[k]) for k in columns}
    return (k for pattern in patterns for k in columns if re.fullmatch(pattern, words[k]))


def _counts_rows(log: Log, k: int) -> bool:
    """Whether a column such as "id" has new values at each time, and so names no sensors."""
    table = log.table
    if header_word(table.header[k]).startswith("sensor"):
        return False
    clock = list(table.columns.values())
    first_rows = set(zip(*map(table.texts, [k, *clock]), strict=True))
    if len(first_rows) > len(set(table.texts(k))):  # which spares us reading the whole column
        return False
    labels = log.texts(k)[0]
    stamps = group_numbers([log.texts(column)[0] for column in clock])
    pairs = group_numbers([labels, stamps])
    return bool(stamps.any() and pairs.max() + 1 == len(np.unique(labels)))
