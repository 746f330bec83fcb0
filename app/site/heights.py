"""How tall footprints are, by their fields."""

import difflib
import re
from collections.abc import Sequence

import numpy as np

from app.errors import Ambiguous, InputError, Warn, cut, quoted
from app.inputs.numbers import split_unit, to_number
from app.inputs.units import LENGTH, is_fill, parse
from app.site.tags import Tags

STOREY = 3.0  # metres
_TALLEST = 830.0
_HEIGHTS = ("height", "building:height", "est_height")
_LEVELS = ("building:levels", "levels", "num_floors", "numfloors", "floors", "storeys", "stories")
_LIKE_HEIGHT = r"height|h[ao]?uteur|h(oe|ö)he|hoogte|altura|hgt|(^|[_:])(h|ht)($|_)|house_?$"
_UNLIKE = (
    r"min|base|ground|elev|asl|abs|source|accura|^roof:|eave|sill|date|^maxheight|max_?height:"
)


def heights_of(
    tags: Sequence[Tags], field: str | None, unit: str | None, name: str, warn: Warn
) -> np.ndarray:
    """In metres, with NaN where unknown."""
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
    heights = np.full(len(tags), np.nan)
    for key in [*fields, *_LEVELS]:
        counted = key in _LEVELS or bool(re.search("level|floor|stor(ey|ie)", key))
        feet = unit == "ft" or (not unit and re.search(r"(^|[^a-z])(ft|feet)\b", key))
        for k in np.flatnonzero(np.isnan(heights)).tolist():
            if text := tags[k].get(key):
                heights[k] = _length(text, STOREY if counted else 0.3048 if feet else 1.0)
            if heights[k] > _TALLEST:
                raise InputError(
                    f"{name}: no building is {heights[k]:,.0f} m tall, as {key} = "
                    f"{cut(text or '')} says. It may be a year, a height above the sea, or in "
                    "another unit: see --height-field and --height-unit"
                )
    return heights


def _evident(tags: Sequence[Tags], keys: list[str], name: str, warn: Warn) -> list[str]:
    """The one field that looks like a height and has some."""
    alike = [key for key in keys if re.search(_LIKE_HEIGHT, key) and not re.search(_UNLIKE, key)]
    alike = [key for key in alike if any(_length(own.get(key, ""), 1) > 0 for own in tags)]
    if len(alike) > 1:
        alike = [key for key in alike if re.search("max|roof", key)][:2] or alike
    if len(alike) > 1:
        error = Ambiguous(f"{name}: the height may be {quoted(alike)}; choose with --height-field")
        raise error.among("--height-field", alike)
    if alike:
        warn(f"{name}: heights are taken from the field {alike[0]!r}; --height-field names another")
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
