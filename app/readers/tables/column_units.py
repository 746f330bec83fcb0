"""Find the unit of a table's numbers, wherever it is stated, and convert them."""

import re
from collections.abc import Sequence
from math import isclose, isfinite, nan

import numpy as np

from app.errors import quoted
from app.readers.tables.headings import header_word, split_heading, unit_text
from app.readers.tables.remark_units import SAME_SIZE, unit_in_remarks
from app.readers.tables.table import Table
from app.readers.tables.unknown_units import parse_any_unit, unknown_unit_error
from app.values.numbers import is_missing
from app.values.path_units import parse_path_unit
from app.values.units import CONCENTRATION, LENGTH, Unit, is_fill, normalise_spelling, parse_unit


def read_in_unit(
    table: Table, columns: Sequence[str], target: Unit, optional: bool = False
) -> np.ndarray:
    """Return the columns' numbers side by side in `target`, which is also their default unit.

    The columns share a unit that only one of them states. Missing values, and fill values such
    as -9999, are NaN if `optional`, and refused otherwise.
    """
    values, cell_units = table.quantities(*columns, optional=optional)
    is_filled = is_fill(values, target.kind)
    if not optional:
        for column, wrong in zip(columns, is_filled.T, strict=True):
            table.refuse_rows(wrong, column, "a fill value", "give the real one, or remove the row")
    values[is_filled] = nan
    return convert_columns(table, columns, values, cell_units, target)


def convert_columns(
    table: Table, columns: Sequence[str], values: np.ndarray, cell_units: np.ndarray, target: Unit
) -> np.ndarray:
    """Convert the columns' numbers from the units that the table states to `target`, and warn.

    `values` and `cell_units` are the numbers and the units beside them, as `Table.quantities`
    returns them. If the columns state no unit at all, a title or a comment may.
    """
    if np.isnan(values).all():
        return values
    units = np.column_stack(
        [
            stated_units(table, column, target.kind, cell_units[:, k])
            for k, column in enumerate(columns)
        ]
    )
    for k in range(len(columns)):  # one without a unit takes its neighbour's, the first the last's
        units[:, k] = np.where(units[:, k] == "", units[:, k - 1], units[:, k])
    units[np.isnan(values)] = ""
    if not any(units.flat):
        units[:] = unit_in_remarks(table, columns, target)

    factors = _conversion_factors(table, columns, units, target)
    other_units = [text for text, factor in factors.items() if factor != 1]
    if not other_units:
        return values
    for k, column in enumerate(columns):
        is_bare = (units[:, k] == "") & (np.abs(values[:, k]) > 0)
        cause = f"with no unit beside {other_units[0]}"
        table.refuse_rows(is_bare, column, cause, "state its unit")
    table.warn(
        f"{table.path}: {' and '.join(columns)} converted "
        f"from {quoted(other_units)} to {target.name}"
    )
    with np.errstate(over="ignore"):
        return values * np.vectorize(factors.get, [float])(units)


def stated_units(
    table: Table, column: str | int, quantity: str, cell_units: np.ndarray, note: str | None = None
) -> np.ndarray:
    """Return the unit of a column in each row as text, or "" where none is stated.

    It may stand in the heading, the row of units, a column of units, or beside the number
    (`cell_units`), and these must agree. `quantity` is what is measured, such as LENGTH. `note`
    is what the heading says beside the name, if the schema does not know that name.
    """
    header_units = _units_in_header(table, table.index(column), quantity, note)
    unit_columns = _columns_of_units(table, column, quantity, bool(header_units))
    texts_by_row = list(zip(cell_units, *unit_columns, strict=True))
    unit_of_texts: dict[tuple[str, ...], str] = {}
    for row, texts in zip(table.rows, texts_by_row, strict=True):
        if texts in unit_of_texts:
            continue
        row_units = [unit_text(text, quantity) for text in texts]
        units = [*header_units, *filter(None, row_units)]
        if not all(_is_same_unit(units[0], other, quantity) for other in units[1:]):
            fault = f"{row.place}: {table.label(column)} has the units {quoted(units)}"
            raise table.refusal([fault], "state one")
        unit_of_texts[texts] = units[0] if units else ""
    return np.array([unit_of_texts[texts] for texts in texts_by_row], dtype=object)


def _conversion_factors(
    table: Table, columns: Sequence[str], units: np.ndarray, target: Unit
) -> dict[str, float]:
    """Return the factor to `target` for each text among `units`, which has one for each cell."""
    factors = {"": 1.0}
    for (row_index, k), text in np.ndenumerate(units):
        if text in factors:
            continue
        unit = parse_unit(text, target.kind)
        if not unit or not isfinite(unit.size):
            place = _place_of_unit(table, text, row_index)
            raise unknown_unit_error(table, place, columns[k], text, target)
        is_target = isclose(unit.size, target.size, rel_tol=SAME_SIZE)
        factors[text] = 1.0 if is_target else unit.size / target.size
    return factors


def _place_of_unit(table: Table, text: str, row_index: int) -> str:
    """Return the line that states the unit `text` for a row."""
    for row in (table.rows[row_index], table.units, table.head, *table.remarks):
        if row and normalise_spelling(text) in normalise_spelling(" ".join(row.cells)):
            return row.place
    return (table.head or table.rows[row_index]).place


def _units_in_header(table: Table, index: int, quantity: str, note: str | None) -> list[str]:
    """Return the units in a column's heading and under it. `index` is -1 for an absent column."""
    if note is None:
        heading = table.header[index] if index >= 0 else ""
        match = table.schema.match(heading)
        note = match[2] if match else split_heading(heading)[0].note
    texts = [note]
    if table.units and 0 <= index < len(table.units.cells):
        texts.append(table.units.cells[index])
    units = [unit_text(text, quantity) for text in texts]
    return [unit for unit in units if unit]


def _is_same_unit(first_text: str, second_text: str, quantity: str) -> bool:
    first = parse_any_unit(first_text, quantity)
    second = parse_any_unit(second_text, quantity)
    return first.basis == second.basis and isclose(first.size, second.size)


def _columns_of_units(
    table: Table, column: str | int, quantity: str, header_has_unit: bool
) -> list[list[str]]:
    """Return the cells of each column that gives units for `column`.

    A column called speed_unit is the speed's. One that is just called unit serves whatever it fits.
    """
    names = table.schema.aliases.get(column, ()) if isinstance(column, str) else ()
    if not names:
        names = (header_word(table.header[table.index(column)]),)
    unit_columns = []
    for name in filter(None, names):
        unit_columns += [table.texts(k) for k in table.unit_columns.get(name, ())]

    # What is no unit that we know belongs to the schema's first quantity.
    takes_unknown = not header_has_unit and quantity == next(iter(table.schema.kinds.values()))
    for k in table.unit_columns.get("", ()):
        unit_columns.append(_fitting_units(table.texts(k), quantity, takes_unknown))
    return unit_columns


def _fitting_units(cells: list[str], quantity: str, takes_unknown: bool) -> list[str]:
    """Return the cells of a shared column of units, emptied where they are not for `quantity`."""
    texts = {cell for cell in cells if not is_missing(cell)}
    fitting = {text for text in texts if parse_unit(unit_text(text, quantity), quantity)}
    path_units = set(filter(parse_path_unit, texts))
    texts -= path_units
    if quantity == CONCENTRATION:
        fitting |= path_units
    # Beside coordinates, a column "unit" may name the parts of a plant.
    names_parts = quantity == LENGTH and not fitting and len(texts) != 1
    if takes_unknown and not names_parts:
        fitting |= {text for text in texts if not parse_unit(text) and not _is_numbered_label(text)}
    return [cell if cell in fitting else "" for cell in cells]


def _is_numbered_label(text: str) -> bool:
    """Whether a text ends in a digit that is no negative exponent, as "Train 2" does."""
    return bool(re.fullmatch(r".*(?<!-)\d", text[:60]))
