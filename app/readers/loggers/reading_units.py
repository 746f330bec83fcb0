"""Find the units of a logger's readings, wherever its table states them."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, quoted
from app.readers.sensor_table import without_formula_guard
from app.readers.tables.column_units import stated_units
from app.readers.tables.headings import (
    declared_units,
    mentioned_units,
    split_heading,
    suffix_unit,
    without_last_bracket,
)
from app.readers.tables.log_table import Log
from app.readers.tables.stored_column import Coded
from app.values.path_units import parse_path_unit
from app.values.units import CONCENTRATION, OTHER_MEASURE, normalise_spelling, parse_unit

# What a remark may call the readings, as in "data are in ppb".
_SUBJECTS = ("unit", "reading", "concentration", "data", "methane", "ch4")


def find_column_units(log: Log, k: int, cell_units: Coded, sensors: Collection[str]) -> Coded:
    """Return the unit of each row of the column `k` as it is written, or "" where none is.

    It may stand in the heading, under it, in a column of units or among the `cell_units`.
    """
    sample_of_row, samples, sample_units = log.samples(cell_units)
    in_heading = find_unit_in_heading(without_formula_guard(samples.header[k]), sensors)
    under_heading = "".join(samples.units.cells[k : k + 1]).strip("()[]") if samples.units else ""
    written = under_heading or in_heading
    if written and not parse_unit(written, CONCENTRATION) and len(sample_units) == 1:
        return sample_of_row, [written]  # another quantity's, such as °C
    units = stated_units(samples, k, CONCENTRATION, sample_units, in_heading)
    shared_columns = samples.unit_columns.get("")
    if shared_columns:
        units = np.where(units == "", samples.texts(shared_columns[0]), units)
    return sample_of_row, units.tolist()


def find_unit_in_heading(heading: str, sensors: Collection[str] = ()) -> str:
    """Return what a heading says of its unit, or "". The name of one of `sensors` says nothing."""
    name, last_bracket = without_last_bracket(heading)
    if parse_unit(last_bracket, CONCENTRATION) or parse_path_unit(last_bracket):
        earlier = split_heading(name)[0][2] if name not in sensors else ""
        is_a_unit_too = parse_unit(earlier, CONCENTRATION) or OTHER_MEASURE.search(earlier)
        return f"{earlier}, {last_bracket}" if is_a_unit_too else last_bracket
    for sensor in sensors:
        note = split_heading(sensor)[0][2]
        if note and heading.startswith(sensor) and not parse_unit(note, CONCENTRATION):
            heading = "sensor" + heading.removeprefix(sensor)
    return split_heading(heading)[0][2] or suffix_unit(heading, CONCENTRATION)


def find_unit_in_remarks(remarks: list[str], path: Path, warn: Warn) -> str:
    """Return the unit that titles or comments give for certain, or else ppm, with a warning.

    Remarks that leave the unit in doubt are refused.
    """
    named = set()
    certain = set()
    for text in map(normalise_spelling, remarks):
        path_unit = _declared_path_unit(text)
        if path_unit:
            certain.add(path_unit)
            text = text.replace(path_unit, "")
        named |= {unit.name for unit in mentioned_units(text, CONCENTRATION)}
        named |= {other[0].strip() for other in OTHER_MEASURE.finditer(text)}
        certain |= set(declared_units(text, _SUBJECTS, CONCENTRATION))
    units = named | certain
    if not units:
        warn(f"{path}: readings that state no unit are taken in ppm")
        return "ppm"
    if len(units) > 1 or not (certain or units <= {"ppm", "ppmv"}):
        raise InputError(
            f"{path}: a remark names {quoted(sorted(units))}, and the header has no "
            "unit; write the headings as in 'A (ppb)'"
        )
    return units.pop()


def _declared_path_unit(remark: str) -> str:
    """Return the unit in a remark such as "readings are in ppm·m", or "" if it has none such."""
    other = OTHER_MEASURE.search(remark)
    if not other or not parse_path_unit(other[0]):
        return ""
    with_plain_unit = remark.replace(other[0], "ppm")
    return other[0] if any(declared_units(with_plain_unit, _SUBJECTS, CONCENTRATION)) else ""
