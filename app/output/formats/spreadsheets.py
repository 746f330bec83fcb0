"""Write CSV files in which users' text stays text."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from app.runtime.files import write_text

FORMAT = 1
Rows = Iterable[Sequence[str | float]]


def write_csv(path: Path, header: Sequence[str], rows: Rows) -> None:
    write_text(path, "".join(csv_lines(header, rows)))


def csv_lines(header: Sequence[str], rows: Rows) -> list[str]:
    """The last column, `format`, holds the version: a comment line would trip plain CSV readers."""
    lines: list[list[str | float]] = [[*header, "format"], *([*row, FORMAT] for row in rows)]
    return [",".join(map(_cell, line)) + "\n" for line in lines]


def _cell(value: str | float) -> str:
    if not isinstance(value, str):
        return str(value) if isinstance(value, int) else repr(float(value))
    if re.match(r"\s*'*[=+\-@]", value):  # a spreadsheet would take it for a formula
        value = "'" + value
    return '"' + value.replace('"', '""') + '"' if re.search(r'[,;"#%/`\s]', value) else value
