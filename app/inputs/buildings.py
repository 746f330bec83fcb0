"""Read a site's footprints, and find the frame that their coordinates are in."""

from dataclasses import dataclass
from typing import Any

import shapely

from app.errors import InputError, Warn
from app.inputs import zones
from app.inputs.geojson import Feature, read_features
from app.inputs.options import Problem
from app.inputs.text import read_text
from mesh.frames import Frame, frame_of
from mesh.polygons import polygons_of, valid_area

MAX_FOOTPRINTS = 20_000


@dataclass(frozen=True)
class Buildings:
    footprints: list[Any]  # polygons in local coordinates, valid or not
    frame: Frame
    skipped: int  # features without an area


def read_buildings(problem: Problem, warn: Warn) -> Buildings:
    shapes, named, skipped = [], "", 0
    if path := problem.site:
        if not (text := read_text(path)).lstrip().startswith("{"):
            raise InputError(f"{path}: this is not GeoJSON; export the footprints as GeoJSON")
        features, named = read_features(text, path)
        found, skipped = polygons_of([feature.geometry for feature in features])
        shapes = [polygon for parts in found for polygon in parts]
        if not shapes:
            raise InputError(
                f"{path}: none of its {len(features)} feature(s) is a polygon; "
                "export the buildings as polygons, not as lines or points"
            )
        if odd := _not_buildings([f for f, parts in zip(features, found, strict=True) if parts]):
            warn(f"{path}: {odd} polygon(s) are not tagged as buildings, but count as such")
    for k, corners in enumerate(problem.buildings or (), 1):
        shapes.append(shapely.Polygon(zones.ring(corners)))
        if not valid_area(shapes[-1]).area:
            raise InputError(f"building {k}, {zones.describe(corners)}, has no area")
    if len(shapes) > MAX_FOOTPRINTS:
        raise InputError(f"{len(shapes):,} footprints, and the limit is {MAX_FOOTPRINTS:,}")

    guide = shapes or [zones.read_zone(problem.extent or (), Frame(), lambda text: None)]
    frame = frame_of([shapely.get_coordinates(s) for s in guide], problem.crs or named or None)
    return Buildings(list(shapely.transform(shapes, frame.to_local)), frame, skipped)


def _not_buildings(features: list[Feature]) -> int:
    """An export from OpenStreetMap may hold parks and squares too."""
    tags = [f.properties.get("building", f.properties.get("building:part")) for f in features]
    return sum(tag in (None, "no") for tag in tags) if any(tags) else 0
