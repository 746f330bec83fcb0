"""What becomes of a unit that a table states and we do not know."""

from app.errors import InputError, cut
from app.readers.tables.table import Table
from app.values.path_units import parse_path_unit
from app.values.units import ANGLE, LENGTH, SPEED, Unit, normalise_spelling, parse_unit

_EXAMPLES = {LENGTH: "m, km, ft", SPEED: "m/s, km/h, mph, kn", ANGLE: "deg, rad"}
_TIME_EXAMPLES = "s, min, h"


def parse_any_unit(text: str, quantity: str) -> Unit:
    """Return the unit of `quantity` that `text` names. An unknown one converts only to itself."""
    unit = parse_unit(text, quantity)
    if unit:
        return unit
    path_unit = parse_path_unit(text)
    if path_unit:
        factor = parse_any_unit(path_unit.concentration, quantity)
        return Unit(quantity, factor.size * path_unit.metres, f"{factor.basis} on a path", text)
    basis = "".join(normalise_spelling(text).split())
    return Unit(quantity, 1, basis, text)


def unknown_unit_error(
    table: Table, place: str, column: str, text: str, target: Unit
) -> InputError:
    """Return the refusal of `text`, stated at `place`, for a column that is wanted in `target`."""
    fault = f"{place}: {cut(text)!r} is not understood as a unit of {target.kind}, for {column}"
    examples = _EXAMPLES.get(target.kind, _TIME_EXAMPLES)
    remedy = f"use one such as {examples}, in a heading like '{column} ({target.name})'"
    return table.refusal([fault], remedy)
