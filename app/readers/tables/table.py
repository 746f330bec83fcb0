"""A table whose columns are known, and the numbers in them."""

import difflib
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from math import isfinite, nan
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, cut, listing, quoted
from app.readers.tables.cells import CellGrid, Row
from app.readers.tables.headings import has_concentration_unit, header_word, is_unit_suffix, splits
from app.values.numbers import Stored, is_missing, is_number, split_unit, to_number
from app.values.units import parse


@dataclass(frozen=True)
class Schema:
    """One kind of table."""

    content: str  # what its rows are, such as "sensors"
    example: str  # a header to suggest
    aliases: dict[str, tuple[str, ...]]  # each column's names, the preferred first
    required: tuple[tuple[str, ...], ...]  # a header has all the columns of one of these
    # What the columns can be in a file without a header, given which of them hold numbers.
    unlabelled: Callable[[tuple[bool, ...]], list[tuple[str, ...]]]
    kinds: dict[str, str] = field(default_factory=dict)  # of the columns that have units
    # Columns that only the whole header reveals. They go before those found by name.
    spotted: Callable[[list[str]], dict[str, list[int]]] = lambda header: {}

    def ranked_columns(self, header: list[str]) -> dict[str, list[int]]:
        """For each column, the cells that have its most preferred name."""
        ranks: dict[str, dict[tuple[bool, int], list[int]]] = {}
        for k, cell in enumerate(header):
            if found := self.match(cell):
                ranks.setdefault(found[0], {}).setdefault(found[1], []).append(k)
        named = {c: ranks[c][min(ranks[c])] for c in self.aliases if c in ranks}
        return named | self.spotted(header)

    def match(self, heading: str) -> tuple[str, tuple[bool, int], str] | None:
        """The column that a heading names, how good a name it is, and what else it says."""
        for name, suffix, note in splits(heading):
            word, usual = header_word(name), suffix.lower() in ("", "m", "s", "deg")
            for column, names in self.aliases.items():
                kind = self.kinds.get(column)
                if word in names and (
                    not suffix or (kind and (usual or is_unit_suffix(suffix, kind)))
                ):
                    own = word if kind and word[2:] and parse(word, kind) else ""  # "minutes"
                    said = ", ".join(filter(None, [suffix, note])) or own
                    return column, (not usual, names.index(word)), said
        return None

    def is_header(self, cells: list[str]) -> bool:
        if sum(map(bool, cells)) < 2:
            return False
        found = self.ranked_columns(cells)
        return any(found.keys() >= set(columns) for columns in self.required)


@dataclass(frozen=True)
class Table:
    path: Path
    grid: CellGrid
    schema: Schema
    header: list[str]
    columns: dict[str, int]
    rows: list[Row]
    warn: Warn
    head: Row | None = None  # the header as the file has it
    units: Row | None = None  # the row of units under it
    remarks: list[Row] = field(default_factory=list)  # titles and comments

    def index(self, column: str | int) -> int:
        return self.columns.get(column, -1) if isinstance(column, str) else column

    def label(self, column: str | int) -> str:
        return column if isinstance(column, str) else cut(self.header[column])

    def texts(self, column: str | int) -> list[str]:
        k = self.index(column)
        return [row.cells[k] if 0 <= k < len(row.cells) else "" for row in self.rows]

    def numbers(self, *columns: str | int, optional: bool = False) -> np.ndarray:
        """The columns side by side. A missing value is NaN if `optional`, and refused otherwise."""
        return self.quantities(*columns, optional=optional, units=False)[0]

    def quantities(
        self, *columns: str | int, optional: bool = False, units: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same, and the unit that stands beside each number in its cell."""
        values, faults = np.full((len(self.rows), len(columns)), nan), []
        beside, mark = np.full(values.shape, "", dtype=object), self.decimal
        for k, column in enumerate(columns):
            for i, text in enumerate(self.texts(column)):
                value = to_number(text, mark) if text else None
                if value is None and units and parse((parts := split_unit(text))[1]):
                    value, beside[i, k] = to_number(parts[0], mark), parts[1]
                if value is not None and isfinite(value):
                    values[i, k] = value
                elif not (optional and is_missing(text)):
                    cause = f"is {cut(text)!r}, not a finite number" if text else "is missing"
                    if value is None and (is_number(text) or beside[i, k]):
                        cause = f"is {cut(text)!r}, but other numbers have {mark!r} as decimal mark"
                    faults.append((i, f"{self.rows[i].place}: {self.label(column)} {cause}"))
        if faults:
            raise self.refusal([text for _, text in sorted(faults)], "correct or remove the row")
        return values, beside

    def refusal(self, faults: list[str], remedy: str) -> InputError:
        if len(faults) == 1:
            return InputError(f"{self.path}, {faults[0]}; {remedy}")
        return InputError(
            f"{self.path}: {len(faults):,} faults; {remedy} for each\n{listing(faults)}"
        )

    def refuse_rows(self, wrong: np.ndarray, column: str | int, cause: str, remedy: str) -> None:
        if wrong.any():
            texts, name = self.texts(column), self.label(column)
            faults = [
                f"{self.rows[i].place}: {name} is {cut(texts[i])}, {cause}"
                for i in np.flatnonzero(wrong)
            ]
            raise self.refusal(faults, remedy)

    def warn_of_likeness(self, column: str, pattern: str) -> None:
        """Name the unused columns that may be meant for one that is absent."""
        used = set(self.columns.values())
        alike = [
            cell
            for k, cell in enumerate(self.header if column not in self.columns else ())
            if k not in used and cell and not re.search(r"^format$|unit", word := header_word(cell))
            if re.search(pattern, word) or difflib.get_close_matches(word, [column], 1, 0.8)
        ]
        if alike:
            self.warn(
                f"{self.path}: the column {quoted(alike)} is ignored; to use it, call it {column!r}"
            )

    @cached_property
    def unit_columns(self) -> dict[str, list[int]]:
        """The columns that hold units, by the name of the column that they are for, or by ""."""
        words, found = list(map(header_word, self.header)), defaultdict(list)
        known = {*words, *(name for names in self.schema.aliases.values() for name in names)}
        for k, word in enumerate(words):
            owner, count = re.subn(r"^units?(of)?(?!s?\d)|units?$|^uom$", "", word)
            if count and not has_concentration_unit(self.header[k]):
                found[owner if owner in known else ""].append(k)
        return {owner: columns[:8] for owner, columns in found.items()}

    @cached_property
    def decimal(self) -> str:
        """The mark that the numbers prove, or else that the file's form implies."""
        proof, doubt, marked = {".": 0, ",": 0}, None, set()
        label, used = (
            self.columns.get("name", self.columns.get("from", -1)),
            set(self.columns.values()),
        )
        if not any("," in text for row in self.rows for text in row.cells):
            return "."
        for row in self.rows:
            for k, text in enumerate(row.cells):
                if k == label or not ("," in text or "." in text) or isinstance(text, Stored):
                    continue
                number, unit = split_unit(text)
                text = number if parse(unit) else text
                point, comma = to_number(text, "."), to_number(text, ",")
                if (point is None) != (comma is None):
                    # The columns that we read outweigh any others.
                    proof["," if point is None else "."] += 10**9 if k in used else 1
                elif point != comma:
                    marked |= set(text) & set(",.")
                    doubt = doubt or f"{row.place}: {text!r} can be read as {point:g} or {comma:g}"
        if proof["."] != proof[","]:
            return max(proof, key=proof.__getitem__)
        if "," not in marked:
            return "."
        if doubt and ("." in marked or self.grid.decimal != ","):
            raise self.refusal([doubt], "write decimal points and no thousands separators")
        return ","
