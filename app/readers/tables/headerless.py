"""Take the columns of a file by their order, when no header names them."""

import re
from dataclasses import replace

from app.readers.tables.cell_grid import (
    Row,
    check_size,
    count_numbers,
    is_numeric_row,
    without_empty_end,
)
from app.readers.tables.table import Table
from app.values.numbers import to_number

# What R, MATLAB and spreadsheets call columns that have no name.
_PLACEHOLDER = re.compile(r"(v|x|f|var|var1_|col|column|field)[ _]?\d+", re.IGNORECASE)


def tables_without_header(blank: Table) -> list[Table]:
    """Return every table that `blank.grid` can be if its columns go by their order.

    `blank` is a table with no columns and rows yet.
    """
    uncommented = (row for row in blank.grid.rows if not row.comment)
    rows = [Row(row.place, without_empty_end(row.cells)) for row in uncommented]
    data_start = next((k for k, row in enumerate(rows) if is_numeric_row(row.cells)), None)
    if data_start is None:
        return []
    titles = rows[:data_start]
    rows = rows[data_start:]
    width = len(rows[0].cells)
    check_size(len(rows), width, blank.path)

    if titles and is_placeholder_header(titles[-1].cells, width):
        return _tables_by_position(blank, titles[-1], rows)
    if not all(_is_title(row, width) for row in titles):
        return []
    if len(rows) > 1 and _is_like_pandas_header(rows[0].cells):
        return _tables_under_column_numbers(blank, rows)
    return _tables_by_position(blank, None, rows)


def is_placeholder_header(cells: list[str], width: int) -> bool:
    """Whether these are `width` headings that name nothing, like V1, V2. The first may be empty."""
    if len(cells) != width:
        return False
    return all(map(_PLACEHOLDER.fullmatch, _without_index_heading(cells)))


def _without_index_heading(cells: list[str]) -> list[str]:
    """Leave out the empty heading that R and pandas write over their index."""
    return cells if cells[0] else cells[1:]


def _is_title(row: Row, width: int) -> bool:
    """Whether a row above `width` columns can be skipped, being neither data nor a header."""
    if len(row.cells) == width or count_numbers(row.cells[:1]):
        return False
    return len(row.cells) > width or not count_numbers(row.cells)


def _is_like_pandas_header(cells: list[str]) -> bool:
    return _counts_from(0, _without_index_heading(cells))


def _counts_from(start: int, cells: list[str]) -> bool:
    return cells == [str(start + k) for k in range(len(cells))]


def _tables_under_column_numbers(blank: Table, rows: list[Row]) -> list[Table]:
    """Return the tables for a first row of 0, 1, …, which is pandas' header or else a point."""
    first, *rest = rows
    with_header = _tables_by_position(blank, first, rest)
    has_index = not first.cells[0]
    dimension = 3 if ("x", "y", "z") in blank.schema.required else 2
    if has_index or len(first.cells) > dimension:
        return with_header
    as_point = _tables_by_position(blank, None, rows)
    # pandas writes all numbers of a column alike. A workbook does not keep that style.
    is_mixed = _mixes_integers_and_decimals(rest, 0) or _mixes_integers_and_decimals(rest, 1)
    if is_mixed and not blank.grid.is_sheet:
        return as_point
    return as_point + with_header


def _mixes_integers_and_decimals(rows: list[Row], column: int) -> bool:
    cells = [row.cells[column] for row in rows if column < len(row.cells)]
    return len({cell.lstrip("-").isdigit() for cell in cells}) > 1


def _tables_by_position(blank: Table, head: Row | None, rows: list[Row]) -> list[Table]:
    """Return a table for each order of columns that the schema allows for these rows.

    `head` is a header that names nothing. Under an empty first cell of it stands an index.
    """
    table = replace(blank, rows=rows, head=head)
    if head:
        table = replace(table, grid=replace(table.grid, label=f"with {head.place} as a header"))
    width = len((head or rows[0]).cells)
    texts = [table.texts(k) for k in range(width)]
    is_numeric = [2 * count_numbers(column) >= len(rows) for column in texts]
    has_index = head and not head.cells[0] and is_numeric[0]
    indices = list(range(1 if has_index else 0, width))

    selections = [indices]
    if ("x", "y") in table.schema.required:
        selections = _selections_in_plane(indices, texts, is_numeric)
    tables = []
    for selection in selections:
        for names in table.schema.unlabelled(tuple(is_numeric[k] for k in selection)):
            roles = dict(zip(selection, names, strict=True))
            header = [roles.get(k, "") for k in range(width)]
            columns = {name: k for k, name in roles.items() if name}
            tables.append(replace(table, header=header, columns=columns))
    return tables


def _selections_in_plane(
    indices: list[int], texts: list[list[str]], is_numeric: list[bool]
) -> list[list[int]]:
    """Return the choices of columns that may hold points in the plane.

    A third column of numbers that are all zero is a z, and is left out. But if the first counts
    the rows, the three may also be a name, x and y.
    """
    numeric_indices = [k for k in indices if is_numeric[k]]
    if len(numeric_indices) != 3:
        return [indices]
    first, _, third = numeric_indices
    if not all(0 in (to_number(text, "."), to_number(text, ",")) for text in texts[third]):
        return [indices]
    without_z = [k for k in indices if k != third]
    counts_rows = _counts_from(0, texts[first]) or _counts_from(1, texts[first])
    if counts_rows and len(texts[first]) > 1:
        return [without_z, indices]
    return [without_z]
