"""Write CSV files in which users' text stays text."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from app.output.folder import write_text

FORMAT = 1
Rows = Iterable[Sequence[str | float]]

_LIKE_A_FORMULA = re.compile(r"\s*'*[=+\-@]")  # to a spreadsheet
_NEEDS_QUOTES = re.compile(r'[,;"#%/`\s]')  # a reader may take these for separators or comments


def write_csv(path: Path, header: Sequence[str], rows: Rows) -> None:
    """Write a table of texts and numbers. Numbers keep all their digits."""
    write_text(path, "".join(csv_lines(header, rows)))


def csv_lines(header: Sequence[str], rows: Rows) -> list[str]:
    """Return the lines of a CSV file, each with its line end.

    A last column, `format`, holds the version, since a comment would trip plain CSV readers.
    """
    lines: list[list[str | float]] = [[*header, "format"], *([*row, FORMAT] for row in rows)]
    return [",".join(map(format_cell, line)) + "\n" for line in lines]


def format_cell(value: str | float) -> str:
    """Return a CSV cell: a number in full, or text that a spreadsheet will not run as a formula."""
    if isinstance(value, int):
        return str(value)
    if not isinstance(value, str):
        return repr(float(value))
    if _LIKE_A_FORMULA.match(value):
        value = "'" + value
    if _NEEDS_QUOTES.search(value):
        return '"' + value.replace('"', '""') + '"'
    return value
