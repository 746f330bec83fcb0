"""Find the columns of a table that tell the time."""

import re
from dataclasses import replace

from app.readers.tables.cell_grid import CellGrid, Row
from app.readers.tables.headings import header_word
from app.readers.tables.schema import Schema
from app.values.numbers import is_number
from app.values.units import CONCENTRATION, parse_unit

_PREFIX = r"(utc|gmt|local|obs\w*|sample|record(ed)?|measurement|reading|logger|mess)?"
_SUFFIX = r"(utc|gmt|z|local|iso|start|end|[a-z]{1,3}t)?\d*"
# The headings of each part of a time, as `header_word` spells them.
_HEADINGS = {
    "epoch": r"(unix|epoch|posix)(epoch)?(time|timestamp)?(s|sec|seconds|ms)?|timeepoch",
    "time": (
        rf"{_PREFIX}(date(and)?time|timestamp|time|valid|zeit|uhrzeit|heure|hora|tijd){_SUFFIX}"
    ),
    "date": rf"{_PREFIX}(date|datum|fecha|yyyymmdd){_SUFFIX}",
    "year": r"year|yyyy|yy|yr|jahr",
    "month": r"month|mo|mon|monat",
    "day": r"day|dy|tag",
    "hour": rf"(hour|hh|hr|hhmm|hrmn|stunde){_SUFFIX}",
    "minute": r"minute|min|mi|mn",
    "second": r"second|sec|ss",
}
_DATE_PARTS = {"year", "month", "day"}
_CLOCK_PARTS = {"hour", "minute", "second"}
_STAMP = re.compile(
    r"""\d{4}[-/.]\d\d?[-/.]\d\d? ([T ][^;\t|]*)?  # the year first, and perhaps a time
    | 1[2-9]\d{8} (\d{3}|\.\d+)?  # Unix time in seconds or milliseconds
    | \d\d?[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ]\d{2,4} \W+ \d\d?:\d\d[^;\t|]*  # the year last
    """,
    re.VERBOSE,
)
_ROWS_SEARCHED = 200  # for the first time stamp
_HEADER_ROWS = 3  # at most: names, units, and how a logger averages


def _find_time_columns(header: list[str]) -> dict[str, list[int]]:
    """Return the column of each part of a time. Among several, one in UTC is preferred."""
    words = [header_word(cell) for cell in header]
    columns = {}
    for part, pattern in _HEADINGS.items():
        fitting = [index for index, word in enumerate(words) if re.fullmatch(pattern, word)]
        in_utc = [index for index in fitting if re.search("(?i)utc|gmt", header[index])]
        if fitting:
            columns[part] = (in_utc or fitting)[:1]
    if "year" in columns:
        columns = _with_mm_and_dd(columns, words)
    if columns.keys() >= _DATE_PARTS:
        return columns
    # Without a whole date, a column such as "day" or "min" means something else.
    has_date_and_hour = "date" in columns and "hour" in columns
    unused = _DATE_PARTS if has_date_and_hour else _DATE_PARTS | _CLOCK_PARTS
    return {part: indices for part, indices in columns.items() if part not in unused}


def _with_mm_and_dd(columns: dict[str, list[int]], words: list[str]) -> dict[str, list[int]]:
    """Beside a year, mm is the month and then the minute, and dd is the day and no direction."""
    columns = dict(columns)
    for index, word in enumerate(words):
        if word == "mm":
            columns.setdefault("minute" if "month" in columns else "month", [index])
    if "dd" in words:
        return {"day": [words.index("dd")]} | columns
    return columns


TIME_SCHEMA = Schema(
    "records",
    "time,speed (m/s),from (deg)",
    aliases={},
    required=(("time",), ("date",), ("epoch",), ("year", "month", "day")),
    unlabelled=lambda numeric: [],
    kinds={"value": CONCENTRATION},
    find_by_header=_find_time_columns,
)


def with_time_named(grid: CellGrid) -> CellGrid:
    """Return the grid with the heading "time (…)" over its first column of time stamps.

    It comes back unchanged if it has no stamps, or no header above them.
    """
    for row_index, row in enumerate(grid.rows[:_ROWS_SEARCHED]):
        stamp_columns = [k for k, cell in enumerate(row.cells) if _STAMP.fullmatch(cell[:60])]
        if row.comment or not stamp_columns or not any(map(is_number, row.cells)):
            continue
        header_index = _find_header_above(grid.rows, row_index)
        if header_index is None:
            return grid
        rows = list(grid.rows)
        headings = list(rows[header_index].cells)
        old_heading = re.sub(r"[][()]", " ", headings[stamp_columns[0]])
        headings[stamp_columns[0]] = f"time ({old_heading})"
        rows[header_index] = replace(rows[header_index], cells=headings)
        return replace(grid, rows=rows)
    return grid


def _find_header_above(rows: list[Row], first_record: int) -> int | None:
    """Return the index of the first nearly full row above a record, if possible not of units."""
    width = len(rows[first_record].cells)

    def is_nearly_full(row: Row) -> bool:
        return len(row.cells) == width and sum(map(bool, row.cells)) >= max(1, width - 2)

    def is_mostly_units(row: Row) -> bool:
        return 2 * sum(bool(parse_unit(cell)) for cell in row.cells) >= width

    above = range(max(0, first_record - _HEADER_ROWS), first_record)
    full = [index for index in above if is_nearly_full(rows[index])]
    of_names = [index for index in full if not is_mostly_units(rows[index])]
    return next(iter(of_names or full), None)
