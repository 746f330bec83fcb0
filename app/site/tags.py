"""Which polygons of a map are walls at ground level, by OpenStreetMap's tags."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

# Polygons that count as walls, but with a warning.
UNTAGGED = "are not tagged as buildings, but count as such"
LAYERED = "have a layer other than 0, but by their other tags count as standing on the ground"
DOUBTS = UNTAGGED, LAYERED
RAISED = "raised above the ground"
_NO = {"no", "false", "0", "0.0"}
_EMPTY = {"", "none", "null", "nan", "na", "n/a", "<na>"}
_ROOFS = {"roof", "carport", "canopy", "pergola"}
_GONE = {"demolished", "razed", "destroyed", "proposed", "planned"}
_HEADROOM = 2.0  # metres: a heuristic for air passing underneath
# Without a building tag, these keys mark open ground.
_OPEN = "leisure landuse landcover natural water waterway highway area:highway boundary parking"
_OPEN_KINDS = "parking parking_space grave_yard marketplace fountain platform apron square"
# These do so only in a file that tags its buildings: amenity=school is then the school's grounds.
_GROUNDS = "amenity tourism place railway aeroway public_transport power military sport golf"
_SOLID = "storage_tank silo gasometer chimney tower water_tower cooling_tower wall multi-storey"

Tags = dict[str, str]


def reasons_against(tags: list[Tags], strict: bool = False) -> list[str | None]:
    """For each polygon, why it is no wall, or None, or one of `DOUBTS`.

    If `strict`, one that does not say that it is a building is none.
    """
    tagged = strict or any(_building(own) not in ("", *_NO) for own in tags)
    reasons = [_reason(own, tagged) for own in tags]
    return ["not tagged as a building" if strict and r == UNTAGGED else r for r in reasons]


def flattened(properties: Mapping[str, object]) -> Tags:
    """In lower case, with those under `tags` or GDAL's `other_tags`, and without empty ones."""
    pairs = list(properties.items())
    for key, value in properties.items():
        if key.lower() in ("tags", "other_tags", "all_tags"):
            if isinstance(value, str):
                pairs += re.findall(r'"([^"]*)"\s?=>\s?"((?:[^"\\]|\\.)*)"', value)
                with suppress(ValueError, RecursionError):
                    value = json.loads(value)
            pairs += value.items() if isinstance(value, dict) else []
    plain = ((key.strip().lower(), str(value).strip().lower()) for key, value in pairs)
    # Exports to tables write building_min_level for building:min_level.
    return {re.sub("^building_", "building:", k): v for k, v in plain if v not in _EMPTY}


def has_parts(tags: Tags) -> bool:
    """Whether Overture says that this outline has parts."""
    return tags.get("has_parts", "no") not in _NO


def which_are_parts(tags: Sequence[Tags]) -> list[bool]:
    """For each polygon, whether OpenStreetMap's or Overture's tags make it a part of a building."""
    # Many maps number their buildings in `building_id`. In Overture's, it names a part's outline.
    overture = any(map(has_parts, tags))
    ids = {polygon["id"] for polygon in tags if "id" in polygon}

    def is_part(polygon: Tags) -> bool:
        # A Shapefile cuts its fields' names to ten letters.
        if polygon.get("building:part", polygon.get("building:p", "no")) not in _NO:
            return True
        if polygon.get("type") == "building_part":
            return True
        outline = polygon.get("building:id")
        if outline is None or outline == polygon.get("id") or has_parts(polygon):
            return False
        return overture or outline in ids

    return [is_part(polygon) for polygon in tags]


def _building(tags: Tags) -> str:
    whole, part = tags.get("building", ""), tags.get("building:part", "")
    return part if part and part not in _NO and whole in ("", *_NO) else whole


def _reason(tags: Tags, tagged: bool) -> str | None:
    building = _building(tags)
    if building in _NO:
        return "tagged building=no"
    if building in _GONE or (not building and any(f"{s}:building" in tags for s in _GONE)):
        return "demolished or not yet built"
    if building in _ROOFS or (not building and tags.get("man_made") in _ROOFS):
        return "open roof(s)"
    layer, location = _number(tags, "layer"), tags.get("location")
    storeys = _number(tags, "building:levels", "levels", "num_floors")
    height = _number(tags, "height", "building:height")
    # A layer only orders what overlaps: a building on a slope or under a bridge has one too.
    sunk = layer < 0 and not (storeys > 0 or height > 0 or location in ("surface", "overground"))
    below = "underground" in (building, location, tags.get("parking")) or location == "underwater"
    cellar = tags.get("building:levels") in _NO and _number(tags, "building:levels:underground") > 0
    if below or sunk or cellar or tags.get("is_underground") in ("true", "yes", "1"):
        return "underground"
    if (
        _number(tags, "min_height", "building:min_height") >= _HEADROOM
        or _number(tags, "building:min_level", "min_level", "min_floor") >= 1
        or location in ("roof", "rooftop", "overhead", "bridge")
        or "bridge" in (building, tags.get("man_made"))
    ):
        return RAISED
    if building or any(tags.get(k) in _SOLID.split() for k in ("man_made", "barrier", "parking")):
        return LAYERED if layer else None
    keys = _OPEN.split() + _GROUNDS.split() * tagged
    keys += [key for key in _GROUNDS.split() if tags.get(key) in _OPEN_KINDS.split()]
    if not (storeys > 0 or height > 0):
        for key in keys:
            if tags.get(key, "no") not in _NO:
                return f"open ground ({key})"
    return UNTAGGED if tagged else None


def _number(tags: Tags, *keys: str) -> float:
    """The first number under any of the keys, with feet made metres, or 0."""
    for key in keys:
        if found := re.match(r"([-+]?\d+(?:[.,]\d+)?)\s*(ft|feet|')?", tags.get(key, "")):
            return float(found[1].replace(",", ".")) * (0.3048 if found[2] else 1)
    return 0.0
