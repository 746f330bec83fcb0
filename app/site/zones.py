"""Areas that users mark out: forbidden zones and regions of interest."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn
from app.readers.archives import read_members
from app.readers.coordinates import map_points_to_local, read_positions
from app.readers.gis.layers import AREAS, choose_layer, read_map_layers
from app.readers.sensor_table import SENSOR_SCHEMA
from app.readers.tables.header_search import read_table
from app.settings.zones import FORMS, Zone, describe, ring
from app.values.features import Layer
from app.values.in_memory import InMemory
from mesh.frames import Frame
from mesh.polygons import polygons_of, valid_area
from mesh.shapes import Shape, shapely

SKIPPED = "skipped {} feature(s) that are not polygons, or are damaged"


def read_area_layer(path: Path, content: str, requested: str | None = None) -> Layer | None:
    """Return the layer of polygons of a map, in a file or in memory, or None for a table.

    `content` is "footprints" or "zone", and `requested` is a layer's name if the user gave one.
    """
    if isinstance(path, InMemory):
        has_areas = path.layer and any(feature.kind in AREAS for feature in path.layer.features)
        return path.layer if has_areas or content == "footprints" else None
    layers = read_map_layers(read_members(path), path)
    return choose_layer(layers, AREAS, content, path, requested) if layers else None


def read_zone(zone: Zone, frame: Frame, warn: Warn) -> Shape:
    """Return a zone as a valid area in the frame's local coordinates.

    The user gives it as numbers, as a table of corners, or as a map of polygons.
    """
    if frame.dimension == 3:
        if isinstance(zone, tuple) and len(zone) == 6:
            raise InputError(
                f"{describe(zone)} could be a box or a triangle. A zone is a plan that holds at "
                "all heights: give x0,y0,x1,y1, or end a triangle with its first corner again"
            )
        frame = Frame()
    if isinstance(zone, Path):
        polygons = _read_polygons(zone, frame, warn)
    else:
        polygons = [shapely.Polygon(frame.to_local(ring(zone)))]
    if not np.isfinite(shapely.get_coordinates(polygons)).all():
        raise InputError(f"{describe(zone)}: give the zone in the site's system, {frame.crs}")
    area = shapely.union_all([valid_area(polygon) for polygon in polygons])
    if not area.area > 0:
        raise InputError(f"{describe(zone)}: the zone has no area; give {FORMS}")
    return area


def _read_polygons(path: Path, frame: Frame, warn: Warn) -> list[Shape]:
    """Read a map of polygons, or a table of one polygon's corners, into local coordinates."""
    layer = read_area_layer(path, "zone")
    if layer:
        return _polygons_in_layer(layer, path, frame, warn)
    table = read_table(path, replace(SENSOR_SCHEMA, content="corners", example="x,y"), warn)
    if len(table.rows) < 3:
        raise InputError(f"{path}: a polygon needs at least three corners")
    return [shapely.Polygon(read_positions(table, frame)[0])]


def _polygons_in_layer(layer: Layer, path: Path, frame: Frame, warn: Warn) -> list[Shape]:
    """Return a layer's polygons in local coordinates, and warn of what is skipped or assumed."""
    for note in layer.notes:
        warn(note)
    if layer.lacks_prj:
        warn(f"{path}: its .prj is missing, so it is taken to be in the site's system")
    try:
        with np.errstate(all="ignore"):  # absurd coordinates are refused later
            by_feature, skipped = polygons_of([feature.geometry for feature in layer.features])
    except (OverflowError, RecursionError, shapely.errors.GEOSException):
        raise InputError(f"{path}: a geometry is damaged; export the file again") from None
    if skipped:
        warn(f"{path}: {SKIPPED.format(skipped)}")
    polygons = [polygon for parts in by_feature for polygon in parts]
    local = shapely.transform(
        polygons, lambda points: map_points_to_local(points, layer.crs, frame, path)
    )
    return list(local)
