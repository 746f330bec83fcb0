"""How a map writes a height: its number, and its unit in the value, the name or another field."""

import re
from functools import cache

import numpy as np

from app.errors import InputError, cut
from app.site.footprints.tags import Tags
from app.values.numbers import split_unit, to_number
from app.values.units import LENGTH, is_fill, parse_unit
from mesh.frames import FOOT

TALLEST_BUILDING = 830.0  # metres
# The metres in each unit that heights are written in, by the ways that a field's name spells it.
METRES_IN = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("ft", "feet", "foot", "usft", "ftus"), FOOT.metres),
    **dict.fromkeys(("dm", "decimeters", "decimetres"), 0.1),
    **dict.fromkeys(("cm", "centimeters", "centimetres"), 0.01),
    **dict.fromkeys(("mm", "millimeters", "millimetres"), 0.001),
    **dict.fromkeys(("inch", "inches"), 0.0254),
    **dict.fromkeys(("yd", "yards"), 0.9144),
}
_SYSTEMS = {"imperial": "ft", "metric": "m"}
# Words in a field's name that mean no more than "the building's height".
_HEIGHT_WORDS = {"height", "hgt", "ht", "h", "building", "bldg", "z", "vertical", "vert"}
_FILLER_WORDS = {"in", "us", "of", "measure", "measurement", "length", "linear", "code", "name"}
# A Shapefile cuts height_units to height_uni.
_UNIT_WORDS = {"unit", "units", "uni", "uom", "einheit", "unite", "unité", "unidad", "eenheid"}
_JOINED_WORDS = re.compile(  # as in heightft, bldghtcm and heightunits
    rf"(.*(?:ht|hgt|he|teur|hoogte|altura))({'|'.join([*METRES_IN, *sorted(_UNIT_WORDS)])})"
)
_SEVERAL_VALUES = re.compile(r";|(?<=\d) ?- ?(?=\d)")  # as in 3;4 and 3-4
_FEET_AND_INCHES = re.compile(
    r"""(?x) \s* (?P<feet>\d+) (?:['′] | \s*(?:ft|feet)\.?)
        \s* (?P<inches>\d+(?:\.\d+)?) \s* (?:["″] | '' | in\.? | inch(?:es)?)? \s*"""
)


@cache
def _words_of(field: str) -> tuple[str, ...]:
    """Split a field's name into words, also where two known words are written as one."""
    words: list[str] = []
    for word in re.findall(r"[^\W\d_]+", field):
        joined = _JOINED_WORDS.fullmatch(word)
        words += joined.groups() if joined else [word]
    return tuple(words)


@cache
def unit_in_name(field: str) -> float | None:
    """Return the metres in the unit that a field's name states, as height_cm does, or None."""
    for position, word in enumerate(_words_of(field)):
        is_initial = position == 0 and word not in ("ft", "feet")  # the m of m_height is no unit
        if word in METRES_IN and not is_initial:
            return METRES_IN[word]
    if re.search(r"[\W_]in[)\]]?$", field):
        return METRES_IN["inch"]
    return None


@cache
def _subject_of(field: str) -> frozenset[str]:
    """The words of a field's name that say what it measures, apart from those for a unit."""
    return frozenset(_words_of(field)) - METRES_IN.keys() - _UNIT_WORDS - _FILLER_WORDS


def has_same_subject(other: str, height_field: str) -> bool:
    """Whether the field `other`, such as height_m or hgt_uom, is about that height."""
    subject = _subject_of(other)
    return bool(subject) and subject <= _subject_of(height_field) | _HEIGHT_WORDS


def find_unit_fields(height_field: str, fields: list[str]) -> list[str]:
    """Return the fields that may hold the unit of `height_field`, the most specific first."""
    of_units = [field for field in fields if _UNIT_WORDS.intersection(_words_of(field))]
    specific = [field for field in of_units if has_same_subject(field, height_field)]
    specific.sort(key=lambda field: _subject_of(field) != _subject_of(height_field))
    general = [field for field in of_units if not _subject_of(field)]
    return specific + general


def unit_in_fields(tags: Tags, unit_fields: list[str], map_name: str) -> float | None:
    """Return the metres in the unit that the first of a footprint's `unit_fields` holds, or None.

    A field called just `units` often counts dwellings, so it is passed over unless it holds a
    length. One that is named after the height must hold a length.
    """
    for field in unit_fields:
        if field not in tags:
            continue
        metres = _metres_in(tags[field])
        if metres:
            return metres
        if _subject_of(field) - {"building", "bldg"}:
            raise InputError(
                f"{map_name}: {field} = {cut(tags[field])} is no unit of length that we know; "
                "write m or ft, or give --height-unit"
            )
    return None


@cache
def _metres_in(unit_name: str) -> float | None:
    unit = parse_unit(_SYSTEMS.get(unit_name, unit_name), LENGTH)
    return unit.size if unit and np.isfinite(unit.size) else None


def parse_height(text: str, metres_per_unit: float) -> float:
    """Return in metres a height such as 12 m, 12,5 or 40'6", or the greatest of a list like 3;4.

    `metres_per_unit` applies to a number with no unit. The result is NaN for words, for 0 and
    below, and for a code such as 9999.
    """
    heights = []
    for number, unit_name in _split_values(text):
        unit = parse_unit(unit_name, LENGTH)
        if unit_name and not unit:
            continue
        metres = unit.size if unit else metres_per_unit
        value = _parse_number(number, metres)
        if value and value > 0 and not is_fill(np.array(value), "speed"):
            heights.append(value * metres)
    return max(heights, default=np.nan)


def states_unit(text: str) -> bool:
    """Whether a height is written with its unit, as in 12 m."""
    return any(unit_name for _, unit_name in _split_values(text))


def _split_values(text: str) -> list[tuple[str, str]]:
    """The number and the unit of each value in a text."""
    values = []
    for value in _SEVERAL_VALUES.split(text[:100]):
        imperial = _FEET_AND_INCHES.fullmatch(value)
        if imperial:
            feet = int(imperial["feet"]) + float(imperial["inches"]) / 12
            values.append((str(feet), "ft"))
        else:
            values.append(split_unit(value.strip(" ~")))
    return values


def _parse_number(text: str, metres_per_unit: float) -> float | None:
    """Read a number with either decimal mark.

    The mark in 1,050 may also group thousands, and does if a building can be that tall. The point
    in 1.050 does so only in centimetres and millimetres, since programs write three decimals.
    """
    with_point = to_number(text, ".")
    with_comma = to_number(text, ",")
    if with_point is None or with_comma is None:
        return with_comma if with_point is None else with_point
    as_decimals, as_thousands = sorted([with_point, with_comma], key=abs)
    may_group = "," in text or metres_per_unit <= METRES_IN["cm"]
    if may_group and as_thousands * metres_per_unit <= TALLEST_BUILDING:
        return as_thousands
    return as_decimals
