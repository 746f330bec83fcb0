"""Cut the rows under a log's header into columns, piece by piece, so that memory stays small.

NumPy's parser takes the pieces that are regular. Any other is cut line by line, to the same result.
"""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from app.errors import InputError
from app.readers.tables.containers.delimited_text import split_at_spaces
from app.readers.tables.log_table import LAYOUT_ROWS, Log
from app.readers.tables.stored_column import StoredColumn, is_mostly_text
from app.readers.tables.table import Table
from app.readers.text import decode

MAX_VALUES = 70_000_000
PIECE_BYTES = 2**21  # that are cut at a time
_ROWS_PER_BROKEN_LINE = 20  # with more broken lines than that, the layout was misread
_MOST_IRREGULAR_PIECES = 3  # in a row, after which NumPy's parser is not tried again
_EMPTY = "+nAn"  # stands in for an empty cell, which NumPy's parser refuses
_UNREADABLE_ROW = ["", "?"] * 5000  # too wide for any header, so that it counts as broken
_BETWEEN_DATE_AND_TIME = re.compile(
    r"(?<=\d[-/.]\d\d) (?=\d\d?:\d\d)"  # 2024-05-09 06:00
    r"|(?<=[-/.]\d{4}) (?=\d\d?:\d\d)"  # 09/05/2024 06:00
)
_NO_RECORD = re.compile(
    r"(?i)#(?!N/A)"  # a comment
    r'|[\s,;|"=-]*$'  # an empty row, or a rule
    r'|\W*((grand )?totals?|sum|mean|average):?"?[,;\t ]'  # a spreadsheet's summary
)


def join_dates_to_times(text: str) -> str:
    """Put a T between each date and its time, so that a cut at spaces leaves them in one cell."""
    return _BETWEEN_DATE_AND_TIME.sub("T", text)


def read_sheet_body(table: Table) -> Log:
    """Make a log of a table that holds all its rows, of any lengths, as a sheet does."""
    line_numbers = [int(row.place.rpartition(" ")[2]) for row in table.rows]
    body = _Body(replace(table, rows=table.rows[:LAYOUT_ROWS]), is_sheet=True)
    body.add_rows(line_numbers, [row.cells for row in table.rows])
    return body.finish(ends_within_a_line=False)


def read_text_body(data: bytes, table: Table, top_lines: list[str], join_dates: bool) -> Log:
    """Read all the rows of a text file, whose `top_lines` gave the layout of `table`.

    Comments and repeated headers are passed over, and broken lines are counted. `join_dates` says
    whether the layout was found after `join_dates_to_times`.
    """
    body = _Body(table, is_sheet=False)
    irregular_pieces = 0
    for piece in _pieces(data, table, top_lines, join_dates):
        if irregular_pieces < _MOST_IRREGULAR_PIECES and body.add_if_regular(piece):
            irregular_pieces = 0
        else:
            irregular_pieces += 1
            body.add_rows(piece.line_numbers, piece.cut(piece.lines))
    last_byte = data.rstrip(b" \t\0\x1a")[-1:]
    return body.finish(ends_within_a_line=last_byte not in (b"\n", b"\r"))


@dataclass(frozen=True)
class _Piece:
    """The lines that hold records in one stretch of a file."""

    line_numbers: list[int]
    lines: list[str]
    separator: str | None  # None for spaces
    has_quotes: bool

    def cut(self, lines: list[str]) -> list[list[str]]:
        """Cut some of the piece's lines into cells."""
        separator = self.separator
        if not self.has_quotes:
            return [line.split(separator) for line in lines]
        if not separator:
            return [split_at_spaces(line) for line in lines]
        rows = _cut_quoted(lines, separator)
        if len(rows) != len(lines):  # a stray quote swallowed lines
            rows = [row for line in lines for row in _cut_quoted([line], separator)]
        return rows

    def parse(self, is_text: list[bool]) -> np.ndarray | None:
        """Return a record for each line, with a text or a float for each column, through NumPy.

        Returns None unless every line has just those cells, and `cut` would find the same.
        """
        lines = self._lines_for_numpy()
        if not lines:
            return None
        try:
            records = np.loadtxt(
                lines,
                dtype=[("", object if text else float) for text in is_text],
                delimiter=self.separator,
                comments=None,
                quotechar='"' if self.has_quotes else None,
                ndmin=1,
            )
        except ValueError:
            return None
        return records if len(records) == len(lines) else None

    def _lines_for_numpy(self) -> list[str] | None:
        """Return the lines with their empty cells filled, or None if NumPy would misread them."""
        separator = self.separator
        text = "\n".join(["", *self.lines, ""])
        if not self.lines or "\r" in text or _EMPTY in text:
            return None
        if not separator:
            return None if self.has_quotes else self.lines
        if self.has_quotes:  # NumPy does not skip the spaces before a quote
            return None if f"{separator} " in text or "\n " in text else self.lines
        filled = text
        inside = (separator, separator)  # twice, since one pass fills every other cell of a run
        for before, after in (inside, inside, (separator, "\n"), ("\n", separator)):
            filled = filled.replace(before + after, before + _EMPTY + after)
        return self.lines if len(filled) == len(text) else filled[1:-1].split("\n")


def _pieces(data: bytes, table: Table, top_lines: list[str], join_dates: bool) -> Iterator[_Piece]:
    """Yield a log's records in pieces of whole lines, each record with its line's number.

    Lines that repeat the header, as in files that were joined, are left out. `join_dates` makes one
    cell of a date and the time that follows it after a space.
    """
    first_record = int(table.rows[0].place.split()[1])
    header_lines = {"", *top_lines[: first_record - 1]}
    start = 0
    first_number = 1  # of the piece's first line
    while start < len(data):
        stop = data.find(b"\n", start + PIECE_BYTES) + 1 or len(data)
        text = decode(data[start:stop].replace(b"\0", b""), table.path, known=True)
        if join_dates:
            text = join_dates_to_times(text)
        lines = text.removesuffix("\n").split("\n")
        numbers = [
            number
            for number, line in enumerate(lines, first_number)
            if number >= first_record and line not in header_lines
            if line[0].isdigit() or not _NO_RECORD.match(line)
        ]
        records = [lines[number - first_number] for number in numbers]
        yield _Piece(numbers, records, table.grid.separator, has_quotes='"' in text)
        start = stop
        first_number += len(lines)


def _cut_quoted(lines: list[str], separator: str) -> list[list[str]]:
    """Split lines that may have quoted cells. If that fails, return one unreadable row."""
    try:
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [_UNREADABLE_ROW]


class _Body:
    """Gathers rows into the columns of a log. In a sheet, a row of any length is whole."""

    def __init__(self, table: Table, is_sheet: bool) -> None:
        self._table = table
        self._is_sheet = is_sheet
        self._has_decimal_comma = table.decimal == "," and not is_sheet
        self._width = len(table.header)
        self._shortest_row = min(self._width, *(len(row.cells) for row in table.rows))
        self._columns = [StoredColumn(is_mostly_text(table.texts(k))) for k in range(self._width)]
        self._line_numbers: list[np.ndarray] = []
        self._broken_lines: list[int] = []
        self._row_count = 0

    def add_if_regular(self, piece: _Piece) -> bool:
        """Add a piece if NumPy can parse it, which is faster, and return whether it could."""
        if self._has_decimal_comma:
            return False
        records = piece.parse([column.is_text for column in self._columns])
        if records is None:
            return False
        cells_of_row: dict[int, list[str]] = {}  # of the rows with a gap, whose spelling is kept
        for k, column in enumerate(self._columns):
            values = records[f"f{k}"]
            if column.is_text:
                column.add_cells(["" if cell == _EMPTY else cell for cell in values.tolist()])
                continue
            gaps = np.flatnonzero(~np.isfinite(values))
            gap_rows = gaps.tolist()
            uncut = [row for row in gap_rows if row not in cells_of_row]
            cut_rows = piece.cut([piece.lines[row] for row in uncut])
            cells_of_row.update(zip(uncut, cut_rows, strict=True))
            column.add_numbers(values.copy(), gaps, [cells_of_row[row][k] for row in gap_rows])
        self._count_rows(piece.line_numbers)
        return True

    def add_rows(self, line_numbers: list[int], rows: list[list[str]]) -> None:
        """Add rows of cells, and note the lines of those that have too few or too many."""
        if set(map(len, rows)) - {self._width}:
            line_numbers, rows = self._fit_to_header(line_numbers, rows)
        cells = list(chain.from_iterable(rows))
        for k, column in enumerate(self._columns):
            column.add_cells(cells[k :: self._width], self._has_decimal_comma)
        self._count_rows(line_numbers)

    def _fit_to_header(
        self, line_numbers: list[int], rows: list[list[str]]
    ) -> tuple[list[int], list[list[str]]]:
        """Pad or trim the rows to the header's width, and drop those that are broken."""
        width = self._width
        kept_numbers = []
        kept_rows = []
        for number, row in zip(line_numbers, rows, strict=True):
            fits = len(row) >= self._shortest_row and not any(map(str.strip, row[width:]))
            if fits or self._is_sheet:
                kept_numbers.append(number)
                kept_rows.append((row + [""] * width)[:width])
            elif any(map(str.strip, row)):
                self._broken_lines.append(number)
        return kept_numbers, kept_rows

    def _count_rows(self, line_numbers: list[int]) -> None:
        """Record the line numbers of new rows, and refuse a table that has grown too large."""
        self._line_numbers.append(np.array(line_numbers, np.int32))
        self._row_count += len(line_numbers)
        if self._row_count * self._width > MAX_VALUES:
            raise InputError(
                f"{self._table.path}: more than the limit of {MAX_VALUES:,} cells; split the record"
            )

    def finish(self, ends_within_a_line: bool) -> Log:
        """Return the log. Broken lines draw a warning, or a refusal if they are many."""
        table = self._table
        broken = self._broken_lines
        line_numbers = np.concatenate(self._line_numbers)
        if len(broken) > 1 + self._row_count / _ROWS_PER_BROKEN_LINE:
            fault = (
                f"line {broken[0]}: like {len(broken) - 1:,} more, it has not {self._width} values"
            )
            remedy = "give every column one value, and quote any with a separator"
            raise table.refusal([fault], remedy)
        cut_off = ends_within_a_line and bool(broken) and broken[-1] > line_numbers[-1]
        if cut_off:
            table.warn(f"{table.path} is cut off in the middle of line {broken.pop()}")
        if broken:
            table.warn(
                f"{table.path}: left out {len(broken):,} line(s) with too few or too many values, "
                f"first line {broken[0]}"
            )
        return Log(table, line_numbers, cut_off, dict(enumerate(self._columns)))
