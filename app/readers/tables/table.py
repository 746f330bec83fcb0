"""A table whose columns are known, and the numbers, texts and units in them."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from math import isfinite, nan
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, cut, listing, quoted
from app.readers.tables.cell_grid import CellGrid, Row
from app.readers.tables.headings import has_concentration_unit, header_word
from app.readers.tables.schema import Schema
from app.values.numbers import StoredNumber, is_missing, is_number, split_unit, to_number
from app.values.path_units import parse_path_unit
from app.values.units import parse_unit

_UNIT_WORD = re.compile(r"^units?(of)?(?!s?\d)|units?$|^uom$")  # as in unitofspeed and speedunit
_MOST_UNIT_COLUMNS = 8  # for one column of numbers
_SIMILARITY = 0.8  # from which difflib takes a heading for a misspelling
_USED_COLUMN_VOTES = 10**9  # on the decimal mark, so that the columns we read outweigh any others


def read_quantity(text: str, decimal: str) -> tuple[float | None, str]:
    """Return the number in a cell such as "9 km/h" or None, and a known unit beside it or "".

    `decimal` is the decimal mark, a point or a comma.
    """
    value = to_number(text, decimal) if text else None
    if value is not None:
        return value, ""
    number, unit = split_unit(text)
    if parse_unit(unit) or parse_path_unit(unit):
        return to_number(number, decimal), unit
    return None, ""


@dataclass(frozen=True)
class Table:
    """The rows of a file under their header, as text.

    Methods take a column by its index, or by its name in the schema. A cell that is no number is
    refused here. `Log` holds a table of any length, and leaves such cells out.
    """

    path: Path
    grid: CellGrid
    schema: Schema
    header: list[str]
    columns: dict[str, int]  # the index of each of the schema's columns that the table has
    rows: list[Row]
    warn: Warn
    head: Row | None = None  # the header as the file has it
    units: Row | None = None  # the row of units under it
    remarks: list[Row] = field(default_factory=list)  # titles and comments

    def index(self, column: str | int) -> int:
        """Return a column's index, or -1 if the table lacks it."""
        return self.columns.get(column, -1) if isinstance(column, str) else column

    def find_columns(self, *patterns: str, among: Iterable[int] | None = None) -> Iterator[int]:
        """Yield the columns whose headings, as `header_word` spells them, match a pattern whole.

        Those of the first pattern come first. `among` restricts the search to some columns.
        """
        indices = range(len(self.header)) if among is None else list(among)
        for pattern in patterns:
            matches = re.compile(pattern).fullmatch
            yield from (k for k in indices if matches(self._words[k]))

    @cached_property
    def _words(self) -> list[str]:
        return [header_word(heading) for heading in self.header]

    def label(self, column: str | int) -> str:
        """Return what a message calls a column."""
        return column if isinstance(column, str) else cut(self.header[column])

    def texts(self, column: str | int) -> list[str]:
        """Return a column's cells, with "" where a row or the whole table lacks it."""
        k = self.index(column)
        return [row.cells[k] if 0 <= k < len(row.cells) else "" for row in self.rows]

    def numbers(self, *columns: str | int, optional: bool = False) -> np.ndarray:
        """Return columns of bare numbers side by side. A gap is NaN if `optional`, or refused."""
        return self.quantities(*columns, optional=optional, units=False)[0]

    def quantities(
        self, *columns: str | int, optional: bool = False, units: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return columns of numbers side by side, and the unit or "" that each has in its cell.

        A gap is NaN if `optional`, and refused otherwise. Unless `units`, a unit is refused too.
        """
        values = np.full((len(self.rows), len(columns)), nan)
        cell_units = np.full(values.shape, "", dtype=object)
        decimal = self.decimal
        faults = []
        for k, column in enumerate(columns):
            for i, text in enumerate(self.texts(column)):
                value, unit = read_quantity(text, decimal)
                if unit and units:
                    cell_units[i, k] = unit
                elif unit:
                    value = None
                if value is not None and isfinite(value):
                    values[i, k] = value
                elif not (optional and is_missing(text)):
                    cause = self._why_no_number(text, value, cell_units[i, k])
                    faults.append((i, f"{self.rows[i].place}: {self.label(column)} {cause}"))
        if faults:
            raise self.refusal([text for _, text in sorted(faults)], "correct or remove the row")
        return values, cell_units

    def _why_no_number(self, text: str, value: float | None, unit: str) -> str:
        """Return the end of a sentence on why a cell's text was not read as a finite number."""
        if value is None and (is_number(text) or unit):
            return f"is {cut(text)!r}, but other numbers have {self.decimal!r} as decimal mark"
        return f"is {cut(text)!r}, not a finite number" if text else "is missing"

    def refusal(self, faults: list[str], remedy: str) -> InputError:
        """Return the error that names the file, lists the faults and gives the remedy."""
        if len(faults) == 1:
            return InputError(f"{self.path}, {faults[0]}; {remedy}")
        return InputError(
            f"{self.path}: {len(faults):,} faults; {remedy} for each\n{listing(faults)}"
        )

    def refuse_rows(self, wrong: np.ndarray, column: str | int, cause: str, remedy: str) -> None:
        """Refuse the rows in the mask `wrong`, if there are any, and quote their cells."""
        if not wrong.any():
            return
        texts = self.texts(column)
        faults = [
            f"{self.rows[i].place}: {self.label(column)} is {cut(texts[i])}, {cause}"
            for i in np.flatnonzero(wrong)
        ]
        raise self.refusal(faults, remedy)

    def warn_of_similar_columns(self, column: str, pattern: str) -> None:
        """If `column` is absent, name the unused ones that contain `pattern` or misspell it."""
        if column in self.columns:
            return
        used = set(self.columns.values())
        similar = []
        for k, (heading, word) in enumerate(zip(self.header, self._words, strict=True)):
            if k in used or not heading or word == "format" or "unit" in word:
                continue
            is_misspelling = difflib.get_close_matches(word, [column], 1, _SIMILARITY)
            if is_misspelling or re.search(pattern, word):
                similar.append(heading)
        if similar:
            self.warn(
                f"{self.path}: the column {quoted(similar)} is ignored; "
                f"to use it, call it {column!r}"
            )

    @cached_property
    def unit_columns(self) -> dict[str, list[int]]:
        """The columns that hold units, by the name of the column that they are for, or by ""."""
        names = set(self._words).union(*self.schema.aliases.values())
        by_owner = defaultdict(list)
        for k, word in enumerate(self._words):
            owner, is_of_units = _UNIT_WORD.subn("", word)
            if is_of_units and not has_concentration_unit(self.header[k]):
                by_owner[owner if owner in names else ""].append(k)
        return {owner: columns[:_MOST_UNIT_COLUMNS] for owner, columns in by_owner.items()}

    @cached_property
    def decimal(self) -> str:
        """The decimal mark that the numbers prove, or else that the file's form implies.

        A table whose numbers can be read in two ways, as "1,250" can, is refused.
        """
        if not any("," in text for row in self.rows for text in row.cells):
            return "."
        used = set(self.columns.values())
        votes = {".": 0, ",": 0}
        marks_in_doubt: set[str] = set()
        first_doubt = ""
        for row, k, text in self._cells_with_a_mark():
            with_point = to_number(text, ".")
            with_comma = to_number(text, ",")
            if (with_point is None) != (with_comma is None):
                mark = "," if with_point is None else "."
                votes[mark] += _USED_COLUMN_VOTES if k in used else 1
            elif with_point != with_comma:
                marks_in_doubt |= set(text) & set(",.")
                first_doubt = first_doubt or (
                    f"{row.place}: {text!r} can be read as {with_point:g} or {with_comma:g}"
                )
        if votes["."] != votes[","]:
            return max(votes, key=votes.__getitem__)
        if "," not in marks_in_doubt:
            return "."
        if "." in marks_in_doubt or self.grid.decimal != ",":
            raise self.refusal([first_doubt], "write decimal points and no thousands separators")
        return ","

    def _cells_with_a_mark(self) -> Iterator[tuple[Row, int, str]]:
        """Yield the row, column and text, less its unit, of each cell with a point or a comma."""
        names_rows = self.columns.get("name", self.columns.get("from", -1))
        for row in self.rows:
            for k, text in enumerate(row.cells):
                if (
                    k == names_rows
                    or not ("," in text or "." in text)
                    or isinstance(text, StoredNumber)
                ):
                    continue
                number, unit = split_unit(text)
                yield row, k, number if parse_unit(unit) else text
