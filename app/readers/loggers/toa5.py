"""Campbell Scientific's TOA5 tables, and the older TOACI1.

Four lines describe the logger, name the fields, give their units and say how each was processed.
The stamps are by the logger's clock, whose zone the file does not state. The codes follow the
CR3000 manual, "Data Types, NAN, and ±INF". NAN and INF are written as words, and so are gaps.
TOACI1 has only the first two of those lines, and other names for the stamp and the record's number.
"""

from dataclasses import replace

import numpy as np

from app.readers.loggers.format import LoggerFormat
from app.readers.tables.cell_grid import Row

_LONG_LIMIT = 2**31  # with either sign, and rounded to 2.147484E09 when stored as a float
_UINT4_LIMIT = 2**32 - 1
_UINT2_LIMIT = 65_535
_FP2_LIMITS = (7999, 6999)  # the second is that of the older loggers
_TOACI1_NAMES = {"TMSTAMP": "TIMESTAMP", "RECNBR": "RECORD"}


def _is_first_line(row: Row) -> bool:
    return row.cells[0] == "TOA5"


def _without_first_line(rows: list[Row]) -> list[Row]:
    return [row for row in rows if not _is_first_line(row)]


def _is_toaci1_line(row: Row) -> bool:
    return row.cells[0] == "TOACI1"


def _toaci1_as_plain_table(rows: list[Row]) -> list[Row]:
    """Drop the TOACI1 lines and repeated headers, and give the columns their usual names."""
    header, *records = [row for row in rows if not _is_toaci1_line(row)] or rows
    headings = [_TOACI1_NAMES.get(cell, cell) for cell in header.cells]
    records = [row for row in records if row.cells != header.cells]
    return [replace(header, cells=headings), *records]


def _is_code(values: np.ndarray) -> np.ndarray:
    """Mark the limits of a column's data type, at which a value is over range or missing.

    The file does not name the types. A column that goes beyond a limit is of a wider type, so
    there the same number is a reading.
    """
    sizes = np.abs(values)
    is_code = np.isclose(sizes, _LONG_LIMIT, rtol=1e-6) | np.isclose(sizes, _UINT4_LIMIT, rtol=1e-6)
    for limit in (_UINT2_LIMIT, *_FP2_LIMITS):
        if not (sizes[~is_code] > limit).any():
            is_code |= sizes == limit
    return np.asarray(is_code)


TOA5 = LoggerFormat(
    "Campbell's TOA5",
    recognises=lambda rows: any(map(_is_first_line, rows)),
    as_plain_table=_without_first_line,
    is_code=_is_code,
)
TOACI1 = LoggerFormat(
    "Campbell's TOACI1",
    recognises=lambda rows: any(map(_is_toaci1_line, rows)),
    as_plain_table=_toaci1_as_plain_table,
    is_code=_is_code,
)
