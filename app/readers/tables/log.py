"""Tables with time stamps, which may be large.

The one table reader finds the layout in the first lines. The rest is cut the same way, piece by
piece, into arrays.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from math import nan
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, cut
from app.readers.archives import the_table, unpacked
from app.readers.loggers.format import LoggerFormat
from app.readers.loggers.known import PLAIN, format_of
from app.readers.tables.cells import (
    CellGrid,
    Row,
    is_binary,
    member_grids,
    read_grids,
    text_grids,
    words,
)
from app.readers.tables.header_search import find_table, has_header
from app.readers.tables.headings import has_concentration_unit, header_word
from app.readers.tables.table import Table
from app.readers.tables.time_columns import SCHEMA, with_time_named
from app.readers.text import decode
from app.values.in_memory import InMemory
from app.values.numbers import is_missing, is_number, split_unit, to_number
from app.values.units import parse

MAX_BYTES = 2**30
MAX_VALUES = 70_000_000
_TOP, _PIECE = 400, 2**21  # lines that show the layout, and bytes that are cut at a time
_GAPS = {"m", "nodata", "missing", "x", "?", "---", "//", "mm", ".", "inf", "-inf", "+inf"}
_APART = re.compile(r"(?<=\d[-/.]\d\d) (?=\d\d?:\d\d)|(?<=[-/.]\d{4}) (?=\d\d?:\d\d)")
_NO_ROW = re.compile(r'(?i)#(?!N/A)|[\s,;|"=-]*$|\W*((grand )?totals?|sum|mean|average):?"?[,;\t ]')
_SWAPPED = str.maketrans(",.", ".x")

type Coded = tuple[np.ndarray, list[str]]  # each row's index into the distinct texts


@dataclass
class _Column:
    textual: bool
    values: list[np.ndarray] = field(default_factory=list)
    rows: list[np.ndarray] = field(default_factory=list)  # that hold no plain number
    codes: list[np.ndarray] = field(default_factory=list)  # of their texts
    known: dict[str, int] = field(default_factory=dict)

    def add(self, cells: Sequence[str], start: int, comma: bool) -> None:
        if not self.textual:
            plain = "\0".join(cells).translate(_SWAPPED).split("\0") if comma else cells
            try:
                values = np.fromiter(map(float, plain), float, len(cells))
            except ValueError:
                values = np.fromiter(map(_float, plain), float, len(cells))
            self.values.append(values)
            self.rows.append(start + (odd := np.flatnonzero(~np.isfinite(values))))
            cells = [cells[k] for k in odd.tolist()]
        known = self.known
        self.codes.append(np.array([known.setdefault(c, len(known)) for c in cells], np.int32))


def _float(text: str) -> float:
    try:
        return float(text) if text else nan
    except ValueError:
        return nan


@dataclass(frozen=True)
class Log:
    table: Table  # of the first rows
    lines: np.ndarray  # the number of each row's line
    cut_off: bool  # whether the file ends in the middle of a row
    _columns: dict[int, _Column]
    logger: LoggerFormat = PLAIN

    @classmethod
    def of_table(cls, table: Table) -> "Log":
        """Make a log of a table that holds all its rows. Columns are stored when first read."""
        return cls(table, np.arange(len(table.rows)), False, {})

    def _stored(self, k: int) -> _Column:
        if k not in self._columns:
            cells = self.table.texts(k)
            self._columns[k] = _Column(_is_textual(cells[:_TOP]))
            self._columns[k].add(cells, 0, False)
        return self._columns[k]

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, rows: np.ndarray) -> str:
        """Of the first row in this mask."""
        return re.sub(r"\d+$", str(self.lines[rows.argmax()]), self.table.rows[0].place)

    def column(self, pattern: str) -> int | None:
        """The first whose heading is this word."""
        words = map(header_word, self.table.header)
        return next((k for k, word in enumerate(words) if re.fullmatch(pattern, word)), None)

    def is_numeric(self, k: int) -> bool:
        return not self._stored(k).textual

    def texts(self, k: int) -> Coded:
        column = self._stored(k)
        codes, texts = np.concatenate(column.codes), [text.strip(" \"'") for text in column.known]
        if column.textual:
            return codes, texts
        numbers, every = np.unique(np.concatenate(column.values), return_inverse=True)
        every[np.concatenate(column.rows)] = codes + len(numbers)
        return every, [f"{number:.15g}" for number in numbers] + texts

    def numbers(self, k: int, allowed: str = "$^") -> tuple[np.ndarray, Coded]:
        """With NaN for gaps, and the unit beside each. Text that is not `allowed` is warned of."""
        column, mark = self._stored(k), self.table.decimal
        values = np.concatenate(column.values) if column.values else np.empty(len(self))
        rows = np.concatenate(column.rows) if column.rows else np.arange(len(self))
        codes, found, units, odd = np.concatenate(column.codes), [], {"": 0}, []
        for code, text in enumerate(text.strip(" \"'") for text in column.known):
            number, unit = parts if parse((parts := split_unit(text))[1]) else (text, "")
            value = to_number(number, mark)
            if value is None and not _is_in_memory(self.table.path):
                value = to_number(number, "," if mark == "." else ".")
            found.append((nan if value is None else value, units.setdefault(unit, len(units))))
            if value is None and not (is_gap(text) or re.fullmatch(allowed, text.lower())):
                odd.append((code, text))
        beside = np.zeros(len(self), np.int16)
        values[rows], beside[rows] = np.reshape(found, (-1, 2))[codes].T
        values[np.abs(values) > 1e100] = nan
        is_code = self.logger.is_code(values)
        if is_code.any():
            self.table.warn(
                f"{self.table.path}: left out {is_code.sum():,} value(s) of {self.table.label(k)} "
                f"that mean over range or missing in {self.logger.name}, such as "
                f"{values[is_code][0]:.10g} on {self.place(is_code)}"
            )
            values[is_code] = nan
        if odd:
            wrong = np.zeros(len(self), bool)
            wrong[rows[np.isin(codes, [code for code, _ in odd])]] = True
            self.table.warn(
                f"{self.table.path}: left out {wrong.sum():,} value(s) of {self.table.label(k)} "
                f"that are no numbers, such as {cut(odd[0][1])!r} on {self.place(wrong)}"
            )
        return values, (beside, list(units))

    def samples(self, beside: Coded) -> tuple[np.ndarray, Table, np.ndarray]:
        """For the readers of units: each row's code, a table with a row for each way in which rows
        state units, and the unit in that row's cell."""
        columns = {k: self.texts(k) for ks in self.table.unit_columns.values() for k in ks}
        key = beside[0].astype(int)
        for codes, texts in columns.values():
            key = key * len(texts) + codes
        firsts, every = (
            np.unique(key, True, True)[1:] if key.any() else (np.zeros(1, int), beside[0])
        )
        rows = []
        for first in firsts:
            cells = ["1"] * len(self.table.header)
            for k, (codes, texts) in columns.items():
                cells[k] = texts[codes[first]]
            rows.append(Row(f"line {self.lines[first]}", cells))
        units = np.array(beside[1], object)[beside[0][firsts]]
        return every, replace(self.table, rows=rows), units


def is_gap(text: str) -> bool:
    return is_missing(text) or text.lower() in _GAPS


def table_bytes(path: Path) -> bytes | None:
    """A text in UTF-8 or Windows-1252, a workbook, or None for a table in memory."""
    if isinstance(path, InMemory):
        return table_bytes(path.file) if path.file else None
    data = the_table(unpacked(path, MAX_BYTES), path)
    if not is_binary(data) and b"\0" in data[:64]:
        data = decode(data, path).encode()
    return data if is_binary(data) or b"\n" in data[:_PIECE] else data.replace(b"\r", b"\n")


def read_log(data: bytes | None, path: Path, warn: Warn) -> Log | None:
    """Read a table with time stamps from the result of `table_bytes`, or return None if it has
    no column of times."""
    if data is None:
        table = _layout(list(read_grids(path)), path, warn)
        return _whole_log(table, PLAIN) if table else None
    if is_binary(data):
        table, logger = _logger_layout(member_grids({path.name: data}, path, ""), path, warn)
        return _whole_log(table, logger) if table else None
    lines = _first_lines(data, path)
    top = "\n".join(lines)
    fault = None
    for glued in (False, True):  # a space parts the columns, and the date from the time too
        grids = text_grids(_APART.sub("T", top) if glued else top, path)
        try:
            table, logger = _logger_layout(map(_without_garbled_rows, grids), path, warn)
        except InputError as error:
            fault = fault or error
            continue
        if table:
            unended = not data.rstrip(b" \t\0\x1a").endswith((b"\n", b"\r"))
            log = _filled(table, _pieces(data, table, lines, glued), unended, False)
            return replace(log, logger=logger)
    if fault:
        raise fault
    return None


def _is_in_memory(path: Path) -> bool:
    return isinstance(path, InMemory) and not path.file


def _whole_log(table: Table, logger: LoggerFormat) -> Log:
    """Make a log of a table that holds all its rows, as a sheet does."""
    numbers = [int(row.place.rpartition(" ")[2]) for row in table.rows]
    pieces = iter([(numbers, [[*row.cells] for row in table.rows])])
    log = _filled(replace(table, rows=table.rows[:_TOP]), pieces, False, True)
    return replace(log, logger=logger)


def _first_lines(data: bytes, path: Path) -> list[str]:
    """Return the lines that show the layout, without a last one that may be cut off."""
    lines = decode(data[: data.find(b"\n", 2**18) + 1 or None], path).split("\n")[:_TOP]
    follows_a_record = len(lines) > 2 and re.search(r"\d[-/:]\d|\d\W+\d+\W+\d|\d{8}", lines[-2])
    if follows_a_record and 0 < len(lines[-1]) < len(lines[-2]):
        lines.pop()
    return lines


def _without_garbled_rows(grid: CellGrid) -> CellGrid:
    """Keep rows that ran into one another from deciding the layout. They are counted later."""
    records = [row for row in grid.rows if not row.comment and any(map(is_number, row.cells))]
    if not records:
        return grid
    width = Counter(len(row.cells) for row in records).most_common(1)[0][0]
    first = next(k for k, row in enumerate(records) if len(row.cells) == width)
    garbled = {
        row.place
        for row in records[first:]
        if len(row.cells) > width or (grid.spaced and len(row.cells) < width)
    }
    return replace(grid, rows=[row for row in grid.rows if row.place not in garbled])


def _logger_layout(
    grids: Iterable[CellGrid], path: Path, warn: Warn
) -> tuple[Table | None, LoggerFormat]:
    """Find the layout by a logger's format, if any way to cut the file shows one."""
    formats = [(grid, format_of(grid)) for grid in grids]
    logger = next((logger for _, logger in formats if logger is not PLAIN), PLAIN)
    plain_grids = [
        replace(grid, rows=logger.as_plain_table(grid.rows))
        for grid, recognised in formats
        if recognised is logger
    ]
    return _layout(plain_grids, path, warn), logger


def _clock_columns(header: list[str]) -> dict[str, list[int]]:
    """A sensor may be called "date", but a unit of concentration shows that it is one."""
    return SCHEMA.spotted(["" if has_concentration_unit(cell) else cell for cell in header])


def _layout(grids: list[CellGrid], path: Path, warn: Warn) -> Table | None:
    schema = replace(SCHEMA, spotted=_clock_columns)
    named = [grid for grid in grids if has_header(grid, schema)]
    grids = named or [grid for grid in map(with_time_named, grids) if has_header(grid, schema)]
    if not grids:
        return None
    table = find_table(grids, path, schema, warn)
    if _is_in_memory(path):
        return table
    # Under its header a logger names the units, and then how it averages.
    for row in table.rows[:2]:
        if table.rows[1:] and not any(re.match(r"[-+]?\d", cell) for cell in row.cells):
            table = replace(table, rows=table.rows[1:], units=table.units or row)
    return table


def _pieces(
    data: bytes, table: Table, top: list[str], glued: bool
) -> Iterator[tuple[list[int], list[list[str]]]]:
    """The numbers of some lines, and their cells. A header that comes again is passed over."""
    first, separator = int(table.rows[0].place.split()[1]), table.grid.separator
    skipped, start, done = {"", *top[: first - 1]}, 0, 0
    while start < len(data):
        stop = data.find(b"\n", start + _PIECE) + 1 or len(data)
        text = decode(data[start:stop].replace(b"\0", b""), table.path, known=True)
        lines = (_APART.sub("T", text) if glued else text).removesuffix("\n").split("\n")
        kept = [
            k
            for k, line in enumerate(lines, done + 1)
            if k >= first and line not in skipped and (line[0].isdigit() or not _NO_ROW.match(line))
        ]
        own = [lines[k - done - 1] for k in kept]
        if '"' not in text:
            rows = [line.split(separator) for line in own]
        elif not separator:
            rows = [words(line) for line in own]
        elif len(rows := _quoted(own, separator)) != len(own):  # a stray quote swallowed lines
            rows = [row for line in own for row in _quoted([line], separator)]
        yield kept, rows
        start, done = stop, done + len(lines)


def _quoted(lines: list[str], separator: str) -> list[list[str]]:
    try:
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [["", "?"] * 5000]


def _filled(
    table: Table, pieces: Iterator[tuple[list[int], list[list[str]]]], unended: bool, whole: bool
) -> Log:
    """Rows of a `whole` table, such as a sheet, may have any length."""
    width, count, broken, numbers = len(table.header), 0, [], []
    columns = [_Column(_is_textual(table.texts(k))) for k in range(width)]
    usual = min(width, min(len(row.cells) for row in table.rows))
    for lines, rows in pieces:
        if set(map(len, rows)) - {width}:
            for k, row in enumerate(rows):
                wrong = not whole and (len(row) < usual or any(c.strip() for c in row[width:]))
                if wrong and any(cell.strip() for cell in row):
                    broken.append(lines[k])
                rows[k] = [] if wrong else (row + [""] * width)[:width]
            lines, rows = (
                [n for n, row in zip(lines, rows, strict=True) if row],
                list(filter(None, rows)),
            )
        cells = list(chain.from_iterable(rows))
        for k, column in enumerate(columns):
            column.add(cells[k::width], count, table.decimal == "," and not whole)
        numbers.append(np.array(lines, np.int32))
        if (count := count + len(rows)) * width > MAX_VALUES:
            raise InputError(
                f"{table.path}: more than the limit of {MAX_VALUES:,} cells; split the record"
            )
    every = np.concatenate(numbers)
    if len(broken) > 1 + count / 20:
        fault = f"line {broken[0]}: like {len(broken) - 1:,} more, it has not {width} values"
        raise table.refusal([fault], "give every column one value, and quote any with a separator")
    cut_off = unended and bool(broken) and broken[-1] > every[-1]
    if cut_off:
        table.warn(f"{table.path} is cut off in the middle of line {broken.pop()}")
    if broken:
        table.warn(
            f"{table.path}: left out {len(broken):,} line(s) with too few or too many values, "
            f"first line {broken[0]}"
        )
    return Log(table, every, cut_off, dict(enumerate(columns)))


def _is_textual(cells: list[str]) -> bool:
    given = [cell for cell in cells if not is_gap(cell)]
    numbers = sum(is_number(n) and not (u and not parse(u)) for n, u in map(split_unit, given))
    return 2 * numbers < len(given)
