"""Read the times of events that the user knows of."""

from pathlib import Path

import numpy as np

from app.errors import InputError, Warn
from app.readers.tables.header_search import read_table
from app.readers.tables.headings import heading_tokens
from app.readers.tables.schema import Schema
from app.readers.tables.times.timestamps import Stamps, parse_stamps
from app.settings.records import RecordSettings

MAX_EVENTS = 5000
_NAMES = {"start": {"start", "begin", "from"}, "end": {"end", "stop", "to", "until"}}
_FILLERS = {"time", "date", "datetime", "timestamp", "utc", "gmt", "local", "event", "release", "t"}


def _find_start_and_end(header: list[str]) -> dict[str, list[int]]:
    """Find the columns whose headings are a name for the start or the end, apart from fillers."""
    columns: dict[str, list[int]] = {}
    for column, names in _NAMES.items():
        for k, heading in enumerate(header):
            words = set(heading_tokens(heading)) - _FILLERS
            if words and words <= names:
                columns.setdefault(column, []).append(k)
    return columns


_SCHEMA = Schema(
    content="events",
    example="start,end",
    aliases={},
    required=(("start", "end"),),
    unlabelled=lambda numeric: [],
    find_by_header=_find_start_and_end,
)


def read_events(path: Path, settings: RecordSettings, warn: Warn) -> tuple[Stamps, Stamps]:
    """Return the starts and the ends of the events in a table with the columns start and end."""
    table = read_table(path, _SCHEMA, warn)
    if len(table.rows) > MAX_EVENTS:
        raise InputError(f"{path}: {len(table.rows):,} events, and the limit is {MAX_EVENTS:,}")
    headings = " ".join(table.header[k] for k in table.columns.values())
    # Read together, so that both columns help to tell the day from the month.
    stamps = parse_stamps(table.texts("start") + table.texts("end"), headings, settings, path, warn)
    starts, ends = (Stamps(seconds, stamps.zoned) for seconds in np.split(stamps.seconds, 2))
    for column, times in (("start", starts), ("end", ends)):
        is_no_time = np.isnan(times.seconds)
        table.refuse_rows(is_no_time, column, "which is no time", "write it as 2024-05-09T06:00Z")
    ends_too_soon = ends.seconds <= starts.seconds
    table.refuse_rows(ends_too_soon, "end", "which is not after the start", "correct it")
    return starts, ends
