"""Areas that users mark out: forbidden zones and regions of interest."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from app.errors import InputError, Warn, cut
from app.inputs import settings as s
from app.inputs.designs import SCHEMA
from app.inputs.geojson import read_features
from app.inputs.grids import is_binary
from app.inputs.layouts import read_table
from app.inputs.places import from_geojson, positions
from app.inputs.text import decode, read_bytes
from mesh.frames import Frame

Zone = Path | tuple[float, ...]
SKIPPED = "skipped {} feature(s) that are not polygons, or are damaged"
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


def outlines(value: Any) -> tuple[tuple[float, ...], ...]:
    """A list of rectangles and polygons. In a flag, semicolons part them."""
    items = value.split(";") if isinstance(value, str) else value
    try:
        if not isinstance(items, list) or not items:
            raise ValueError
        return tuple(map(corners, items))
    except ValueError:
        raise ValueError("a list of rectangles [x0, y0, x1, y1] or polygons [[x, y], …]") from None


def ring(numbers: tuple[float, ...]) -> np.ndarray:
    """The corners as rows. Two corners stand for a rectangle."""
    points = np.reshape(numbers, (-1, 2))
    if len(points) > 2:
        return points
    (x0, y0), (x1, y1) = points
    return np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])


def read_zone(given: Zone, frame: Frame, warn: Warn) -> Any:
    """A valid Shapely area in the mesh's coordinates."""
    import shapely

    from mesh.polygons import polygons_of, valid_area

    if not isinstance(given, Path):
        shapes = [shapely.Polygon(frame.to_local(ring(given)))]
    elif is_binary(data := read_bytes(given)) or decode(data, given).lstrip()[:1] != "{":
        table = read_table(given, replace(SCHEMA, content="corners", example="x,y"), warn)
        if len(table.rows) < 3:
            raise InputError(f"{given}: a polygon needs at least three corners")
        shapes = [shapely.Polygon(positions(table, frame)[0])]
    else:
        features, crs = read_features(decode(data, given), given)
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


def describe(given: Zone) -> str:
    return str(given) if isinstance(given, Path) else cut(",".join(f"{x:.10g}" for x in given), 200)
