"""Read a table with time stamps, which may be large.

The one table reader finds the layout in the first lines, and `log_body` cuts the rest alike.
"""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from app.errors import InputError, Warn
from app.readers.archives import find_table_member, read_members
from app.readers.loggers.format import PLAIN, LoggerFormat
from app.readers.loggers.known import format_of
from app.readers.tables.cell_grid import CellGrid
from app.readers.tables.containers.by_content import is_binary, member_grids, read_grids
from app.readers.tables.containers.delimited_text import text_grids
from app.readers.tables.header_search import find_table, has_header
from app.readers.tables.headings import has_concentration_unit
from app.readers.tables.log_body import (
    PIECE_BYTES,
    join_dates_to_times,
    read_sheet_body,
    read_text_body,
)
from app.readers.tables.log_table import LAYOUT_ROWS, Log, is_in_memory
from app.readers.tables.table import Table
from app.readers.tables.times.time_columns import TIME_SCHEMA, with_time_named
from app.readers.text import decode
from app.values.in_memory import InMemory
from app.values.numbers import is_number

MAX_BYTES = 2**30
_LAYOUT_BYTES = 2**18  # at the top of a file, among which the layout must show
_UTF16_BYTES = 64  # at the top of a file, among which UTF-16 has a zero byte
_LOOKS_LIKE_A_RECORD = re.compile(r"\d[-/:]\d|\d\W+\d+\W+\d|\d{8}")


def read_table_bytes(path: Path) -> bytes | None:
    """Return a file unpacked, as a workbook or as text in UTF-8 or Windows-1252.

    Returns None for a table in memory.
    """
    if isinstance(path, InMemory):
        return read_table_bytes(path.file) if path.file else None
    data = find_table_member(read_members(path, MAX_BYTES), path)
    if not is_binary(data) and b"\0" in data[:_UTF16_BYTES]:
        data = decode(data, path).encode()
    if is_binary(data) or b"\n" in data[:PIECE_BYTES]:
        return data
    return data.replace(b"\r", b"\n")


def read_log(data: bytes | None, path: Path, warn: Warn) -> Log | None:
    """Read a table with time stamps from `read_table_bytes`, or return None if it has none."""
    if data is None:
        table = _find_timed_table(list(read_grids(path)), path, warn)
        return read_sheet_body(table) if table else None
    if is_binary(data):
        grids = member_grids({path.name: data}, path, "")
        table, logger = _find_table_and_format(grids, path, warn)
        return replace(read_sheet_body(table), logger=logger) if table else None
    return _read_text_log(data, path, warn)


def _read_text_log(data: bytes, path: Path, warn: Warn) -> Log | None:
    """Read a text file as a log, or return None if its first lines show no log's table."""
    top_lines = _first_lines(data, path)
    top = "\n".join(top_lines)
    first_error = None
    for join_dates in (False, True):  # a space may part the columns, and the date from the time too
        grids = text_grids(join_dates_to_times(top) if join_dates else top, path)
        try:
            table, logger = _find_table_and_format(map(_without_garbled_rows, grids), path, warn)
        except InputError as error:
            first_error = first_error or error
            continue
        if table:
            return replace(read_text_body(data, table, top_lines, join_dates), logger=logger)
    if first_error:
        raise first_error
    return None


def _first_lines(data: bytes, path: Path) -> list[str]:
    """Return the lines that show the layout, without a last one that may be cut off."""
    stop = data.find(b"\n", _LAYOUT_BYTES) + 1 or len(data)
    lines = decode(data[:stop], path).split("\n")[:LAYOUT_ROWS]
    follows_a_record = len(lines) > 2 and _LOOKS_LIKE_A_RECORD.search(lines[-2])
    if follows_a_record and 0 < len(lines[-1]) < len(lines[-2]):
        lines.pop()
    return lines


def _without_garbled_rows(grid: CellGrid) -> CellGrid:
    """Keep rows that ran into one another from deciding the layout. They are counted later."""
    records = [row for row in grid.rows if not row.comment and any(map(is_number, row.cells))]
    if not records:
        return grid
    width = Counter(len(row.cells) for row in records).most_common(1)[0][0]
    first = next(k for k, row in enumerate(records) if len(row.cells) == width)
    garbled = {
        row.place
        for row in records[first:]
        if len(row.cells) > width or (grid.spaced and len(row.cells) < width)
    }
    return replace(grid, rows=[row for row in grid.rows if row.place not in garbled])


def _find_table_and_format(
    grids: Iterable[CellGrid], path: Path, warn: Warn
) -> tuple[Table | None, LoggerFormat]:
    """Find the table by a logger's format, if any way to cut the file shows one."""
    formats = [(grid, format_of(grid)) for grid in grids]
    logger = next((logger for _, logger in formats if logger is not PLAIN), PLAIN)
    plain_grids = [
        replace(grid, rows=logger.as_plain_table(grid.rows))
        for grid, recognised in formats
        if recognised is logger
    ]
    return _find_timed_table(plain_grids, path, warn), logger


def _clock_columns(header: list[str]) -> dict[str, list[int]]:
    """Find the columns of time. A unit of concentration shows that "date" is a sensor's name."""
    return TIME_SCHEMA.find_by_header(
        ["" if has_concentration_unit(cell) else cell for cell in header]
    )


def _find_timed_table(grids: list[CellGrid], path: Path, warn: Warn) -> Table | None:
    """Find the header by its column of times, or else by the stamps under it."""
    schema = replace(TIME_SCHEMA, find_by_header=_clock_columns)
    timed = [grid for grid in grids if has_header(grid, schema)]
    if not timed:
        timed = [grid for grid in map(with_time_named, grids) if has_header(grid, schema)]
    if not timed:
        return None
    table = find_table(timed, path, schema, warn)
    if is_in_memory(path):
        return table
    # Under its header a logger names the units, and then how it averages.
    for row in table.rows[:2]:
        has_a_number = any(re.match(r"[-+]?\d", cell) for cell in row.cells)
        if len(table.rows) > 1 and not has_a_number:
            table = replace(table, rows=table.rows[1:], units=table.units or row)
    return table
