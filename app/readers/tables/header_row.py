"""Find the header in a grid of cells, and the row of units under it."""

import re
from dataclasses import replace
from itertools import islice

from app.errors import InputError, cut
from app.readers.tables.cell_grid import (
    CellGrid,
    Row,
    check_size,
    count_numbers,
    is_numeric_row,
    without_empty_end,
)
from app.readers.tables.containers.delimited_text import split_at_spaces
from app.readers.tables.headings import is_bracketed, unit_text
from app.readers.tables.schema import Schema
from app.readers.tables.table import Table
from app.values.numbers import is_missing, is_number, split_unit
from app.values.units import parse_unit

TOP_ROWS = 200  # among which to look for the header
_RULE_DEPTH = 3  # rows under the header among which a line of dashes is skipped
_HEADER_LABEL = r"(?i)^(col(umn)?s?|fields|header|format) ?[:=]"  # as in "# columns: x y"
_HEADING_GAPS = (
    r"[,;|\t](?![^(\[]{0,40}[)\]])",  # any separator outside brackets
    r"\s\s+",
)


def table_under_header(blank: Table) -> Table | None:
    """Return the table under the header in `blank.grid`, or None if the grid has no header.

    `blank` is a table with no columns and rows yet. Rows above the header are a title.
    """
    grid = blank.grid
    top = grid.rows[:TOP_ROWS]
    headers = _possible_headers(grid, blank.schema)
    numeric_rows = (k for k, row in enumerate(top) if not row.comment and is_numeric_row(row.cells))
    data_start = next(numeric_rows, len(top))
    index = _choose_header(list(headers), top, data_start)
    if index is None:
        return None
    header = headers[index]
    if data_start < index and len(top[data_start].cells) == len(header):
        fault = f"{top[data_start].place}: numbers stand above the header"
        raise blank.refusal([fault], "move them")

    units, rows = _split_body(grid.rows[index + 1 :], header, blank.schema)
    check_size(len(rows), len(header), blank.path)
    _refuse_second_header(blank, rows)
    matches = blank.schema.ranked_columns(header)
    columns = {name: indices[0] for name, indices in matches.items()}
    table = replace(blank, header=header, columns=columns, rows=rows, head=top[index], units=units)
    _refuse_rival_columns(table, matches, top[index].place)
    return table


def header_cells(grid: CellGrid, index: int, schema: Schema) -> list[str] | None:
    """Return the headings in row `index` if they name the columns of `schema`, or else None."""
    return next(filter(schema.is_header, _ways_to_cut(grid, index)), None)


def _ways_to_cut(grid: CellGrid, index: int) -> list[list[str]]:
    """Return the ways to cut a row into headings.

    A comment, or a line that is cut at spaces, may be prose. It counts only if it has as many
    cells as the next row.
    """
    row = grid.rows[index]
    if not (row.comment or grid.spaced):
        return [row.cells]
    following = islice(grid.rows, index + 1, index + TOP_ROWS)
    below = next((other for other in following if not other.comment), row)
    ways = []
    if row.comment and is_numeric_row(below.cells):
        # NumPy's header need not have the rows' separator.
        line = re.sub(_HEADER_LABEL, "", row.text.strip())
        for gap in _HEADING_GAPS:
            ways.append([cell.strip(' "') for cell in re.split(gap, line)])
        ways.append(split_at_spaces(line))
    ways.append(row.cells)
    width = len(without_empty_end(below.cells))
    return [cells for cells in ways if len(without_empty_end(cells)) == width]


def _possible_headers(grid: CellGrid, schema: Schema) -> dict[int, list[str]]:
    """Return the headings of each row near the top that can be the header, by the row's index."""
    headers: dict[int, list[str]] = {}
    for index, row in enumerate(grid.rows[:TOP_ROWS]):
        cells = header_cells(grid, index, schema)
        if not cells:
            continue
        # "hours" can be a heading, but under a header it is a unit.
        header_above = headers.get(index - 1) or headers.get(index - 2)
        if not (header_above and _belongs_under(row, header_above, schema)):
            headers[index] = cells
    return headers


def _belongs_under(row: Row, header: list[str], schema: Schema) -> bool:
    """Whether a row has a unit in the header's column of units, or is its row of units."""
    for cell, heading in zip(row.cells, header, strict=False):
        if "unit" in heading.lower() and parse_unit(cell):
            return True
    return _is_row_of_units(row, header, schema)


def _choose_header(indices: list[int], rows: list[Row], data_start: int) -> int | None:
    """Choose among the rows that can be the header. `data_start` is the first row of numbers.

    The nearest above the numbers is best. One in a comment, as NumPy writes it, is the last resort.
    """
    uncommented = [index for index in indices if not rows[index].comment]
    if uncommented:
        above = [index for index in uncommented if index <= data_start]
        return above[-1] if above else uncommented[0]
    return max((index for index in indices if index < data_start), default=None)


def _split_body(rows: list[Row], header: list[str], schema: Schema) -> tuple[Row | None, list[Row]]:
    """Return the row of units, if any, and the rows of data among the rows under a header.

    Repeats of the header and the units, as in files that were joined, are left out.
    """
    rows = [row for row in rows if row.cells != header]
    rows[:_RULE_DEPTH] = [row for row in rows[:_RULE_DEPTH] if not _is_ruled_line(row)]
    units = None
    below = rows[1] if len(rows) > 1 else None
    if rows and _is_row_of_units(rows[0], header, schema, below):
        units = rows[0]
        rows = [row for row in rows if row.cells != units.cells]
    return units, [row for row in rows if not row.comment]


def _is_ruled_line(row: Row) -> bool:
    return all(re.fullmatch(r"[-=:+]*", cell) for cell in row.cells)


def _is_row_of_units(row: Row, header: list[str], schema: Schema, below: Row | None = None) -> bool:
    """Whether a row gives the units of the header's columns. `below` is the row after it.

    A row of data may have units in its cells too, so "0.1 m/s" counts as a unit only above a
    plain number.
    """
    if count_numbers(row.cells) or (row.comment and len(row.cells) != len(header)):
        return False
    has_evident_unit = False
    has_unit_above_number = False
    has_other_text = False
    for k, (cell, heading) in enumerate(zip(row.cells, header, strict=False)):
        match = schema.match(heading)
        column = match[0] if match else ""
        if column == "name":
            has_other_text |= not is_missing(cell)
            continue
        if "unit" in heading.lower():
            continue
        quantity = schema.kinds.get(column)
        unit = parse_unit(unit_text(cell, quantity), quantity) if quantity else parse_unit(cell)
        _, text_after_number = split_unit(cell)
        if text_after_number and not (unit and unit.scale < 1):
            return False
        if is_bracketed(cell) or cell in ("$", "€", "£") or (unit and unit.scale == 1):
            has_evident_unit = True
        if unit and below and count_numbers(below.cells[k : k + 1]):
            has_unit_above_number = True
        if not unit and not is_missing(cell):
            has_other_text = True
    return has_evident_unit or (has_unit_above_number and not has_other_text)


def _refuse_second_header(blank: Table, rows: list[Row]) -> None:
    """Refuse a row that has no number and reads as a header. `blank` gives the schema."""
    for row in rows:
        has_number = any(is_number(split_unit(cell)[0]) for cell in row.cells)
        if not has_number and blank.schema.is_header(row.cells):
            raise blank.refusal([f"{row.place}: a second, different header"], "keep one table")


def _refuse_rival_columns(table: Table, matches: dict[str, list[int]], place: str) -> None:
    """Refuse two columns with equally good headings for one name, unless their cells agree."""
    for name, (first, *rivals) in matches.items():
        for rival in rivals:
            if table.texts(first) == table.texts(rival):
                continue
            first_cell = cut(table.texts(first)[0])
            rival_cell = cut(table.texts(rival)[0])
            raise InputError(
                f"{table.path}, {place}: {name} can be read from column {first + 1} "
                f"({first_cell!r}, …) or column {rival + 1} ({rival_cell!r}, …); "
                "rename or remove one"
            )
