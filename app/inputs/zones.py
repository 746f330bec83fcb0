"""Areas that users mark out: forbidden zones and regions of interest."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from app.errors import InputError, Warn
from app.inputs import settings as s
from app.inputs.designs import SCHEMA
from app.inputs.geojson import read_features
from app.inputs.tables import read_table
from app.inputs.text import decode, read_bytes

if TYPE_CHECKING:
    from app.model.site import Site

Zone = Path | tuple[float, ...]
FORMS = "a GeoJSON file, a table of corners, x0,y0,x1,y1 or x1,y1,x2,y2,x3,y3,..."


def zone(value: Any) -> Zone:
    """A file, a rectangle's opposite corners, or a polygon's corners."""
    if isinstance(value, str) and not re.fullmatch(r"[-+\d.eE\s]+(,[-+\d.eE\s]*)+", value):
        return s.path(value)
    return corners(value)


def corners(value: Any) -> tuple[float, ...]:
    if isinstance(value, list) and all(isinstance(pair, list) and len(pair) == 2 for pair in value):
        value = [number for pair in value for number in pair]
    expected = "a rectangle x0,y0,x1,y1 or a polygon x1,y1,x2,y2,x3,y3,..."
    numbers: tuple[float, ...] = s.numbers(s.number(), expected, least=4, most=100_000)(value)
    if len(numbers) % 2:
        raise ValueError(expected)
    return numbers


def ring(numbers: tuple[float, ...]) -> np.ndarray:
    """The corners as rows. Two corners stand for a rectangle."""
    points = np.reshape(numbers, (-1, 2))
    if len(points) > 2:
        return points
    (x0, y0), (x1, y1) = points
    return np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])


def read_zone(given: Zone, site: "Site", warn: Warn) -> Any:
    """A valid Shapely area in the mesh's coordinates."""
    import shapely

    from mesh.polygons import polygons_of, valid_area

    if not isinstance(given, Path):
        shapes = [shapely.Polygon(site.frame.to_local(ring(given)))]
    elif (data := read_bytes(given))[:2] == b"PK" or decode(data, given).lstrip()[:1] != "{":
        table = read_table(given, replace(SCHEMA, content="corners", example="x,y"), warn)
        if len(table.rows) < 3:
            raise InputError(f"{given}: a polygon needs at least three corners")
        shapes = [shapely.Polygon(site.positions(table)[0])]
    else:
        features, crs = read_features(decode(data, given), given)
        found = [polygons_of(feature.geometry) for feature in features]
        if skipped := sum(not parts for parts in found):
            warn(f"{given}: skipped {skipped} feature(s) that are not polygons")
        shapes = [part for parts in found for part in parts]
        shapes = list(
            shapely.transform(shapes, lambda points: site.from_geojson(points, crs, given))
        )
    area = shapely.union_all([valid_area(shape) for shape in shapes])
    if not area.area > 0:
        raise InputError(f"{describe(given)}: the zone has no area; give {FORMS}")
    return area


def describe(given: Zone) -> str:
    return str(given) if isinstance(given, Path) else ",".join(f"{x:.10g}" for x in given)
