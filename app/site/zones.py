"""Areas that users mark out: forbidden zones and regions of interest."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn
from app.readers.archives import unpacked
from app.readers.coordinates import from_geojson, positions
from app.readers.gis.layers import AREAS, chosen, layers_in
from app.readers.sensors import SCHEMA
from app.readers.tables.header_search import read_table
from app.settings.zones import FORMS, Zone, describe, ring
from app.values.features import Layer
from app.values.in_memory import InMemory
from mesh.frames import Frame
from mesh.polygons import polygons_of, valid_area
from mesh.shapes import Shape, shapely

SKIPPED = "skipped {} feature(s) that are not polygons, or are damaged"


def area_layer(path: Path, content: str, asked: str | None = None) -> Layer | None:
    """The polygons of a map, in a file or in memory. None for a table."""
    if isinstance(path, InMemory):
        has_areas = path.layer and any(feature.kind in AREAS for feature in path.layer.features)
        return path.layer if has_areas or content == "footprints" else None
    layers = layers_in(unpacked(path), path)
    return chosen(layers, AREAS, content, path, asked) if layers else None


def read_zone(given: Zone, frame: Frame, warn: Warn) -> Shape:
    """A valid area in the mesh's coordinates."""
    if frame.dimension == 3:
        if isinstance(given, tuple) and len(given) == 6:
            raise InputError(
                f"{describe(given)} could be a box or a triangle. A zone is a plan that holds at "
                "all heights: give x0,y0,x1,y1, or end a triangle with its first corner again"
            )
        frame = Frame()
    if not isinstance(given, Path):
        shapes = [shapely.Polygon(frame.to_local(ring(given)))]
    elif not (layer := area_layer(given, "zone")):
        table = read_table(given, replace(SCHEMA, content="corners", example="x,y"), warn)
        if len(table.rows) < 3:
            raise InputError(f"{given}: a polygon needs at least three corners")
        shapes = [shapely.Polygon(positions(table, frame)[0])]
    else:
        features, crs = layer.features, layer.crs
        for note in layer.notes:
            warn(note)
        if layer.unplaced:
            warn(f"{given}: its .prj is missing, so it is taken to be in the site's system")
        try:
            with np.errstate(all="ignore"):  # absurd coordinates are refused below
                found, skipped = polygons_of([feature.geometry for feature in features])
        except (OverflowError, RecursionError, shapely.errors.GEOSException):
            raise InputError(f"{given}: a geometry is damaged; export the file again") from None
        if skipped:
            warn(f"{given}: {SKIPPED.format(skipped)}")
        shapes = [part for parts in found for part in parts]
        shapes = list(
            shapely.transform(shapes, lambda points: from_geojson(points, crs, frame, given))
        )
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(f"{describe(given)}: give the zone in the site's system, {frame.crs}")
    area = shapely.union_all([valid_area(shape) for shape in shapes])
    if not area.area > 0:
        raise InputError(f"{describe(given)}: the zone has no area; give {FORMS}")
    return area
