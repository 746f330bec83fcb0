"""How tall footprints are, by their fields."""

import difflib
import re
from collections.abc import Sequence

import numpy as np

from app.errors import Ambiguous, InputError, Warn, cut, quoted
from app.site.tags import Tags
from app.values.numbers import split_unit, to_number
from app.values.units import LENGTH, is_fill, parse
from mesh.frames import FOOT, METRE, Frame, MapUnit

STOREY = 3.0  # metres
_TALLEST = 830.0
_HEIGHTS = ("height", "building:height", "est_height")
_LEVELS = ("building:levels", "levels", "num_floors", "numfloors", "floors", "storeys", "stories")
_LIKE_HEIGHT = r"height|h[ao]?uteur|h(oe|ö)he|hoogte|altura|hgt|(^|[_:])(h|ht)($|_)|house_?$"
_UNLIKE = (
    r"min|base|ground|elev|asl|abs|source|accura|^roof:|eave|sill|date|^maxheight|max_?height:"
)
# Fields that show a map to follow OpenStreetMap or Overture. In both, a plain height is in metres,
# and a roof's height is that from its eaves to its top.
_OPEN_MAP_FIELDS = {
    *("building", "building:part", "building:levels", "osm_id"),
    *("has_parts", "num_floors", "is_underground", "roof_shape", "subtype", "sources"),
}
_ROOF_HEIGHT = r"roof[\W_]?h(ei(gh?t?)?|gt|t)?$"


def heights_of(
    tags: Sequence[Tags],
    field: str | None,
    unit: str | None,
    name: str,
    warn: Warn,
    frame: Frame | None = None,
) -> np.ndarray:
    """Return each footprint's height in metres, or NaN where it is unknown.

    `field` and `unit` are `--height-field` and `--height-unit`. Where nothing states a height's
    unit, it is that of the map's `frame`, with a warning if the map is not in metres.
    """
    keys = list(dict.fromkeys(key for own in tags for key in own))
    if field and (field := re.sub("^building_", "building:", field.lower())) not in keys:
        near = difflib.get_close_matches(field, keys, 8, 0)
        raise InputError(
            f"{name}: no footprint has a field {field!r}; the nearest are {quoted(near)}"
        )
    fields = (
        [field]
        if field
        else [key for key in _HEIGHTS if key in keys] or _evident(tags, keys, name, warn)
    )
    frame = frame or Frame()
    open_map = bool(_OPEN_MAP_FIELDS.intersection(keys))
    usual = METRE if open_map else frame.vertical_unit
    assumed = 0
    heights = np.full(len(tags), np.nan)
    for key in [*fields, *_LEVELS]:
        for k in np.flatnonzero(np.isnan(heights)).tolist():
            if text := tags[k].get(key):
                size = _stated_size(key, tags[k], unit, name)
                heights[k] = _length(text, size or usual.metres)
                is_plain = _length(text, 2.0) > _length(text, 1.0)  # the text has no unit
                if size is None and is_plain:
                    assumed += 1
            if heights[k] > _TALLEST:
                raise InputError(
                    f"{name}: no building is {heights[k]:,.0f} m tall, as {key} = "
                    f"{cut(text or '')} says. It may be a year, a height above the sea, or in "
                    "another unit: see --height-field and --height-unit"
                )
    if assumed and frame.foreign_unit:
        warn(f"{name}: {_assumption(assumed, frame.foreign_unit, usual)}")
    return heights


def _stated_size(key: str, tags: Tags, unit: str | None, name: str) -> float | None:
    """The metres in 1 of the field `key`, by `--height-unit`, its name or a field of units."""
    if key in _LEVELS or re.search("level|floor|stor(ey|ie)", key):
        return STOREY
    if unit:
        return FOOT.metres if unit == "ft" else 1.0
    if re.search(r"(^|[^a-z]|height|hgt)(ft|feet)\b", key):
        return FOOT.metres
    if re.search(r"([^a-z]|height|hgt)(m|met(er|re)s?)\b", key):
        return 1.0
    for label in (f"{key}_unit", f"{key}_units", f"{key}:unit", "height_unit", "height_units"):
        if label in tags:
            stated = parse(tags[label], LENGTH)
            if not stated or not np.isfinite(stated.size):
                raise InputError(
                    f"{name}: {label} = {cut(tags[label])} is no unit of length that we know; "
                    "write m or ft, or give --height-unit"
                )
            return stated.size
    return None


def _assumption(count: int, map_unit: MapUnit, taken: MapUnit) -> str:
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


def _evident(tags: Sequence[Tags], keys: list[str], name: str, warn: Warn) -> list[str]:
    """The one field that looks like a height and has some."""
    alike = [key for key in keys if re.search(_LIKE_HEIGHT, key) and not re.search(_UNLIKE, key)]
    if _OPEN_MAP_FIELDS.intersection(keys):
        alike = [key for key in alike if not re.match(_ROOF_HEIGHT, key)]
    alike = [key for key in alike if any(_length(own.get(key, ""), 1) > 0 for own in tags)]
    if len(alike) > 1:
        alike = [key for key in alike if re.search("max|roof", key)][:2] or alike
    if len(alike) > 1:
        error = Ambiguous(f"{name}: the height may be {quoted(alike)}; choose with --height-field")
        raise error.among("--height-field", alike)
    if alike:
        warn(f"{name}: heights are taken from the field {alike[0]!r}; --height-field names another")
        if re.match(_ROOF_HEIGHT, alike[0]):
            warn(
                f"{name}: {alike[0]!r} is taken as the roof's height above the ground. If it is "
                "that of the roof alone, as in Overture's maps, the buildings are too low"
            )
    return alike


def _length(text: str, unit: float) -> float:
    """The greatest of "3;4", or a length such as 12 m, 12,5 or 40'6". 0 and below are unknown."""
    found = []
    for part in re.split(r";|(?<=\d) ?- ?(?=\d)", text[:100]):
        if imperial := re.fullmatch(r"\s*(\d+)['′]\s*(\d+)[\"″]?\s*", part):
            part = f"{int(imperial[1]) + int(imperial[2]) / 12} ft"
        number, own = split_unit(part.strip(" ~"))
        value, stated = to_number(number.replace(",", "."), "."), parse(own, LENGTH)
        if value and value > 0 and (stated or not own) and not is_fill(np.array(value), "speed"):
            found.append(value * (stated.size if stated else unit))
    return max(found, default=np.nan)
