"""Find the columns of a table in memory, without the guesses that a text file needs.

Such a table has no title, comment, row of units or summary, and every row of it is data. Its
columns go by their names, or by their order if they have none.
"""

import re
from dataclasses import replace
from pathlib import Path

from app.errors import InputError, Warn, brief, cut, quoted
from app.readers.tables.cells import CellGrid
from app.readers.tables.table import Schema, Table
from app.values.numbers import Stored, is_number, split_unit, to_number


def strict_table(grids: list[CellGrid], path: Path, schema: Schema, warn: Warn) -> Table:
    """The one reading of a table in memory that fits `schema`. Several, or none, are refused.

    There are two grids if a dictionary of dictionaries may go by columns or by rows.
    """
    tables: list[Table] = []
    for grid in grids:
        if len(grid.rows) <= grid.named:
            raise InputError(f"{path}: there are no {schema.content}; add a row for each")
        blank = Table(path, grid, schema, [], {}, grid.rows, lambda text: warn(brief(text)))
        if schema.is_header(grid.rows[0].cells):
            tables.append(_by_name(blank))
        elif not grid.named:
            tables += _by_order(blank)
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


def _by_name(blank: Table) -> Table:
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


def _by_order(blank: Table) -> list[Table]:
    """Every reading of columns without names. A missing value never changes a column's role."""
    schema = blank.schema
    columns = [blank.texts(k) for k in range(len(blank.rows[0].cells))]
    if schema.is_header(columns[0]):
        raise InputError(
            f"{blank.path}: its rows are called {quoted(columns[0])}, as its columns should be; "
            "transpose it"
        )
    numeric = tuple(_holds_numbers(column) for column in columns)
    flat = ("x", "y") in schema.required and "z" not in schema.aliases
    if flat and sum(numeric) == 3 and all(to_number(cell, ".") == 0 for cell in columns[-1]):
        numeric = numeric[:-1]  # DOLFINx gives points in the plane a third coordinate of zero
    readings = schema.unlabelled(numeric)

    # Beside true numbers, a text such as "101" may be a name.
    typed = tuple(any(isinstance(cell, Stored) for cell in column) for column in columns)
    if any(typed) and numeric[0] and not typed[0] and all(map(is_number, columns[0])):
        readings = [*readings, *schema.unlabelled((False, *numeric[1:]))]

    tables = []
    for roles in dict.fromkeys(readings):
        header = [*roles, *[""] * (len(columns) - len(roles))]
        indices = {role: k for k, role in enumerate(roles) if role}
        tables.append(replace(blank, header=header, columns=indices))
    return tables


def _holds_numbers(column: list[str]) -> bool:
    given = [cell for cell in column if cell]
    if any(isinstance(cell, Stored) for cell in given):
        return True
    return all(is_number(split_unit(cell)[0]) for cell in given)


def _refuse_commas(table: Table) -> None:
    """In a text such as "1,250" the comma may be a decimal mark, or may group thousands."""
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
    """Without names a third number is a coordinate, and cannot be left to a default height."""
    faults = [
        f"{row.place}: {axis} is missing"
        for row in table.rows
        for axis in "xyz"
        if axis in table.columns and not row.cells[table.columns[axis]]
    ]
    if faults:
        raise table.refusal(faults, "correct or remove the row")
