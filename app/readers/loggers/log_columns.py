"""What each column of a logger's table is for."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from app.readers.loggers.labels import Label, find_labels, warn_of_mixtures
from app.readers.loggers.quantity_column import find_quantity_column
from app.readers.sensors import unguarded
from app.readers.tables.headings import has_concentration_unit, header_word
from app.readers.tables.log import Log
from app.readers.tables.repeats import OtherColumn, group_numbers, is_label
from app.readers.tables.unused_columns import axis_of, warn_of_other_readings, warn_of_unused

# Patterns for headings, the preferred first.
_SENSOR = (
    *("sensor", "sensorname", "sensorid", "name", "device(id)?", "station(id)?", "node(id)?"),
    *("location", "label", "id"),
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
    quantity = find_quantity_column(log, [k for k in describing if k != sensor])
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


def name_unused_columns(log: Log, used: Collection[int], is_long: bool) -> list[int]:
    """Warn of the columns that matter by their headings and are not `used`, and return them."""
    table = log.table
    named = warn_of_unused(table, used, lambda k: log.texts(k)[1])
    if is_long:
        unused = [k for k in range(len(table.header)) if k not in used and k not in named]
        warn_of_other_readings(
            table, [k for k in unused if log.is_numeric(k) and any(table.texts(k))]
        )
    return named


def check_labels(
    log: Log, used: Collection[int], is_long: bool, rows: np.ndarray, groups: np.ndarray
) -> list[Label]:
    """Warn of every column that is not `used` and may matter, and return the labels among them.

    `rows` indexes the rows that are kept, and `groups` numbers the sensor of each of those.
    """
    table = log.table
    named = name_unused_columns(log, used, is_long)
    labels = find_labels(log, used)
    # A position that changes has a warning of its own.
    unnamed = [k for k in labels if k not in named and axis_of(table.header[k]) is None]
    warn_of_mixtures(table.path, [labels[k][rows] for k in unnamed], groups, table.warn)
    return list(labels.values())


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
