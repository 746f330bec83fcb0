"""Read the times of events that the user knows of."""

from pathlib import Path

import numpy as np

from app.errors import InputError, Warn
from app.readers.tables.header_search import read_table
from app.readers.tables.headings import tokens
from app.readers.tables.table import Schema
from app.readers.tables.timestamps import Stamps, stamps_of
from app.settings.records import RecordSettings

MAX_EVENTS = 5000
_WORDS = {"start": {"start", "begin", "from"}, "end": {"end", "stop", "to", "until"}}
_FILLERS = {"time", "date", "datetime", "timestamp", "utc", "gmt", "local", "event", "release", "t"}


def _spotted(header: list[str]) -> dict[str, list[int]]:
    words = [set(tokens(cell)) - _FILLERS for cell in header]
    found = {
        key: [k for k, own in enumerate(words) if own and own <= names]
        for key, names in _WORDS.items()
    }
    return {key: columns for key, columns in found.items() if columns}


_SCHEMA = Schema(
    "events", "start,end", {}, (("start", "end"),), lambda numeric: [], spotted=_spotted
)


def read_events(path: Path, how: RecordSettings, warn: Warn) -> tuple[Stamps, Stamps]:
    table = read_table(path, _SCHEMA, warn)
    if len(table.rows) > MAX_EVENTS:
        raise InputError(f"{path}: {len(table.rows):,} events, and the limit is {MAX_EVENTS:,}")
    headings = " ".join(table.header[k] for k in table.columns.values())
    both = stamps_of(table.texts("start") + table.texts("end"), headings, how, path, warn)
    starts, ends = (Stamps(own, both.zoned) for own in np.split(both.seconds, 2))
    for name, own in (("start", starts), ("end", ends)):
        table.refuse_rows(
            np.isnan(own.seconds), name, "which is no time", "write it as 2024-05-09T06:00Z"
        )
    table.refuse_rows(
        ends.seconds <= starts.seconds, "end", "which is not after the start", "correct it"
    )
    return starts, ends
