"""Which polygons of a map are walls at ground level, by OpenStreetMap's tags."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

from mesh.frames import FOOT

# Verdicts on polygons that count as walls, but with a warning.
UNTAGGED = "are not tagged as buildings, but count as such"
LAYERED = "have a layer other than 0, but by their other tags count as standing on the ground"
DOUBTS = UNTAGGED, LAYERED
RAISED = "raised above the ground"  # the verdict on a bridge or an upper part
_NO = {"no", "false", "0", "0.0"}
_EMPTY = {"", "none", "null", "nan", "na", "n/a", "<na>"}
_ROOFS = {"roof", "carport", "canopy", "pergola"}
_GONE = {"demolished", "razed", "destroyed", "proposed", "planned"}
_HEADROOM = 2.0  # metres: a heuristic for air passing underneath
# Without a building tag, these keys mark open ground.
_OPEN_KEYS = (
    *("leisure", "landuse", "landcover", "natural", "water", "waterway"),
    *("highway", "area:highway", "boundary", "parking"),
)
# These do so only in a file that tags its buildings: amenity=school is then the school's grounds.
_GROUNDS_KEYS = (
    *("amenity", "tourism", "place", "railway", "aeroway"),
    *("public_transport", "power", "military", "sport", "golf"),
)
# With these values, they do so in any file.
_OPEN_VALUES = {
    *("parking", "parking_space", "grave_yard", "marketplace"),
    *("fountain", "platform", "apron", "square"),
}
_SOLID_VALUES = {
    *("storage_tank", "silo", "gasometer", "chimney", "tower"),
    *("water_tower", "cooling_tower", "wall", "multi-storey"),
}
_HSTORE_PAIR = re.compile(r'"([^"]*)"\s?=>\s?"((?:[^"\\]|\\.)*)"')  # "key"=>"value"
_LEADING_NUMBER = re.compile(r"(?P<number>[-+]?\d+(?:[.,]\d+)?)\s*(?P<feet>ft|feet|')?")

Tags = dict[str, str]


def judge_polygons(tags: list[Tags], strict: bool = False) -> list[str | None]:
    """Return for each polygon why it is no wall, or None for a wall, or one of `DOUBTS`.

    If `strict`, a polygon that does not say that it is a building is none.
    """
    tags_buildings = strict or any(_building_type(polygon) not in ("", *_NO) for polygon in tags)
    verdicts = [_judge(polygon, tags_buildings) for polygon in tags]
    if not strict:
        return verdicts
    return ["not tagged as a building" if verdict == UNTAGGED else verdict for verdict in verdicts]


def flatten_tags(properties: Mapping[str, object]) -> Tags:
    """Return a feature's properties as text in lower case, without the empty ones.

    Those that are nested under `tags`, or under GDAL's `other_tags`, are included.
    """
    pairs = list(properties.items())
    for key, value in properties.items():
        if key.lower() in ("tags", "other_tags", "all_tags"):
            pairs += _nested_pairs(value)
    tags = {}
    for key, value in pairs:
        text = str(value).strip().lower()
        if text not in _EMPTY:
            # Exports to tables write building_min_level for building:min_level.
            tags[re.sub("^building_", "building:", key.strip().lower())] = text
    return tags


def _nested_pairs(value: object) -> list[tuple[str, object]]:
    """The keys and values in a dictionary, in JSON, or in PostgreSQL's hstore."""
    pairs = []
    if isinstance(value, str):
        pairs += _HSTORE_PAIR.findall(value)
        with suppress(ValueError, RecursionError):
            value = json.loads(value)
    if isinstance(value, dict):
        pairs += value.items()
    return pairs


def has_parts(tags: Tags) -> bool:
    """Whether Overture says that this outline has parts."""
    return tags.get("has_parts", "no") not in _NO


def which_are_parts(tags: Sequence[Tags]) -> list[bool]:
    """For each polygon, whether OpenStreetMap's or Overture's tags make it a part of a building."""
    # Many maps number their buildings in `building_id`. In Overture's, it names a part's outline.
    is_overture = any(map(has_parts, tags))
    ids = {polygon["id"] for polygon in tags if "id" in polygon}

    def is_part(polygon: Tags) -> bool:
        """Tell whether a polygon is a building's part, by its tags or by naming its outline."""
        # A Shapefile cuts its fields' names to ten letters.
        if polygon.get("building:part", polygon.get("building:p", "no")) not in _NO:
            return True
        if polygon.get("type") == "building_part":
            return True
        outline = polygon.get("building:id")
        if outline is None or outline == polygon.get("id") or has_parts(polygon):
            return False
        return is_overture or outline in ids

    return [is_part(polygon) for polygon in tags]


def _building_type(tags: Tags) -> str:
    """The value of `building`, or of `building:part` for a polygon that is only a part."""
    whole = tags.get("building", "")
    part = tags.get("building:part", "")
    return part if part and part not in _NO and whole in ("", *_NO) else whole


def _judge(tags: Tags, map_tags_buildings: bool) -> str | None:
    """Return why a polygon may not be a wall at ground level, or None if it plainly is one."""
    building = _building_type(tags)
    if building in _NO:
        return "tagged building=no"
    has_lifecycle_prefix = any(f"{stage}:building" in tags for stage in _GONE)
    if building in _GONE or (not building and has_lifecycle_prefix):
        return "demolished or not yet built"
    if building in _ROOFS or (not building and tags.get("man_made") in _ROOFS):
        return "open roof(s)"
    if _is_underground(tags, building):
        return "underground"
    if _is_raised(tags, building):
        return RAISED
    is_solid = any(tags.get(key) in _SOLID_VALUES for key in ("man_made", "barrier", "parking"))
    if building or is_solid:
        return LAYERED if _first_number(tags, "layer") else None
    if not _has_height(tags):
        for key in _open_ground_keys(tags, map_tags_buildings):
            if tags.get(key, "no") not in _NO:
                return f"open ground ({key})"
    return UNTAGGED if map_tags_buildings else None


def _has_height(tags: Tags) -> bool:
    storeys = _first_number(tags, "building:levels", "levels", "num_floors")
    return storeys > 0 or _first_number(tags, "height", "building:height") > 0


def _is_underground(tags: Tags, building: str) -> bool:
    """Tell whether the tags put a polygon wholly below ground. `building` is that tag's value."""
    location = tags.get("location")
    if "underground" in (building, location, tags.get("parking")) or location == "underwater":
        return True
    if tags.get("is_underground") in ("true", "yes", "1"):
        return True
    has_cellar = _first_number(tags, "building:levels:underground") > 0
    if has_cellar and tags.get("building:levels") in _NO:
        return True
    # A layer only orders what overlaps: a building on a slope or under a bridge has one too.
    is_sunk = _first_number(tags, "layer") < 0
    return is_sunk and not _has_height(tags) and location not in ("surface", "overground")


def _is_raised(tags: Tags, building: str) -> bool:
    """Tell whether the tags leave air under a polygon, as under a bridge or an upper storey."""
    return (
        _first_number(tags, "min_height", "building:min_height") >= _HEADROOM
        or _first_number(tags, "building:min_level", "min_level", "min_floor") >= 1
        or tags.get("location") in ("roof", "rooftop", "overhead", "bridge")
        or "bridge" in (building, tags.get("man_made"))
    )


def _open_ground_keys(tags: Tags, map_tags_buildings: bool) -> list[str]:
    """Return the keys whose presence would mark a polygon with these tags as open ground.

    `map_tags_buildings` says whether the map marks its buildings with a building tag.
    """
    if map_tags_buildings:
        return [*_OPEN_KEYS, *_GROUNDS_KEYS]
    return [*_OPEN_KEYS, *(key for key in _GROUNDS_KEYS if tags.get(key) in _OPEN_VALUES)]


def _first_number(tags: Tags, *keys: str) -> float:
    """The first number under any of the keys, with feet made metres, or 0."""
    for key in keys:
        match = _LEADING_NUMBER.match(tags.get(key, ""))
        if match:
            number = float(match["number"].replace(",", "."))
            return number * FOOT.metres if match["feet"] else number
    return 0.0
