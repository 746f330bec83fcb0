"""The features of a GeoJSON file."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from app.errors import InputError

FORMAT = 2  # of the GeoJSON that we write. Format 1 was in the site's system, and named it.


@dataclass(frozen=True)
class Feature:
    geometry: dict[str, Any] | None
    properties: dict[str, Any]


def parse_json(text: str, path: Path) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}); export the file again"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: the JSON is nested too deeply or has a huge number") from None


def read_features(text: str, path: Path) -> tuple[list[Feature], str]:
    """The features, and the name of the coordinate system that the file declares, or ""."""
    document = parse_json(text, path)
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
    crs = document.get("crs")
    details = _object(_object(crs).get("properties"))
    named = details.get("name") or ("code" in details and f"EPSG:{details['code']}")
    return features, crs if isinstance(crs, str) else str(named or "")


def _object(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}
