"""What the files for a year's simulation share: EPW, TMY3 and AERMET's.

All stamp an hour at its end, in local standard time. We stamp it at its middle.
"""

from dataclasses import replace
from pathlib import Path

from app.errors import Warn
from app.readers.tables.log_file import read_log
from app.readers.weather.formats import plain_table
from app.readers.weather.observations import TimedTable
from app.settings.records import RecordSettings

_HOURS_IN_A_YEAR = 8760


def with_header(
    lines: list[str], start: int, headings: dict[int, str], separator: str | None
) -> list[str]:
    """Put a header in place of the lines before `start`, so that rows keep their line numbers.

    `headings` name some fields, by their number from 1. Raises `ValueError` if a row has too few.
    """
    width = len(lines[start].split(separator))
    if width < max(headings):
        raise ValueError("too few fields")
    names = [headings.get(number, f"column{number}") for number in range(1, width + 1)]
    return [*[""] * (start - 1), (separator or " ").join(names), *lines[start:]]


def hourly_table(lines: list[str], path: Path, settings: RecordSettings, warn: Warn) -> TimedTable:
    """Cut lines with a header into columns. Raises `ValueError` if the file is cut off."""
    log = read_log("\n".join(lines).encode(), path, warn)
    if not log or log.cut_off or not plain_table.matches(log):
        raise ValueError("no complete table")
    if len(log) < _HOURS_IN_A_YEAR:
        warn(f"{path} has {len(log):,} records, less than a year's hours; it may be cut off")
    return TimedTable(log, replace(settings, date_order=None))


def parse_number(field: str) -> float:
    """Parse a field of a file's first line, which a spreadsheet may have quoted or localised."""
    return float(field.strip('" ').replace(",", "."))
