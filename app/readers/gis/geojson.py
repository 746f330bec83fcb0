"""Read GeoJSON (RFC 7946), with the `crs` member of its 2008 version, and sequences of features."""

import json
from pathlib import Path
from typing import Any

from app.errors import InputError
from app.values.features import Feature

FORMAT = 2  # of the GeoJSON that we write. Format 1 was in the site's system, and named it.
_RECORD_SEPARATOR = "\x1e"


def parse_json(text: str, path: Path) -> Any:
    """Return the value that a JSON text holds, or refuse it with the line at fault in `path`."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}); correct it there, or "
            "export the file again if it is cut off"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: the JSON is nested too deeply or has a huge number") from None


def read_features(text: str, path: Path) -> tuple[list[Feature], str]:
    """Return the features of a GeoJSON text, and the coordinate system that it names, or ""."""
    document = parse_json(_join_sequence(text), path)
    if not isinstance(document, dict) or not {"type", "features"} & document.keys():
        raise InputError(f"{path}: this is JSON but not GeoJSON; export a FeatureCollection")
    version = document.get("format")
    is_ours = isinstance(version, int)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{path}: format {version} is newer than this release; upgrade plumetrace")
    items = document.get("features", [document])
    if not isinstance(items, list):
        raise InputError(f'{path}: "features" is not a list; export a FeatureCollection')
    features = [_to_feature(_as_object(item)) for item in items]
    if is_ours:  # we write heights in metres on any map
        for feature in features:
            for key in ("z", "z2"):
                if isinstance(feature.properties.get(key), float):
                    feature.properties[key] = f"{feature.properties[key]} m"
    return features, _crs_name(document.get("crs"))


def _to_feature(item: dict[str, Any]) -> Feature:
    is_bare_geometry = "coordinates" in item or "geometries" in item
    geometry = item if is_bare_geometry else _as_object(item.get("geometry"))
    return Feature(geometry or None, _as_object(item.get("properties")))


def _crs_name(crs: Any) -> str:
    """Return the system that a `crs` member gives by name or by EPSG code, or "" for none."""
    if isinstance(crs, str):
        return crs
    properties = _as_object(_as_object(crs).get("properties"))
    if properties.get("name"):
        return str(properties["name"])
    return f"EPSG:{properties['code']}" if "code" in properties else ""


def _join_sequence(text: str) -> str:
    """Make one collection of features that come one to a line, or as in RFC 8142."""
    has_separators = _RECORD_SEPARATOR in text
    pieces = text.split(_RECORD_SEPARATOR if has_separators else "\n")
    records = [piece.strip().rstrip(",") for piece in pieces if piece.strip()]
    begins_with_objects = len(records) >= 2 and all(
        record.startswith("{") and record.endswith("}") for record in records[:2]
    )
    if has_separators or begins_with_objects:
        return '{"features": [' + ",\n".join(records) + "]}"
    return text


def _as_object(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}
