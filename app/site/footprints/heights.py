"""How tall footprints are, by their fields."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.errors import AmbiguousInput, InputError, Warn, cut, quoted
from app.site.footprints.height_units import (
    METRES_IN,
    TALLEST_BUILDING,
    find_unit_fields,
    has_same_subject,
    parse_height,
    states_unit,
    unit_in_fields,
    unit_in_name,
)
from app.site.footprints.tags import Tags
from mesh.frames import FOOT, METRE, Frame, MapUnit

STOREY = 3.0  # metres
_TALLEST_STOREY = 7.5  # metres: more, in buildings of several storeys, suggests feet
_AGREEMENT = 0.1  # the relative difference that rounding leaves between two fields of one height
_HEIGHT_FIELDS = ("height", "building:height", "est_height")
_LEVEL_FIELDS = (
    *("building:levels", "levels", "num_floors", "numfloors"),
    *("floors", "storeys", "stories"),
)
_LIKE_LEVELS = r"level|floor|stor(ey|ie)"
_LIKE_HEIGHT = r"height|h[ao]?uteur|h(oe|ö)he|hoogte|altura|hgt|(^|[_:])(h|ht)($|_)|house_?$"
_UNLIKE_HEIGHT = (
    r"min|base|ground|elev|asl|abs|source|accura|^roof:|eave|sill|date|^maxheight|max_?height:"
)
# Fields that show a map to follow OpenStreetMap or Overture. In both, a plain height is in metres,
# and a roof's height is that from its eaves to its top.
_OPEN_MAP_FIELDS = {
    *("building", "building:part", "building:levels", "osm_id"),
    *("has_parts", "num_floors", "is_underground", "roof_shape", "subtype", "sources"),
}
_ROOF_HEIGHT = r"roof[\W_]?h(ei(gh?t?)?|gt|t)?$"


@dataclass(frozen=True)
class _Attributes:
    """The attribute table of a map."""

    rows: Sequence[Tags]  # one for each footprint
    fields: list[str]
    map_name: str
    warn: Warn

    @property
    def is_open_map(self) -> bool:
        return bool(_OPEN_MAP_FIELDS.intersection(self.fields))

    def lengths(self, field: str, metres_per_unit: float) -> np.ndarray:
        """The values of a field in metres, with NaN where there is none."""
        texts = [row.get(field, "") for row in self.rows]
        lengths = {text: parse_height(text, metres_per_unit) for text in set(texts)}
        return np.array([lengths[text] for text in texts])


def read_building_heights(
    tags: Sequence[Tags],
    field: str | None,
    unit: str | None,
    name: str,
    warn: Warn,
    frame: Frame | None = None,
) -> np.ndarray:
    """Return each footprint's height in metres, or NaN where it is unknown.

    `field` and `unit` are `--height-field` and `--height-unit`, and `name` is the map's. Where
    nothing states a height's unit, it is that of the map's `frame`, with a warning if the map is
    not in metres or other fields speak against it.
    """
    fields = list(dict.fromkeys(key for row in tags for key in row))
    table = _Attributes(tags, fields, name, warn)
    frame = frame or Frame()
    default_unit = METRE if table.is_open_map else frame.vertical_unit
    heights = np.full(len(tags), np.nan)
    is_assumed = np.zeros(len(tags), bool)  # where nothing states the unit
    for key in [*_choose_height_fields(table, field), *_LEVEL_FIELDS]:
        rows = [k for k in np.flatnonzero(np.isnan(heights)).tolist() if tags[k].get(key)]
        for k, stated in zip(rows, _stated_units(table, key, rows, unit), strict=True):
            text = tags[k][key]
            heights[k] = parse_height(text, stated or default_unit.metres)
            is_assumed[k] = stated is None and heights[k] > 0 and not states_unit(text)
            _check_height(heights[k], key, text, table)
    if is_assumed.any():
        if frame.foreign_unit:
            assumption = _describe_assumption(is_assumed.sum(), frame.foreign_unit, default_unit)
            warn(f"{name}: {assumption}")
        else:
            _warn_of_other_unit(table, np.where(is_assumed, heights, np.nan))
    return heights


def _choose_height_fields(table: _Attributes, requested: str | None) -> list[str]:
    """The fields that heights are taken from, the preferred one first."""
    if not requested:
        standard = [field for field in _HEIGHT_FIELDS if field in table.fields]
        return standard or _guess_height_field(table)
    field = re.sub("^building_", "building:", requested.lower())
    if field not in table.fields:
        nearest = difflib.get_close_matches(field, table.fields, 8, 0)
        raise InputError(
            f"{table.map_name}: no footprint has a field {field!r}; "
            f"the nearest are {quoted(nearest)}"
        )
    return [field]


def _guess_height_field(table: _Attributes) -> list[str]:
    """The one field that is named like a height and holds some, or none."""
    fields = [field for field in table.fields if re.search(_LIKE_HEIGHT, field)]
    fields = [field for field in fields if not re.search(_UNLIKE_HEIGHT, field)]
    if table.is_open_map:
        fields = [field for field in fields if not re.match(_ROOF_HEIGHT, field)]
    fields = [
        field
        for field in fields
        if any(parse_height(row.get(field, ""), 1) > 0 for row in table.rows)
    ]
    if len(fields) > 1:
        fields = [field for field in fields if re.search("max|roof", field)][:2] or fields
    name = table.map_name
    if len(fields) > 1:
        error = AmbiguousInput(
            f"{name}: the height may be {quoted(fields)}; choose with --height-field"
        )
        raise error.among("--height-field", fields)
    for field in fields:
        table.warn(
            f"{name}: heights are taken from the field {field!r}; --height-field names another"
        )
        if re.match(_ROOF_HEIGHT, field):
            table.warn(
                f"{name}: {field!r} is taken as the roof's height above the ground. If it is "
                "that of the roof alone, as in Overture's maps, the buildings are too low"
            )
    return fields


def _stated_units(
    table: _Attributes, field: str, rows: list[int], height_unit: str | None
) -> Sequence[float | None]:
    """For each of these rows, the metres in 1 of `field`, or None if nothing states that."""
    if re.search(_LIKE_LEVELS, field):
        return [STOREY] * len(rows)
    if height_unit:
        return [FOOT.metres if height_unit == "ft" else 1.0] * len(rows)
    if unit_in_name(field):
        return [unit_in_name(field)] * len(rows)
    unit_fields = find_unit_fields(field, table.fields)
    units = [unit_in_fields(table.rows[k], unit_fields, table.map_name) for k in rows]
    if all(units):
        return units
    implied = _unit_by_comparison(table, field)
    return [unit or implied for unit in units]


def _unit_by_comparison(table: _Attributes, field: str) -> float | None:
    """The unit in which `field` agrees with one that names its unit, as height_m does."""
    for other in table.fields:
        other_unit = unit_in_name(other)
        if not other_unit or not has_same_subject(other, field):
            continue
        is_plain = [not states_unit(row.get(field, "")) for row in table.rows]
        ratios = (table.lengths(other, other_unit) / table.lengths(field, 1.0))[is_plain]
        ratios = ratios[np.isfinite(ratios)]
        if not len(ratios):
            continue
        for unit_name, metres in METRES_IN.items():
            # Yards are too near to metres to be told from them.
            agrees = np.mean(np.abs(ratios / metres - 1) < _AGREEMENT) > 0.5
            if agrees and unit_name not in ("yd", "yards"):
                if metres != 1:
                    table.warn(
                        f"{table.map_name}: {field!r} is taken in {unit_name}, in which it agrees "
                        f"with {other!r}; --height-field names another field"
                    )
                return metres
        table.warn(
            f"{table.map_name}: heights are taken from {field!r}, which does not agree with "
            f"{other!r} in any unit; choose with --height-field and --height-unit"
        )
    return None


def _check_height(height: float, field: str, text: str, table: _Attributes) -> None:
    """Refuse a height that no building has, and doubt one that may be a thousand times more."""
    if height > TALLEST_BUILDING:
        raise InputError(
            f"{table.map_name}: no building is {height:,.0f} m tall, as {field} = {cut(text)} "
            "says. It may be a year, a height above the sea, or in another unit: see "
            "--height-field and --height-unit"
        )
    if 1 <= height < 2 and re.fullmatch(r"1,\d{3}", text):
        table.warn(
            f"{table.map_name}: {field} = {text} is taken as {height:g} m. If the comma groups "
            "thousands, state the unit, as with --height-unit ft"
        )


def _warn_of_other_unit(table: _Attributes, assumed_heights: np.ndarray) -> None:
    """Warn if other fields suggest that heights which were taken as metres are not."""
    start = f"{table.map_name}: heights that state no unit are taken as metres, but"
    remedy = "--height-unit ft says feet, and --height-unit m confirms metres"
    for row in table.rows:
        for field, text in row.items():
            if METRES_IN.get(text) == FOOT.metres:
                table.warn(f"{start} a footprint has {field} = {text}; {remedy}")
                return
    for field in _LEVEL_FIELDS:
        if field not in table.fields:
            continue
        levels = table.lengths(field, 1.0)
        storeys = (assumed_heights / levels)[(levels >= 3) & (assumed_heights > 0)]
        if len(storeys) and np.median(storeys) > _TALLEST_STOREY:
            table.warn(f"{start} a storey is then {np.median(storeys):.3g} m tall; {remedy}")
            return


def _describe_assumption(count: int, map_unit: MapUnit, taken: MapUnit) -> str:
    """Say which unit was `taken` for `count` heights that state none, and how to change it."""
    start = f"the map's unit is the {map_unit.name}, and {count:,} height(s) state no unit"
    if taken.metres == 1:
        return (
            f"{start}. They are taken as metres, as the map's tags or its vertical axis imply; "
            "--height-unit ft says feet, and --height-unit m confirms metres"
        )
    return (
        f"{start}. They are taken in the map's unit too; --height-unit m says metres, and "
        "--height-unit ft says feet"
    )
