"""Apply the rules for unused columns and for repeated rows to readings, in one file and in several.

The times may be dates or may count from a release: the rules only compare them.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from app.errors import Warn
from app.readers.loggers.labels import Label, find_labels, warn_of_mixtures
from app.readers.tables.log_table import Log
from app.readers.tables.repeats import AVERAGED, OtherColumn, rounded, rows_to_keep
from app.readers.tables.unused_columns import axis_of, warn_of_other_readings, warn_of_unused


@dataclass(frozen=True)
class KeyedRows:
    """Rows of readings under their keys. Each array has an item for each row."""

    sensor: np.ndarray  # an index of the sensor, or of the sensor and the quantity
    time: np.ndarray  # seconds
    values: Sequence[np.ndarray]  # the columns in which an exact repeat agrees
    treatment: str = AVERAGED  # says what becomes of rows with one key and different values


def check_unused_columns(
    log: Log, used: Collection[int], is_long: bool, rows: np.ndarray, sensors: np.ndarray
) -> list[Label]:
    """Warn of each column that is not `used` and may matter, and return the unused labels.

    `rows` indexes the log's rows that are kept, and `sensors` numbers the sensor of each of those.
    """
    table = log.table
    named = warn_of_unused(table, used, lambda k: log.texts(k)[1])
    unused = [k for k in range(len(table.header)) if k not in used]
    if is_long:
        unnamed = [k for k in unused if k not in named]
        warn_of_other_readings(table, unnamed, lambda k: log.is_numeric(k) and any(table.texts(k)))
    labels = find_labels(log, unused)
    # A position that changes has a warning of its own.
    unnamed = [k for k in labels if k not in named and axis_of(table.header[k]) is None]
    warn_of_mixtures(table.path, (labels[k][rows] for k in unnamed), sensors, table.warn)
    return list(labels.values())


def rows_to_keep_in_file(
    log: Log, rows: np.ndarray, keyed: KeyedRows, used: Collection[int]
) -> np.ndarray:
    """Apply the rule of `repeats` to the `rows` of a log, and return a mask of those to keep.

    Any column that is not `used` may tell apart the rows of one sensor and time.
    """
    others = (
        OtherColumn(heading, log.texts(k)[0][rows], not log.is_numeric(k))
        for k, heading in enumerate(log.table.header)
        if k not in used
    )
    return rows_to_keep(
        log.table.path,
        [keyed.sensor, keyed.time],
        keyed.values,
        others,
        lambda row: log.place_of_row(rows[row]),
        log.table.warn,
        keyed.treatment,
    )


def rows_to_keep_across_files(
    source: object,
    keyed: KeyedRows,
    labels: Sequence[Label],
    describe: Callable[[int], str],
    warn: Warn,
) -> np.ndarray:
    """Apply the rule of `repeats` to several files' rows, and return a mask of those to keep.

    The values are in one unit, and the `labels` come from `join_labels`. `source` names the files
    in messages, and `describe` names a row by its index.
    """
    # With one sensor, a record in the order of time is seen at a glance to have no repeats.
    keys = [keyed.sensor, keyed.time] if keyed.sensor.any() else [keyed.time]
    values = [rounded(column) for column in keyed.values]
    keep = rows_to_keep(source, keys, values, labels, describe, warn, keyed.treatment)
    warn_of_mixtures(source, (label[keep] for label in labels), keyed.sensor[keep], warn)
    return keep
