"""Find the columns of a table in memory, without the guesses that a text file needs.

Such a table has no title, comment, row of units or summary, and every row of it is data. Its
columns go by their names, or by their order if they have none.
"""

import re
from dataclasses import replace
from pathlib import Path

from app.errors import InputError, Warn, cut, quoted, shorten_message
from app.readers.tables.cell_grid import CellGrid
from app.readers.tables.schema import Schema
from app.readers.tables.table import Table
from app.values.numbers import StoredNumber, is_number, split_unit, to_number


def strict_table(grids: list[CellGrid], path: Path, schema: Schema, warn: Warn) -> Table:
    """Return the one way to read a table in memory that fits `schema`, or refuse it.

    There are two grids if a dictionary of dictionaries may go by columns or by rows.
    """
    tables: list[Table] = []
    for grid in grids:
        header_rows = 1 if grid.has_column_names else 0
        if len(grid.rows) <= header_rows:
            raise InputError(f"{path}: there are no {schema.content}; add a row for each")
        blank = Table(
            path, grid, schema, [], {}, grid.rows, lambda text: warn(shorten_message(text))
        )
        if schema.is_header(grid.rows[0].cells):
            tables.append(_table_by_names(blank))
        elif not grid.has_column_names:
            tables += _tables_by_order(blank)
    if not tables:
        first = grids[0].rows[0]
        raise InputError(
            f"{path}, {first.place}: cannot find the columns in {quoted(first.cells, 12)}; "
            f"give a table with named columns such as {schema.example}"
        )
    if len(tables) > 1:
        ways = " or as ".join(f"({', '.join(table.columns)})" for table in tables)
        raise InputError(
            f"{path}: the table can be read in more than one way, as {ways}; give a dictionary "
            f"of lists, with keys such as {schema.example}"
        )
    table = tables[0]
    if not table.rows:
        raise InputError(f"{path}: there are no {schema.content}; add a row for each")
    if "z" in table.columns:
        for note in table.grid.notes:  # on what the heights count from
            warn(note)
    _refuse_commas(table)
    if not table.head:
        _refuse_missing_coordinates(table)
    return table


def _table_by_names(blank: Table) -> Table:
    """Take the first row as the header. Two columns for one name must agree."""
    head, *rows = blank.rows
    matches = blank.schema.ranked_columns(head.cells)
    columns = {name: indices[0] for name, indices in matches.items()}
    table = replace(blank, header=head.cells, columns=columns, rows=rows, head=head)
    for name, (first, *others) in matches.items():
        for other in others:
            if table.texts(first) != table.texts(other):
                raise InputError(
                    f"{table.path}: {name} can be read from the column {head.cells[first]!r} or "
                    f"{head.cells[other]!r}; rename or remove one"
                )
    return table


def _tables_by_order(blank: Table) -> list[Table]:
    """Return a table for each order that columns without names may have.

    A missing value never changes a column's role.
    """
    schema = blank.schema
    columns = [blank.texts(k) for k in range(len(blank.rows[0].cells))]
    if schema.is_header(columns[0]):
        raise InputError(
            f"{blank.path}: its rows are called {quoted(columns[0])}, as its columns should be; "
            "transpose it"
        )
    numeric = tuple(_holds_numbers(column) for column in columns)
    is_flat = ("x", "y") in schema.required and "z" not in schema.aliases
    if is_flat and sum(numeric) == 3 and all(to_number(cell, ".") == 0 for cell in columns[-1]):
        numeric = numeric[:-1]  # DOLFINx gives points in the plane a third coordinate of zero
    orders = schema.unlabelled(numeric)

    # Beside true numbers, a text such as "101" may be a name.
    first_is_digits = not _has_stored_number(columns[0]) and all(map(is_number, columns[0]))
    if numeric[0] and first_is_digits and any(map(_has_stored_number, columns)):
        orders = [*orders, *schema.unlabelled((False, *numeric[1:]))]

    tables = []
    for roles in dict.fromkeys(orders):
        unused = [""] * (len(columns) - len(roles))
        header = [*roles, *unused]
        indices = {role: k for k, role in enumerate(roles) if role}
        tables.append(replace(blank, header=header, columns=indices))
    return tables


def _has_stored_number(column: list[str]) -> bool:
    return any(isinstance(cell, StoredNumber) for cell in column)


def _holds_numbers(column: list[str]) -> bool:
    """Whether a column has a true number, or only texts that are numbers, perhaps with units."""
    filled = [cell for cell in column if cell]
    return _has_stored_number(filled) or all(is_number(split_unit(cell)[0]) for cell in filled)


def _refuse_commas(table: Table) -> None:
    """Refuse a text such as "1,250", whose comma may be a decimal mark or may group thousands."""
    labels = table.columns.get("name"), table.columns.get("sensor")
    for k in range(len(table.header)):
        column = table.texts(k)
        if k in labels or not (k in table.columns.values() or _holds_numbers(column)):
            continue
        for row, cell in zip(table.rows, column, strict=True):
            if "," in cell and re.fullmatch(r"[-+\d.,eE]+", split_unit(cell)[0]):
                fault = f"{row.place}: {table.label(k)} is the text {cut(cell)!r}"
                raise table.refusal([fault], "convert the column to numbers")


def _refuse_missing_coordinates(table: Table) -> None:
    """Refuse empty coordinates. Without names a third number is one, and has no default."""
    faults = [
        f"{row.place}: {axis} is missing"
        for row in table.rows
        for axis in "xyz"
        if axis in table.columns and not row.cells[table.columns[axis]]
    ]
    if faults:
        raise table.refusal(faults, "correct or remove the row")
