"""Text whose cells are separated by commas, semicolons, tabs, bars or spaces.

Quotes follow RFC 4180. Comments are kept as marked rows, since they may hold a header or a unit.
"""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from app.readers.tables.cell_grid import MAX_CELLS, CellGrid, Row, check_size, strip_cell
from app.readers.text import check_lines
from app.values.numbers import without_remark

_MAX_CELL_LINES = 20  # further lines that one quoted cell may take
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_COMMENT_MARK = re.compile(
    r"\s*+("
    r"#(?!N/A\b|NAME\?|DIV/0!|[A-Z]+!)#*"  # not a spreadsheet's error, whose row must not vanish
    r"|%+(?![,;\t|])"  # MATLAB's, but not a cell with the unit %
    r"|//+"
    r"|```"  # the fence around a table in Markdown
    r")"
)
_SPACED_CELL = re.compile(
    r'"((?:[^"]|"")*)"'  # in quotes, where a doubled quote stands for one
    r"|((?:[(\[][^()\[\]]{0,40}[)\]]|\S)+)"  # bare, with spaces only inside brackets
)


def text_grids(text: str, path: Path) -> Iterator[CellGrid]:
    """Yield a grid for each separator that occurs in the text, and last one cut at spaces."""
    check_lines(text, path)
    for separator, name in _SEPARATORS.items():
        count = text.count(separator)
        if not count:
            continue
        check_size(1, count + 1, path)
        # Spreadsheets write semicolons where the comma is the decimal mark.
        decimal = "," if separator == ";" else None
        rows = _split_rows(text, separator)
        yield CellGrid(f"split at {name}", rows, decimal, separator=separator)
    if len(text) > 2 * MAX_CELLS:  # a shorter text cannot have too many words
        check_size(1, len(text.split(maxsplit=MAX_CELLS)), path)
    yield CellGrid("split at spaces", _split_rows(text, None), spaced=True)


def split_at_spaces(line: str) -> list[str]:
    """Cut a line into the cells between its spaces. A unit in brackets stays with its heading."""
    if not re.search(r'["(\[]', line):
        return line.split()
    cells: list[str] = []
    for in_quotes, bare in _SPACED_CELL.findall(line):
        if bare.startswith(("(", "[")) and cells and cells[-1].isidentifier():
            cells[-1] += f" {bare}"
        else:
            cells.append(in_quotes.replace('""', '"') or bare)
    return cells


def _split_rows(text: str, separator: str | None) -> list[Row]:
    """Return the rows that are not empty. A `separator` of None cuts at spaces."""
    lines = text.split("\n")
    rows = []
    lines_read = 0
    while lines_read < len(lines):
        line = lines[lines_read]
        lines_read += 1
        place = f"line {lines_read}"

        comment = ""
        mark = _COMMENT_MARK.match(line)
        if mark:
            comment = mark[1]
            line = line[mark.end() :]

        if separator is None:
            after_quotes = line.rfind('"') + 1
            cells = split_at_spaces(line[:after_quotes] + without_remark(line[after_quotes:]))
        elif '"' in line:
            following = [] if comment else lines[lines_read : lines_read + _MAX_CELL_LINES]
            cells, further_lines = _split_quoted(line, following, separator)
            lines_read += further_lines
        else:
            cells = line.split(separator)

        cells = [strip_cell(cell) for cell in cells]
        if any(cells):
            rows.append(Row(place, cells, comment, line))
    return rows


def _split_quoted(line: str, following: list[str], separator: str) -> tuple[list[str], int]:
    """Return the cells of a line with quotes, and how many `following` lines a quoted cell took.

    Only well-formed quotes may span lines. A stray one would swallow rows unseen.
    """
    for lines, strict in (([line, *following], True), ([line], False)):
        source = (f"{text}\n" for text in lines)
        reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=strict)
        with suppress(csv.Error):
            cells = next(reader)
            return cells, reader.line_num - 1
    return [line], 0
