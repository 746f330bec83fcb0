"""Which columns of a table tell the time."""

import re
from dataclasses import replace

from app.readers.tables.cells import CellGrid
from app.readers.tables.headings import header_word
from app.readers.tables.table import Schema
from app.values.numbers import is_number
from app.values.units import CONCENTRATION, parse

_BEFORE = r"(utc|gmt|local|obs\w*|sample|record(ed)?|measurement|reading|logger|mess)?"
_AFTER = r"(utc|gmt|z|local|iso|start|end|[a-z]{1,3}t)?\d*"
_PARTS = {
    "epoch": r"(unix|epoch|posix)(epoch)?(time|timestamp)?(s|sec|seconds|ms)?|timeepoch",
    "time": rf"{_BEFORE}(date(and)?time|timestamp|time|valid|zeit|uhrzeit|heure|hora|tijd){_AFTER}",
    "date": rf"{_BEFORE}(date|datum|fecha|yyyymmdd){_AFTER}",
    "year": r"year|yyyy|yy|yr|jahr",
    "month": r"month|mo|mon|monat",
    "day": r"day|dy|tag",
    "hour": rf"(hour|hh|hr|hhmm|hrmn|stunde){_AFTER}",
    "minute": r"minute|min|mi|mn",
    "second": r"second|sec|ss",
}
_STAMP = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?([T ][^;\t|]*)?|1[2-9]\d{8}(\d{3}|\.\d+)?"
    r"|\d\d?[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ]\d{2,4}\W+\d\d?:\d\d[^;\t|]*"
)


def _spotted(header: list[str]) -> dict[str, list[int]]:
    words, found = [header_word(cell) for cell in header], {}
    for part, pattern in _PARTS.items():
        if fitting := [k for k, word in enumerate(words) if re.fullmatch(pattern, word)]:
            found[part] = [max(fitting, key=lambda k: bool(re.search("(?i)utc|gmt", header[k])))]
    if "year" in found:  # mm is the month, and then the minute. Elsewhere dd is a direction.
        for part, k in zip(
            ("month", "minute"), (k for k, w in enumerate(words) if w == "mm"), strict=False
        ):
            found.setdefault("minute" if part in found else part, [k])
        found = {"day": [words.index("dd")]} | found if "dd" in words else found
    if not found.keys() >= {"year", "month", "day"}:
        unused = {"year", "month", "day"}
        unused |= set() if {"date", "hour"} <= found.keys() else {"hour", "minute", "second"}
        found = {part: columns for part, columns in found.items() if part not in unused}
    return found


SCHEMA = Schema(
    "records",
    "time,speed (m/s),from (deg)",
    {},
    (("time",), ("date",), ("epoch",), ("year", "month", "day")),
    lambda numeric: [],
    {"value": CONCENTRATION},
    _spotted,
)


def with_time_named(grid: CellGrid) -> CellGrid:
    """With the heading "time" over the column that holds time stamps."""
    rows = grid.rows[:200]
    for i, row in enumerate(rows):
        stamps = [k for k, cell in enumerate(row.cells) if _STAMP.fullmatch(cell[:60])]
        if row.comment or not stamps or not any(map(is_number, row.cells)):
            continue
        above = [j for j in range(max(0, i - 3), i) if len(rows[j].cells) == len(row.cells)]
        above = [j for j in above if sum(map(bool, rows[j].cells)) >= max(1, len(row.cells) - 2)]
        if (
            names := [
                j for j in above if 2 * sum(bool(parse(c)) for c in rows[j].cells) < len(row.cells)
            ]
            or above
        ):
            cells, k = [*rows[names[0]].cells], stamps[0]
            cells[k] = f"time ({re.sub(r'[][()]', ' ', cells[k])})"
            head = replace(rows[names[0]], cells=cells)
            return replace(grid, rows=[*grid.rows[: names[0]], head, *grid.rows[names[0] + 1 :]])
        break
    return grid
