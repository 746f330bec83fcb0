"""One reader for every table: find the header, the columns and the decimal mark."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import isfinite, nan
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, listing
from app.inputs.grids import Grid, Row, read_grids
from app.inputs.numbers import is_missing, is_number, to_number
from app.inputs.text import is_misread

_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)


@dataclass(frozen=True)
class Schema:
    """One kind of table."""

    content: str  # what its rows are, such as "sensors"
    example: str  # a header to suggest
    aliases: dict[str, tuple[str, ...]]  # each column's names, the preferred first
    required: tuple[tuple[str, ...], ...]  # a header has all the columns of one of these
    # What the columns can be in a file without a header, given which of them hold numbers.
    unlabelled: Callable[[tuple[bool, ...]], list[tuple[str, ...]]]

    def ranked_columns(self, header: list[str]) -> dict[str, list[int]]:
        """For each column, the cells that have its most preferred name."""
        words = [header_word(cell) for cell in header]
        found = {}
        for column, names in self.aliases.items():
            if best := next((name for name in names if name in words), None):
                found[column] = [k for k, word in enumerate(words) if word == best]
        return found

    def is_header(self, row: Row) -> bool:
        found = self.ranked_columns(row.cells)
        return sum(map(bool, row.cells)) > 1 and any(found.keys() >= set(c) for c in self.required)


def header_word(cell: str) -> str:
    """A heading without unit, case or punctuation: "Sensor ID" is sensorid, "x (m)" is x."""
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*[)\]]|[_/]\s*(m|s|deg)$", "", cell.casefold()))


@dataclass(frozen=True)
class Table:
    path: Path
    grid: Grid
    header: list[str]
    columns: dict[str, int]
    rows: list[Row]

    def texts(self, column: str | int) -> list[str]:
        k = self.columns.get(column, -1) if isinstance(column, str) else column
        return [row.cells[k] if 0 <= k < len(row.cells) else "" for row in self.rows]

    def numbers(self, *columns: str | int, optional: bool = False) -> np.ndarray:
        """The columns side by side. A missing value is NaN if `optional`, and refused otherwise."""
        decimal = self._decimal()
        values, faults = np.full((len(self.rows), len(columns)), nan), []
        for k, column in enumerate(columns):
            name = column if isinstance(column, str) else self.header[column]
            for i, text in enumerate(self.texts(column)):
                value = to_number(text, decimal)
                if value is not None and isfinite(value):
                    values[i, k] = value
                elif not (optional and is_missing(text)):
                    cause = f"is {text[:40]!r}, not a finite number" if text else "is missing"
                    if value is None and is_number(text):
                        cause = f"is {text!r}, but other numbers have {decimal!r} as decimal mark"
                    faults.append((i, f"{self.rows[i].place}: {name} {cause}"))
        if faults:
            raise self.refusal([text for _, text in sorted(faults)], "correct or remove the row")
        return values

    def refusal(self, faults: list[str], remedy: str) -> InputError:
        if len(faults) == 1:
            return InputError(f"{self.path}, {faults[0]}; {remedy}")
        return InputError(
            f"{self.path}: {len(faults)} faults; {remedy} for each\n{listing(faults)}"
        )

    def _decimal(self) -> str:
        """The mark that the numbers prove, or else that the file's form implies."""
        proof, doubt, marked = {".": 0, ",": 0}, None, set()
        label = self.columns.get("name", -1)
        for row in self.rows:
            for k, text in enumerate(row.cells):
                if k == label or not ("," in text or "." in text):
                    continue
                point, comma = to_number(text, "."), to_number(text, ",")
                if (point is None) != (comma is None):
                    # The columns that we read outweigh any others.
                    proof["," if point is None else "."] += (
                        10**9 if k in self.columns.values() else 1
                    )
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


def read_table(path: Path, schema: Schema, warn: Warn) -> Table:
    """The one reading of the file that fits `schema`. Several readings, or none, are refused."""
    grids = []
    tables: list[Table] = []
    for grid in read_grids(path):
        grids.append(grid)
        if not (grid.spaced and tables) and (table := _with_header(path, grid, schema)):
            tables.append(table)
    if not tables:
        tables = [t for grid in grids for t in _without_header(path, grid, schema)]
    tables = [table for table in tables if table.rows] or tables[:1]
    if not tables or not tables[0].rows:
        first = next((row for grid in grids for row in grid.rows if not row.comment), None)
        if tables or first is None:
            raise InputError(f"{path}: there are no {schema.content}; add a row for each")
        raise InputError(
            f"{path}, {first.place}: cannot find the columns in {first.cells[:8]}; "
            f"begin the table with a header such as {schema.example}"
        )
    readings = {repr({c: table.texts(c) for c in table.columns}): table for table in tables}
    if len(readings) > 1:
        raise InputError(
            f"{path}: the file can be read in more than one way; keep one table, with a header "
            f"such as {schema.example}\n{listing([_preview(t) for t in readings.values()])}"
        )
    table = tables[0]
    *rows, last = table.rows
    if rows and _SUMMARY.fullmatch(next(filter(None, last.cells))):
        warn(f"{path}, {last.place} is a summary of the rows above, and is left out")
        table = replace(table, rows=rows)
    if garbled := next((row for row in table.rows if is_misread(" ".join(row.cells))), None):
        warn(f"{path}, {garbled.place}: the text looks misread; save the file as UTF-8")
    _check_lengths(table)
    return table


def _with_header(path: Path, grid: Grid, schema: Schema) -> Table | None:
    """Rows above the header are a title. A header in a comment, as NumPy writes, comes second."""
    top = grid.rows[:200]
    # Among prose split at spaces, only a row as long as the next one can be a header.
    heads = [
        k
        for k, row in enumerate(top)
        if schema.is_header(row) and (_matches_next(grid, k) or not (row.comment or grid.spaced))
    ]
    plain = [k for k in heads if not top[k].comment]
    start = next(
        (k for k, row in enumerate(top) if not row.comment and _numbers(row) > 1), len(top)
    )
    if not (
        above := [k for k in plain if k <= start] or plain[:1] or [k for k in heads if k < start]
    ):
        return None
    at = above[-1]
    head = grid.rows[at]
    if start < at and len(top[start].cells) == len(head.cells):
        raise InputError(f"{path}, {top[start].place}: numbers stand above the header; move them")
    rows = [r for r in grid.rows[at + 1 :] if not r.comment and r.cells != head.cells]
    if rows and all(re.fullmatch(r"[-=:+]*|[(\[]\D*[)\]]", cell) for cell in rows[0].cells):
        rows = rows[1:]  # a rule, or a row of units
    if changed := next((row for row in rows if not _numbers(row) and schema.is_header(row)), None):
        raise InputError(f"{path}, {changed.place}: a second, different header; keep one table")
    found = schema.ranked_columns(head.cells)
    table = Table(path, grid, head.cells, {name: ks[0] for name, ks in found.items()}, rows)
    for name, (k, *others) in found.items():
        for other in others:
            if table.texts(k) != table.texts(other):
                first, second = table.texts(k)[0], table.texts(other)[0]
                raise InputError(
                    f"{path}, {head.place}: {name} can be read from column {k + 1} ({first!r}, …) "
                    f"or column {other + 1} ({second!r}, …); rename or remove one"
                )
    return table


def _without_header(path: Path, grid: Grid, schema: Schema) -> list[Table]:
    rows = [replace(row, cells=_trimmed(row.cells)) for row in grid.rows if not row.comment]
    start = next((k for k, row in enumerate(rows) if _numbers(row) > 1), None)
    if start is None:
        return []
    # A title is skipped. A row that may be data, or a header that we do not know, is not.
    width = len(rows[start].cells)
    titles = rows[:start]
    if any(len(r.cells) == width or any(map(is_number, r.cells[:1])) for r in titles):
        return []
    if any(_numbers(row) and len(row.cells) < width for row in titles):
        return []
    table = Table(path, grid, [], {}, rows[start:])
    numeric = tuple(
        2 * sum(map(is_number, table.texts(k))) >= len(table.rows) for k in range(width)
    )
    return [
        replace(table, header=list(names), columns={n: k for k, n in enumerate(names) if n})
        for names in schema.unlabelled(numeric)
    ]


def _check_lengths(table: Table) -> None:
    """A row with too many cells has shifted, often by a decimal comma or a space in a name."""
    width, faults = len(table.header), []
    for row in table.rows:
        cells = _trimmed(row.cells)
        extra = len(cells) > width and not any(c.startswith("#") for c in cells[1 : width + 1])
        if (extra and not table.grid.sheet) or (table.grid.spaced and len(cells) < width):
            faults.append(f"{row.place}: {len(cells)} values for {width} columns, {cells[:8]}")
    if faults:
        raise table.refusal(faults, "give every column one value, and quote any with a separator")


def _preview(table: Table) -> str:
    values = ", ".join(f"{name} = {table.texts(name)[0]}" for name in table.columns)
    return f"{table.grid.label}, {table.rows[0].place} has {values}"


def _matches_next(grid: Grid, k: int) -> bool:
    following = next((row for row in grid.rows[k + 1 :] if not row.comment), grid.rows[k])
    return len(_trimmed(following.cells)) == len(_trimmed(grid.rows[k].cells))


def _numbers(row: Row) -> int:
    return sum(map(is_number, row.cells))


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]
