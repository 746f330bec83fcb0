"""Rows of a weather record that have the same time, by the rule of `app.readers.tables.repeats`."""

import re
from collections.abc import Iterator

import numpy as np

from app.readers.tables.headings import header_word
from app.readers.tables.log_table import Log
from app.readers.tables.repeats import OtherColumn, rows_to_keep

# A station may send two kinds of report at one time, and both are its wind. So these columns,
# which describe the report, do not part a record into several.
_DESCRIBES_REPORT = (
    r".*(reporttype|source|quality|code|flag).*|metar|report|raw(text|ob)|rem(arks)?|callsign"
)


def repeated_rows(
    log: Log,
    seconds: np.ndarray,
    wind: tuple[np.ndarray, np.ndarray],
    valid: np.ndarray,
    wind_columns: tuple[int, ...],
) -> np.ndarray:
    """Return which `valid` rows repeat the time and the `wind` (speed, direction) of another.

    Different winds at one time are refused if another column, such as a station or a height,
    tells them apart. Otherwise they are kept with a warning, and share that time.
    """
    table = log.table
    rows = np.flatnonzero(valid)
    used = {*wind_columns, *table.columns.values()}

    def other_columns() -> Iterator[OtherColumn]:
        """Yield the rows' cells in each unused column that does not merely describe the report."""
        for k, heading in enumerate(table.header):
            if k not in used and not re.fullmatch(_DESCRIBES_REPORT, header_word(heading)):
                yield OtherColumn(heading, log.texts(k)[0][rows], not log.is_numeric(k))

    def describe(index: int) -> str:
        return log.place(np.arange(len(log)) == rows[index])

    keep = rows_to_keep(
        table.path,
        [seconds[rows]],
        [values[rows] for values in wind],
        other_columns(),
        describe,
        table.warn,
        treatment="they share that time equally",
    )
    repeats = np.zeros(len(log), bool)
    repeats[rows[~keep]] = True
    return repeats
