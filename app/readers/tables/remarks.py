"""A table's remarks: its titles, its comment lines, and the comments at the ends of its rows."""

import re
from dataclasses import replace

from app.errors import cut, quoted
from app.readers.tables.cell_grid import Row, is_numeric_row
from app.readers.tables.header_row import TOP_ROWS
from app.readers.tables.table import Table
from app.values.numbers import without_remark

_LONGEST_REMARK = 400  # characters that are searched for the names of columns
_WORD = r"[^\W\d]\w*"


def collect_remarks(table: Table) -> list[Row]:
    """Return the rows of the table's grid that have a remark, with that remark as their text."""
    first_place = (table.head or table.rows[0]).place
    is_title = True
    remarks = []
    for row in table.grid.rows:
        if row.place == first_place:
            is_title = False
        text = row.text or " ".join(row.cells)
        if not (is_title or row.comment):
            data_length = len(without_remark(text))
            text = text[data_length:].lstrip(" \t#%")
        elif row is table.head or row is table.units:
            continue
        if text:
            remarks.append(replace(row, text=_as_prose(text)))
    return remarks


def check_remarks(table: Table) -> None:
    """Warn of a remark that may be a row of data, or a header that we could not use.

    A remark that names the columns in another order than we took them in is refused.
    """
    _warn_of_rows_skipped_as_comments(table)
    if table.head and (table.head.comment or table.head.cells == table.header):
        return  # a header has settled the order
    list_of_headings = rf"{_WORD}([,;] ?{_WORD}){{{len(table.header) - 1}}}"
    for row in table.remarks[:TOP_ROWS]:
        order = _columns_named_in(row.text, table)
        if order != sorted(order):
            fault = f"{row.place}: {cut(row.text, 80)!r} may give another order of the columns"
            raise table.refusal([fault], f"add a header such as {table.schema.example}")
        if re.fullmatch(list_of_headings, row.text[:80]):
            table.warn(
                f"{table.path}, {row.place}: the headings {cut(row.text)!r} are not known, so the "
                f"columns are taken as {quoted(list(table.columns))}"
            )


def _as_prose(text: str) -> str:
    """Remove the quotes, tabs and empty cells that a spreadsheet adds to a line of text."""
    text = text.replace('"', " ").replace("\t", ", ")
    return " ".join(text.split()).strip("#,; ")


def _warn_of_rows_skipped_as_comments(table: Table) -> None:
    """Warn of comments that look like rows whose names begin with the mark, as in "#3"."""
    if table.columns.get("name") != 0:
        return
    skipped = [row for row in table.remarks if _is_like_named_row(row, len(table.header))]
    if not skipped:
        return
    more = f", like {len(skipped) - 1:,} more" if len(skipped) > 1 else ""
    table.warn(
        f"{table.path}, {skipped[0].place} is skipped as a comment{more}; "
        f"quote names that start with {skipped[0].comment}"
    )


def _is_like_named_row(row: Row, width: int) -> bool:
    """Whether a comment has the form of data. A # before a name comments a row out on purpose."""
    if not row.comment or len(row.cells) != width or not is_numeric_row(row.cells):
        return False
    return row.comment != "#" or row.cells[0].isdigit()


def _columns_named_in(remark: str, table: Table) -> list[int]:
    """Return the indices of the columns of numbers that a remark names, in the remark's order."""
    # In a list, "north" and "east" stand for the northing and the easting.
    text = re.sub(r"(?i)\b(north|east)\b(?=\s?[,;(]|$)", r"\1ing", remark[:_LONGEST_REMARK])
    indices = {}
    for word in re.findall(r"\w+", text):
        match = table.schema.match(word)
        if not match:
            continue
        column = {"lon": "x", "lat": "y"}.get(match[0], match[0])
        if column in table.columns and column != "name":
            indices[column] = table.columns[column]
    return list(indices.values())
