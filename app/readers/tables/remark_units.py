"""Take the unit of columns that state none from a table's titles and comments."""

import re
from collections.abc import Sequence
from math import isclose

from app.readers.tables.headings import declared_units, mentioned_units
from app.readers.tables.table import Table
from app.readers.tables.unknown_units import parse_any_unit, unknown_unit_error
from app.values.units import ANGLE, LENGTH, SPEED, Unit, normalise_spelling, parse_unit

# Relative. Units this close count as one: on a map in survey feet, "ft" means those.
SAME_SIZE = 1e-5
# What a remark may call the columns of a quantity, apart from their headings.
_SUBJECTS = {
    LENGTH: ("coordinate", "coord", "position", "length", "xy"),
    SPEED: ("speed", "velocity", "velocities"),
    ANGLE: ("angle",),
}

type _Places = dict[str, str]  # for each unit as text, the line that has it


def unit_in_remarks(table: Table, columns: Sequence[str], target: Unit) -> str:
    """Return the unit that the remarks declare for the columns, or "" if `target` stands.

    Another unit that is only mentioned, or that the remarks disagree on, is refused.
    """
    remarks = {normalise_spelling(row.text): row.place for row in reversed(table.remarks)}
    declarations = _declarations(table, remarks, columns, target.kind)
    mentions = _mentions(table, remarks, target.kind)
    declarations = _without_unknown_units(table, declarations, columns[0], target)

    places = declarations | mentions
    sizes = {text: parse_any_unit(text, target.kind).size for text in places}
    others = [text for text in sizes if not isclose(sizes[text], target.size, rel_tol=SAME_SIZE)]
    if not others:
        return ""
    other = others[0]
    if declarations:
        if declarations.keys().isdisjoint(others):
            return ""
        if all(isclose(size, sizes[other]) for size in sizes.values()):
            return next(iter(declarations))
    fault = f"{places[other]}: a remark names {other!r}, and the header has no unit"
    remedy = f"write the heading as '{columns[0]} ({other})' or '{columns[0]} ({target.name})'"
    raise table.refusal([fault], remedy)


def _declarations(
    table: Table, remarks: dict[str, str], columns: Sequence[str], quantity: str
) -> _Places:
    """Find the units in clauses such as "x and y are in feet" and "units: km"."""
    subjects = [alias for column in columns for alias in table.schema.aliases[column]]
    subjects += _SUBJECTS.get(quantity, ())
    places = {}
    for remark, place in remarks.items():
        for text in declared_units(remark, subjects, quantity):
            places[text] = place
        for text in declared_units(remark, ["unit"], quantity):
            if parse_unit(text, quantity):
                places[text] = place
        plural = re.fullmatch(r"units? ?[:=] ?([a-z]{3,}s)", remark)  # as in "units: cubits"
        if plural and not parse_unit(plural[1]) and quantity in (LENGTH, SPEED):
            places[plural[1]] = place
    return places


def _mentions(table: Table, remarks: dict[str, str], quantity: str) -> _Places:
    """Find the units anywhere in the remarks, and over empty columns, as in x,y,(ft)."""
    places = {}
    for remark, place in remarks.items():
        for unit in mentioned_units(remark, quantity):
            places[unit.name] = place
    for k, heading in enumerate(table.header):
        if table.head and heading and not any(table.texts(k)):
            for unit in mentioned_units(normalise_spelling(heading), quantity):
                places[unit.name] = table.head.place
    return places


def _without_unknown_units(
    table: Table, declarations: _Places, column: str, target: Unit
) -> _Places:
    """Refuse unknown units, but only warn of coordinates that are "in" what may be a map's name."""
    known = {}
    for text, place in declarations.items():
        if parse_unit(text, target.kind):
            known[text] = place
        elif target.kind != LENGTH or re.fullmatch("[a-z]+s", text):
            raise unknown_unit_error(table, place, column, text, target)
        else:
            table.warn(
                f"{table.path}, {place}: {text!r} is no unit that we know, "
                f"so {column} is taken in {target.name}"
            )
    return known
