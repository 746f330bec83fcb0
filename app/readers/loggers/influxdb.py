"""InfluxDB's annotated CSV, as its reference of that name specifies.

Rows that begin with #group, #datatype and #default may stand above the header. A record has a
`_time` in RFC 3339, a `_value`, the `_field` that says what was measured, and its tags.
"""

from dataclasses import replace

from app.readers.loggers.format import HEAD_ROWS, LoggerFormat
from app.readers.tables.cell_grid import Row

_OF_THE_QUERY = ("result", "table", "_start", "_stop")


def _is_header(row: Row) -> bool:
    return "_time" in row.cells and bool({"table", "_field", "_measurement"} & set(row.cells))


def _as_plain_table(rows: list[Row]) -> list[Row]:
    """Drop the annotations and the query's own columns. A lone tag names the sensor."""
    start = next(k for k, row in enumerate(rows[:HEAD_ROWS]) if _is_header(row))
    header = rows[start]
    headings = ["" if cell in _OF_THE_QUERY else cell for cell in header.cells]
    tags = [cell for cell in headings if cell and not cell.startswith("_")]
    if len(tags) == 1 and "_value" in headings and tags != ["unit"]:
        headings[headings.index(tags[0])] = f"sensor ({tags[0]})"
    records = [row for row in rows[start + 1 :] if not row.comment and row.cells != header.cells]
    return [replace(header, cells=headings), *records]


ANNOTATED_CSV = LoggerFormat(
    "InfluxDB's annotated CSV",
    recognises=lambda rows: any(map(_is_header, rows)),
    as_plain_table=_as_plain_table,
)
