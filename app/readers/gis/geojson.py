"""Features and layers, and those of a GeoJSON file."""

import json
from pathlib import Path
from typing import Any

from app.errors import InputError
from app.values.features import Feature

FORMAT = 2  # of the GeoJSON that we write. Format 1 was in the site's system, and named it.


def parse_json(text: str, path: Path) -> Any:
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
    """The features, and the name of the coordinate system that the file declares, or ""."""
    document = parse_json(_collected(text), path)
    if not isinstance(document, dict) or not {"type", "features"} & document.keys():
        raise InputError(f"{path}: this is JSON but not GeoJSON; export a FeatureCollection")
    if isinstance(version := document.get("format"), int) and version > FORMAT:
        raise InputError(f"{path}: format {version} is newer than this release; upgrade plumetrace")
    items = document.get("features", [document])
    if not isinstance(items, list):
        raise InputError(f'{path}: "features" is not a list; export a FeatureCollection')
    features = []
    for item in map(_object, items):
        geometry = item if {"coordinates", "geometries"} & item.keys() else item.get("geometry")
        features.append(Feature(_object(geometry) or None, _object(item.get("properties"))))
    if isinstance(version, int):  # we wrote it, with heights in metres on any map
        for feature in features:
            if isinstance(feature.properties.get("z"), float):
                feature.properties["z"] = f"{feature.properties['z']} m"
    crs = document.get("crs")
    details = _object(_object(crs).get("properties"))
    named = details.get("name") or ("code" in details and f"EPSG:{details['code']}")
    return features, crs if isinstance(crs, str) else str(named or "")


def _collected(text: str) -> str:
    """A sequence of features, one to a line or as in RFC 8142, as one collection."""
    parts = [part for part in text.split("\x1e" if "\x1e" in text else "\n") if part.strip()]
    ends = [part.strip().rstrip(",") for part in parts[:2]]
    if "\x1e" in text or (len(ends) == 2 and all(e[:1] + e[-1:] == "{}" for e in ends)):
        return '{"features": [' + ",\n".join(part.strip().rstrip(",") for part in parts) + "]}"
    return text


def _object(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}
