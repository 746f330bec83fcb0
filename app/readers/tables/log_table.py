"""A table of records of any length, whose columns are read as arrays."""

import re
from dataclasses import dataclass, replace
from math import nan
from pathlib import Path
from typing import Self

import numpy as np

from app.errors import cut
from app.readers.loggers.format import PLAIN, LoggerFormat
from app.readers.tables.cell_grid import Row
from app.readers.tables.stored_column import Coded, StoredColumn, is_gap, is_mostly_text
from app.readers.tables.table import Table, read_quantity
from app.values.in_memory import InMemory

LAYOUT_ROWS = 400  # at the top of a file, which show its layout
_LARGEST = 1e100  # a larger number is no measurement, and its square could overflow
_NO_TEXT = "$^"  # a pattern that matches no word


def is_in_memory(path: Path) -> bool:
    """Whether a path stands for a table that a Python caller passed, and not for a file."""
    return isinstance(path, InMemory) and not path.file


@dataclass(frozen=True)
class Log:
    """A `Table`, which gives the header and the units, with all its file's rows in arrays.

    Methods take a column by its index, or by its name in the schema. A record can spare a cell, so
    one that is no number is left out with a warning.
    """

    table: Table  # which may hold only the first rows
    lines: np.ndarray | None  # the number of each row's line, or None if `table` has all rows
    cut_off: bool  # whether the file ends in the middle of a row
    _columns: dict[int, StoredColumn]
    logger: LoggerFormat = PLAIN

    @classmethod
    def of_table(cls, table: Table) -> Self:
        """Make a log of a table that holds all its rows. Columns are stored when first read."""
        return cls(table, None, False, {})

    def _stored(self, column: str | int) -> StoredColumn:
        """Return a column's arrays, which are made from the table's cells on first use."""
        k = self.table.index(column)
        if k not in self._columns:
            cells = self.table.texts(k)
            self._columns[k] = StoredColumn(is_mostly_text(cells[:LAYOUT_ROWS]))
            self._columns[k].add_cells(cells)
        return self._columns[k]

    def __len__(self) -> int:
        return len(self.table.rows if self.lines is None else self.lines)

    def place(self, rows: np.ndarray) -> str:
        """Return where the first row in a mask stands in its file, such as "line 7"."""
        return self.place_of_row(int(rows.argmax()))

    def place_of_row(self, row: int) -> str:
        """Return where the row with this index stands in its file, such as "line 7"."""
        if self.lines is None:
            return self.table.rows[row].place
        return re.sub(r"\d+$", str(self.lines[row]), self.table.rows[0].place)

    def column(self, pattern: str) -> int | None:
        """Return the first column that `Table.find_columns` finds by a pattern, or None."""
        return next(self.table.find_columns(pattern), None)

    def is_numeric(self, column: str | int) -> bool:
        """Whether at least half of a column's first cells that are no gaps hold numbers."""
        return not self._stored(column).is_text

    def texts(self, column: str | int) -> Coded:
        """Return each row's index into the texts of a column, and those texts."""
        return self._stored(column).all_as_texts()

    def numbers(self, column: str | int, allowed: str = _NO_TEXT) -> tuple[np.ndarray, Coded]:
        """Return a column's numbers, with NaN for gaps, and the unit that each has in its cell.

        The logger's codes and any text become gaps, with a warning. Text that matches the pattern
        `allowed` in lower case draws none.
        """
        stored = self._stored(column)
        values = stored.plain_numbers()
        text_rows, (codes, texts) = stored.text_cells()
        value_of_text, unit_of_text, units = self._read_quantities(texts)
        values[text_rows] = value_of_text[codes]
        unit_codes = np.zeros(len(self), np.int16)
        unit_codes[text_rows] = unit_of_text[codes]
        values[np.abs(values) > _LARGEST] = nan
        self._leave_out_codes(column, values)

        stray_codes = [
            code
            for code in np.flatnonzero(np.isnan(value_of_text))
            if not (is_gap(texts[code]) or re.fullmatch(allowed, texts[code].lower()))
        ]
        if stray_codes:
            stray_rows = text_rows[np.isin(codes, stray_codes)]
            self.table.warn(
                f"{self.table.path}: left out {len(stray_rows):,} value(s) of "
                f"{self.table.label(column)} that are no numbers, such as "
                f"{cut(texts[stray_codes[0]])!r} on {self.place_of_row(stray_rows[0])}"
            )
        return values, (unit_codes, units)

    def _read_quantities(self, texts: list[str]) -> tuple[np.ndarray, np.ndarray, list[str]]:
        """Return each text's number or NaN, the index of its unit, and the units, with "" first."""
        decimal = self.table.decimal
        other_mark = "," if decimal == "." else "."
        values = np.full(len(texts), nan)
        unit_codes = np.zeros(len(texts), np.int16)
        code_of_unit = {"": 0}
        for k, text in enumerate(texts):
            value, unit = read_quantity(text, decimal)
            if value is None and not is_in_memory(self.table.path):
                value, unit = read_quantity(text, other_mark)
            if value is not None:
                values[k] = value
            unit_codes[k] = code_of_unit.setdefault(unit, len(code_of_unit))
        return values, unit_codes, list(code_of_unit)

    def _leave_out_codes(self, column: str | int, values: np.ndarray) -> None:
        """Overwrite with NaN the values that the logger's maker has reserved, and count them."""
        is_code = self.logger.is_code(values)
        if is_code.any():
            self.table.warn(
                f"{self.table.path}: left out {is_code.sum():,} value(s) of "
                f"{self.table.label(column)} that mean over range or missing in "
                f"{self.logger.name}, such as {values[is_code][0]:.10g} on {self.place(is_code)}"
            )
            values[is_code] = nan

    def samples(self, cell_units: Coded) -> tuple[np.ndarray, Table, np.ndarray]:
        """Reduce the log to a small table with one row for each way in which its rows state units.

        The functions that find a `Table`'s units then serve a log too. `cell_units` are those that
        `numbers` returned. Returns each of the log's rows' index into the small table, that table,
        and the unit in the cell of each of its rows.
        """
        cell_codes, cell_texts = cell_units
        unit_columns = {
            k: self.texts(k) for columns in self.table.unit_columns.values() for k in columns
        }
        combination = cell_codes.astype(int)
        for codes, texts in unit_columns.values():
            combination = combination * len(texts) + codes
        if combination.any():
            _, first_rows, sample_of_row = np.unique(
                combination, return_index=True, return_inverse=True
            )
        else:
            first_rows = np.zeros(1, int)
            sample_of_row = cell_codes

        rows = []
        for row in first_rows:
            cells = ["1"] * len(self.table.header)
            for k, (codes, texts) in unit_columns.items():
                cells[k] = texts[codes[row]]
            place = self.place_of_row(row) if self.lines is None else f"line {self.lines[row]}"
            rows.append(Row(place, cells))
        units = np.array(cell_texts, object)[cell_codes[first_rows]]
        return sample_of_row, replace(self.table, rows=rows), units
