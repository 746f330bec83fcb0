"""Rows of cells as text: what every container of tables is read into."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from app.errors import InputError
from app.readers.text import MAX_LINES
from app.values.numbers import StoredNumber, is_number

MAX_CELLS = 20_000_000


@dataclass(frozen=True, slots=True)
class Row:
    """One line of a text file, one row of a sheet or an array, or one point of a map."""

    place: str  # for messages, such as "line 3"
    cells: list[str]
    comment: str = ""  # the mark that makes the row a comment, such as "#"
    text: str = ""  # the line of a text file, after any such mark


@dataclass(frozen=True)
class CellGrid:
    """One way to cut a file into rows of cells, before its header is known.

    Empty rows are left out, unless the table is in memory.
    """

    label: str  # for messages, such as "split at commas"
    rows: list[Row] = field(repr=False)
    decimal: str | None = None  # the decimal mark to assume where the numbers allow both
    spaced: bool = False  # cut at spaces, so a row cannot have an empty cell
    is_sheet: bool = False  # of a workbook
    crs: str | None = None  # for a map: the coordinate system that it names, or "" if none
    separator: str | None = None
    notes: tuple[str, ...] = ()  # warnings for the user, if this grid is used
    in_memory: bool = False  # then `strict_table` reads it
    has_column_names: bool = False  # in memory: whether the first row is known to be a header


def check_size(rows: int, columns: int, path: Path) -> None:
    """Refuse a table with more rows or cells than we read."""
    if rows > MAX_LINES or rows * columns > MAX_CELLS:
        raise InputError(
            f"{path}: more than the limit of {MAX_LINES:,} rows or {MAX_CELLS:,} cells; use fewer"
        )


def cell_text(value: object) -> str:
    """Return any value as a cell. A number becomes `StoredNumber`, and None becomes ""."""
    if isinstance(value, int | float | np.number):
        return StoredNumber(value)
    if value is None:
        return ""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    # JSON can spell half of a character, which no file could hold.
    return strip_cell(str(value).encode(errors="replace").decode())


def strip_cell(cell: str) -> str:
    """Remove the spaces around a cell, and zero-width spaces anywhere in it."""
    return cell.replace("\u200b", "").strip()


def count_numbers(cells: list[str]) -> int:
    """Count the cells that are plain numbers, with either decimal mark."""
    return sum(map(is_number, cells))


def is_numeric_row(cells: list[str]) -> bool:
    """Whether the cells hold at least two numbers, as data do and titles seldom do."""
    return count_numbers(cells) > 1


def without_empty_end(cells: list[str]) -> list[str]:
    """Return the cells up to the last one that is not empty."""
    if cells and cells[-1]:
        return cells
    length = max((k + 1 for k, cell in enumerate(cells) if cell), default=0)
    return cells[:length]
