"""Convert a column of speeds to m/s, and one of directions to where the wind comes from.

Records and roses share these rules for units, fill values, calms and variable winds. They differ
only in what becomes of a bad row: a record can spare it, and a rose cannot.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from app.errors import cut
from app.readers.tables.column_units import convert_columns, stated_units
from app.readers.tables.headings import (
    direction_senses,
    header_word,
    heading_tokens,
    mentioned_units,
    split_heading,
    suffix_unit,
    unit_text,
)
from app.readers.tables.stored_column import Coded
from app.readers.tables.table import Table
from app.readers.weather.wind_columns import PLAIN_NAMES
from app.values.compass import parse_bearing
from app.values.units import (
    ANGLE,
    DEGREE,
    MAX_SPEED,
    METRE_PER_SECOND,
    SPEED,
    Unit,
    is_fill,
    normalise_spelling,
    parse_unit,
)

# The words that may stand in place of a number, in lower case.
CALM = "calm|c"
_VARIABLE = "vrb|var|variable|v"
_COMPASS_POINT = "[nesw]{1,3}|(north|south|east|west|[- ])+"
DIRECTION_WORDS = f"{CALM}|{_VARIABLE}|{_COMPASS_POINT}"

_VARIABLE_CODE = 990  # WMO's 99 tens of degrees, which many services keep
_SPEED_FILLS = (99, 99.9, 99.99)  # these are real speeds in km/h
_BLOWING_TO = r"(?i)\btowards?\b|\b(blow|go|head|direction)\w*\W{1,3}to\b|downwind"
_ANTICLOCKWISE = r"\b(math\w*|cartesian|ccw|(anti|counter) ?clockwise)\b"
_MOUNTING = r"(?i)\b(boom|mount|mast|install|locat)"


@dataclass(frozen=True)
class Column:
    """A column as it is written.

    A long record states its units in few ways, so `table` need hold only one row for each way.
    """

    table: Table
    index: int
    numbers: np.ndarray  # for each row of the file; NaN where the cell holds none
    texts: Callable[[], Coded]  # the cells of all rows, which are costly to list
    table_row: np.ndarray  # for each row of the file, the row of `table` that states its unit
    cell_units: np.ndarray  # for each row of `table`, the unit beside its number

    def says(self, pattern: str) -> np.ndarray:
        """Return which rows hold a word that matches `pattern`, in place of a number."""
        if not np.isnan(self.numbers).any():
            return np.zeros(len(self.numbers), bool)
        codes, texts = self.texts()
        return np.array([bool(re.fullmatch(pattern, text.lower())) for text in texts])[codes]


@dataclass(frozen=True)
class Speeds:
    """A column of wind speeds, converted."""

    values: np.ndarray  # m/s; 0 for a calm, and NaN for an empty cell or a fill value
    unit: str  # as the file states it, or "" if it does not
    filled: np.ndarray  # which rows hold a fill value


@dataclass(frozen=True)
class Directions:
    """A column of wind directions, converted."""

    degrees: np.ndarray  # that the wind comes from, in [0, 360); NaN if there is none
    calm: np.ndarray  # which rows say so
    variable: np.ndarray  # which rows say so
    filled: np.ndarray  # which rows hold a fill value
    impossible: np.ndarray  # which rows hold a number that is no direction


def convert_speeds(column: Column, forced_unit: str | None, default_unit: str = "") -> Speeds:
    """Convert to m/s from `forced_unit`, or else the unit stated, or else `default_unit`."""
    note = heading_note(column.table, column.index, SPEED)
    if forced_unit:
        note = forced_unit
        blank_header = [""] * len(column.table.header)
        silent_table = replace(column.table, units=None, remarks=[], header=blank_header)
        column = replace(column, table=silent_table)
    elif default_unit and not unit_text(note, SPEED):
        note = default_unit
    filled = is_fill(column.numbers, SPEED)
    factors, unit = _factors(column, "speed", METRE_PER_SECOND, note, filled)
    speeds = column.numbers * factors
    filled |= np.isin(column.numbers, _SPEED_FILLS) & (speeds > MAX_SPEED)
    speeds[filled] = np.nan
    speeds[column.says("calm")] = 0
    return Speeds(speeds, unit, filled)


def convert_directions(column: Column, zero_is_north: bool = True) -> Directions:
    """Convert to degrees clockwise from north, from which the wind comes.

    Many weather services write north as 360, and keep 0 for a wind with no direction. For those,
    `zero_is_north` is false.
    """
    note = heading_note(column.table, column.index, ANGLE)
    heading = column.table.header[column.index]
    if re.search(_ANTICLOCKWISE, " ".join(heading_tokens(heading))):
        fault = f"the heading {cut(heading)!r} suggests angles that run anticlockwise"
        raise column.table.refusal([fault], "give degrees clockwise from north")
    filled = is_fill(column.numbers, ANGLE)
    factors, unit = _factors(column, "from", DEGREE, note, filled)
    degrees = column.numbers * factors
    in_radians = factors > 50  # a radian is 57°, and no other unit is as large
    degrees[in_radians] = degrees[in_radians].round(4)
    degrees[in_radians & (np.abs(degrees - 360) < 0.5)] = 360  # 6.28 rad is north

    variable = column.says(_VARIABLE) | (degrees == _VARIABLE_CODE)
    if not zero_is_north:
        variable |= degrees == 0
    degrees[filled | variable] = np.nan
    impossible = (degrees < -360) | (degrees > 360.5)
    degrees[impossible] = np.nan
    if not unit:
        _check_for_other_units(column.table, degrees[np.isfinite(degrees)])

    if column.says(_COMPASS_POINT).any():
        codes, texts = column.texts()
        bearings = [parse_bearing(text) if text[:1].isalpha() else None for text in texts]
        of_points = np.array(bearings, float)[codes]
        degrees = np.where(np.isnan(of_points), degrees, of_points)
    if _blows_toward(column.table, column.index, note):
        path = column.table.path
        column.table.warn(f"{path}: the directions are where the wind goes, and were turned round")
        degrees += 180
    return Directions(degrees % 360, column.says(CALM), variable, filled, impossible)


def heading_note(table: Table, index: int, kind: str) -> str:
    """Return what a heading says beside its name, or else the unit in a legend's line for it."""
    heading = table.header[index]
    brackets = re.sub(r".*S/N.*", "", split_heading(heading)[0][2])  # a serial number is no unit
    suffix = suffix_unit(heading, kind)
    if unit_text(brackets, kind):
        conflict = suffix and parse_unit(suffix, kind) != parse_unit(
            unit_text(brackets, kind), kind
        )
        return f"{suffix}, {brackets}" if conflict else brackets
    plain_name = PLAIN_NAMES.match(heading.partition("(")[0].strip())
    if plain_name and parse_unit(unit_text(plain_name[2], kind), kind):  # "knots", or "ws_0.1m/s"
        suffix = plain_name[2]
    if suffix or brackets:
        return ", ".join(filter(None, [suffix, brackets]))
    legend = [row.text for row in table.remarks if row.text.split()[:1] == [heading]]
    units = {
        unit.name for line in legend for unit in mentioned_units(normalise_spelling(line), kind)
    }
    return units.pop() if len(units) == 1 else ""


def _factors(
    column: Column, name: str, target: Unit, note: str, filled: np.ndarray
) -> tuple[np.ndarray, str]:
    """Return each row's factor to `target`, and the unit that the file states, if any."""
    header = [*column.table.header]
    aliases = (header_word(header[column.index]), *PLAIN_NAMES.aliases[name])
    header[column.index] = f"{name} ({note})"
    schema = replace(PLAIN_NAMES, aliases={name: aliases})
    table = replace(column.table, schema=schema, header=header, columns={name: column.index})

    needs_unit = np.isfinite(column.numbers) & (column.numbers != 0) & ~filled
    in_use = np.bincount(column.table_row, needs_unit, len(column.cell_units)) > 0
    ones = np.where(in_use, 1.0, np.nan)
    factors = convert_columns(table, [name], ones[:, None], column.cell_units[:, None], target)[
        :, 0
    ]
    factors = np.nan_to_num(factors, nan=1)

    unit = next(filter(None, stated_units(table, name, target.kind, column.cell_units)), "")
    if not unit and (factors != 1).any():  # a comment gave it
        unit = f"{factors[factors != 1][0]:.4g} {target.name}"
    return factors[column.table_row], unit


def _check_for_other_units(table: Table, degrees: np.ndarray) -> None:
    """Directions with no unit that are all small are seldom degrees."""
    distinct = np.unique(degrees)
    # Tens of degrees go up to 36, and radians up to 2π, which is under 6.3.
    if len(distinct) < 2 or np.abs(distinct).max() > 36:
        return
    whole = not (distinct % 1).any()
    like_radians = not whole and np.abs(distinct).max() < 6.3
    like_tens = whole and distinct.min() >= 0 and (distinct % 5).any()
    doubt = (
        f"{table.rows[0].place}: the directions are small, like radians, tens of degrees or "
        "sectors' numbers"
    )
    remedy = "state the unit in the heading, as in 'from (deg)', 'from (rad)' or 'from (10s deg)'"
    if like_radians or (like_tens and len(distinct) > 3):
        raise table.refusal([doubt], remedy)
    if like_tens:
        table.warn(f"{table.path}, {doubt}, but are taken as degrees; {remedy}")


def _blows_toward(table: Table, index: int, note: str) -> bool:
    """Whether the column gives where the wind goes. A file that leaves it in doubt is refused."""
    heading = table.header[index]
    under_heading = table.units.cells[index : index + 1] if table.units else []
    says_from, says_to = direction_senses(
        normalise_spelling(" ".join([*heading_tokens(heading), note, *under_heading]))
    )
    plain_name = PLAIN_NAMES.match(heading)
    if plain_name and plain_name[0] == "to":
        says_to = True
    remedy = "call the column 'from' or 'to'"
    if says_from and says_to:
        raise table.refusal([f"the heading {cut(heading)!r} says both from and to"], remedy)
    if not (says_from or says_to):
        for row in table.remarks:
            if re.search(_BLOWING_TO, row.text) and not re.search(_MOUNTING, row.text):
                fault = f"{row.place}: {cut(row.text, 80)!r} suggests where the wind goes"
                raise table.refusal([fault], remedy)
    return says_to
