"""One reader for every table: find the one way to read a file that fits a schema.

A file can be cut into several grids of cells. Each is searched for a header, and if none has
one, the columns are taken by their order.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from app.errors import InputError, Warn, cut, listing, quoted, shorten_message
from app.readers.tables.cell_grid import CellGrid, Row, without_empty_end
from app.readers.tables.containers.by_content import read_grids
from app.readers.tables.header_row import TOP_ROWS, header_cells, table_under_header
from app.readers.tables.headerless import is_placeholder_header, tables_without_header
from app.readers.tables.remarks import check_remarks, collect_remarks
from app.readers.tables.schema import Schema
from app.readers.tables.strict_columns import strict_table
from app.readers.tables.table import Table
from app.readers.text import is_misread

_SUMMARY_LABEL = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)
_PREVIEW_COLUMNS = 8


def read_table(path: Path, schema: Schema, warn: Warn) -> Table:
    """Read a table with the columns of `schema` from a file in any container, or from memory."""
    return find_table(read_grids(path, schema.content, schema.has_beams), path, schema, warn)


def find_table(grids: Iterable[CellGrid], path: Path, schema: Schema, warn: Warn) -> Table:
    """Return the one table in a file's grids that fits `schema`. Several, or none, are refused."""
    grids = iter(grids)
    first = list(islice(grids, 1))  # a text file's other grids are made only when needed
    if first and first[0].in_memory:
        return strict_table([*first, *grids], path, schema, warn)

    tables = _possible_tables(chain(first, grids), path, schema, warn)
    _refuse_ambiguity(tables)
    table = tables[0]
    for note in table.grid.notes:
        warn(note)
    table = _without_summary_row(table, warn)
    _warn_of_misread_text(table, warn)
    _check_row_lengths(table)
    table = replace(table, remarks=collect_remarks(table))
    check_remarks(table)
    return table


def has_header(grid: CellGrid, schema: Schema) -> bool:
    """Whether a row near the top of the grid names the columns that `schema` needs."""
    depth = min(1 if grid.in_memory else TOP_ROWS, len(grid.rows))
    return any(header_cells(grid, index, schema) for index in range(depth))


def _possible_tables(
    grids: Iterable[CellGrid], path: Path, schema: Schema, warn: Warn
) -> list[Table]:
    """Return every table with rows that the grids can be read as. There is at least one."""
    blanks = []  # for each grid, a table whose columns and rows are still to be found
    tables: list[Table] = []
    for grid in grids:
        grid = _with_heading_for_row_names(grid, schema)
        blank = Table(path, grid, schema, [], {}, [], lambda text: warn(shorten_message(text)))
        blanks.append(blank)
        if grid.spaced and tables:  # a real separator outranks spaces
            continue
        table = table_under_header(blank)
        if table:
            tables.append(table)
    if not tables:
        for blank in blanks:
            tables += tables_without_header(blank)

    with_rows = [table for table in tables if table.rows]
    if with_rows:
        return with_rows
    top_rows = [row for blank in blanks for row in blank.grid.rows[:TOP_ROWS] if not row.comment]
    if tables or not top_rows:
        raise InputError(f"{path}: there are no {schema.content}; add a row for each")
    nearest = _most_like_header(top_rows, schema)
    raise InputError(
        f"{path}, {nearest.place}: cannot find the columns in {quoted(nearest.cells, 12)}; "
        f"begin the table with a header such as {schema.example}"
    )


def _most_like_header(rows: list[Row], schema: Schema) -> Row:
    """Return the row that names the most columns. In a tie, one with several cells wins."""
    return max(rows, key=lambda row: (len(schema.ranked_columns(row.cells)), len(row.cells) > 1))


def _with_heading_for_row_names(grid: CellGrid, schema: Schema) -> CellGrid:
    """Add an empty heading over the quoted names with which R's write.table begins each row."""
    rows = (row for row in grid.rows if not row.comment)
    head = next(rows, None)
    if head is None or head is grid.rows[-1]:
        return grid
    if not (schema.is_header(head.cells) or is_placeholder_header(head.cells, len(head.cells))):
        return grid
    if not all(_has_row_name(row, len(head.cells)) for row in rows):
        return grid
    wider = replace(head, cells=["", *head.cells])
    return replace(grid, rows=[wider if row is head else row for row in grid.rows])


def _has_row_name(row: Row, heading_count: int) -> bool:
    """Whether a row has one cell too many and quotes the first, though not every cell."""
    if not row.text.startswith('"') or len(row.cells) != heading_count + 1:
        return False
    return row.text.count('"') < 2 * len(row.cells)


def _refuse_ambiguity(tables: list[Table]) -> None:
    """Refuse a file whose possible tables differ in the columns that would be read."""
    if len(tables) == 1:
        return
    distinct = {}
    for table in tables:
        contents = {column: table.texts(column) for column in table.columns}
        distinct[repr(contents)] = table
    if len(distinct) > 1:
        previews = [_preview(table) for table in distinct.values()]
        raise InputError(
            f"{tables[0].path}: the file can be read in more than one way; keep one table, "
            f"with a header such as {tables[0].schema.example}\n{listing(previews)}"
        )


def _preview(table: Table) -> str:
    """Describe how a table was cut, and what its first row then says."""
    columns = list(table.columns)[:_PREVIEW_COLUMNS]
    values = ", ".join(f"{column} = {cut(table.texts(column)[0])}" for column in columns)
    return f"{table.grid.label}, {table.rows[0].place} has {values}"


def _without_summary_row(table: Table, warn: Warn) -> Table:
    """Leave out a last row that begins with a word such as "Total"."""
    *rows, last = table.rows
    label = next(filter(None, last.cells), "")
    if not rows or not _SUMMARY_LABEL.fullmatch(label):
        return table
    warn(f"{table.path}, {last.place} is a summary of the rows above, and is left out")
    return replace(table, rows=rows)


def _warn_of_misread_text(table: Table, warn: Warn) -> None:
    for row in table.rows:
        if is_misread(" ".join(row.cells)):
            warn(f"{table.path}, {row.place}: the text looks misread; save the file as UTF-8")
            return


def _check_row_lengths(table: Table) -> None:
    """Refuse rows whose cells have shifted, often by a decimal comma or a space in a name."""
    width = len(table.header)
    rows = [table.units, *table.rows] if table.units else table.rows
    faults = []
    for row in rows:
        cells = without_empty_end(row.cells)
        if len(cells) > width:
            ends_in_remark = any(cell.startswith("#") for cell in cells[1 : width + 1])
            has_shifted = not ends_in_remark and not table.grid.is_sheet
        else:
            has_shifted = table.grid.spaced and len(cells) < width
        if has_shifted:
            faults.append(f"{row.place}: {len(cells)} values for {width} columns, {quoted(cells)}")
    if faults:
        raise table.refusal(faults, "give every column one value, and quote any with a separator")
