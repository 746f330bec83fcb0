"""The heights in a KML file's placemarks (OGC KML 2.2), which GDAL does not give by itself.

A third coordinate is in metres. It is above the ground only in the mode `relativeToGround`.
"""

import re
from collections import defaultdict
from typing import Any

from app.values.features import Feature
from mesh.polygons import valid_area
from mesh.shapes import Shape, shapely

_GDAL_FIELDS = {"id", "timestamp", "begin", "end", "tessellate", "visibility", "drawOrder", "icon"}
_PLACEMARK = re.compile(r"(?s)<Placemark\b.*?</Placemark>")
_GEOMETRY = re.compile(r"(?s)(<(Polygon|Point|LineString)\b[^>/]*>)(.*?)(</\2>)")
_SETTING = re.compile(r"(?s)<((?:gx:)?altitudeMode|extrude)>.*?</\1>")
_THIRD_COORDINATE = re.compile(r"(,\s*[-+.\deE]+)\s*,\s*[-+.\deE]+")
_ABOVE_GROUND = "relativeToGround"


def unify_altitude_modes(document: str) -> str:
    """Rewrite a KML document so that all geometries of a placemark have the same altitude mode.

    GDAL reports only the first one's. Where some are above the ground, the others are put on it.
    """

    def unify_placemark(placemark: re.Match[str]) -> str:
        """Return a placemark's text, rewritten if it has several geometries and one is raised."""
        bodies = [geometry[3] for geometry in _GEOMETRY.finditer(placemark[0])]
        raised = [body for body in bodies if _ABOVE_GROUND in body]
        if len(bodies) < 2 or not raised:
            return placemark[0]
        extruded = any(re.search(r"<extrude>\s*(1|true)", body) for body in raised)
        settings = f"<extrude>{extruded:d}</extrude><altitudeMode>{_ABOVE_GROUND}</altitudeMode>"

        def rewrite_geometry(geometry: re.Match[str]) -> str:
            """Give a geometry the shared settings, and heights of 0 unless it is raised."""
            opening, _, body, closing = geometry.groups()
            if _ABOVE_GROUND not in body:
                body = _THIRD_COORDINATE.sub(r"\1,0", body)
            return f"{opening}{settings}{_SETTING.sub('', body)}{closing}"

        return _GEOMETRY.sub(rewrite_geometry, placemark[0])

    return _PLACEMARK.sub(unify_placemark, document)


def placemark_features(shape: Shape | None, fields: dict[str, Any]) -> list[Feature]:
    """Return a placemark as one feature, or as one for each height that its solids or points have.

    A solid is an extruded polygon, or a roof that is drawn together with upright faces.
    """
    properties = {key: value for key, value in fields.items() if key not in _GDAL_FIELDS}
    extruded = properties.pop("extrude", 0) == 1
    above_ground = properties.pop("altitudeMode", "") == _ABOVE_GROUND
    if not shape:
        return [Feature(None, properties)]
    whole = Feature(shape.__geo_interface__, properties)
    if not (above_ground and shape.has_z):
        return [whole]

    members = _members(shape)
    if all(member.geom_type == "LineString" for member in members):
        return [_raised_line(line, properties) for line in members]
    polygons = [member for member in members if member.geom_type == "Polygon"]
    roofs = [polygon for polygon in polygons if not _is_upright(polygon)]
    if roofs and not extruded and len(roofs) == len(polygons):
        return [whole]
    pieces = roofs or members
    if roofs:
        covered = shapely.union_all([valid_area(roof) for roof in roofs if _top(roof) > 0])
        pieces = [roof for roof in roofs if not _is_floor(roof, covered)]
    by_height = defaultdict(list)
    for piece in pieces:
        by_height[_top(piece)].append(piece)

    features = []
    for height, group in by_height.items():
        tagged = properties | {"height": f"{height} m"}
        if len(by_height) == 1:
            tagged |= properties  # a height that the placemark states comes first
        features.append(Feature(_collect(group).__geo_interface__, tagged))
    return features


def _raised_line(line: Shape, properties: dict[str, Any]) -> Feature:
    """Return a line with the heights of its two ends, unless the placemark states others."""
    heights = shapely.get_coordinates(line, include_z=True)[:, 2]
    tagged = properties | {"height": f"{heights[0]} m"}
    if heights[-1] != heights[0]:
        tagged["height2"] = f"{heights[-1]} m"
    return Feature(line.__geo_interface__, tagged | properties)


def _members(shape: Shape) -> list[Shape]:
    """Return the simple geometries in a shape, however deeply they are nested."""
    if not hasattr(shape, "geoms"):
        return [shape] if shape else []
    return [member for part in shape.geoms for member in _members(part)]


def _is_upright(polygon: Shape) -> bool:
    """Whether a face covers no ground, but for rounding."""
    return bool(polygon.convex_hull.area <= 1e-6 * polygon.length**2)


def _is_floor(polygon: Shape, covered: Shape) -> bool:
    """Whether a face lies on the ground, with nearly all of it under the roofs `covered`."""
    area = valid_area(polygon)
    return _top(polygon) <= 0 and bool(area.difference(covered).area < 0.01 * area.area)


def _top(shape: Shape) -> float:
    return float(shapely.get_coordinates(shape, include_z=True)[:, 2].max())


def _collect(shapes: list[Shape]) -> Shape:
    """Return several shapes as one, of the narrowest type that holds them all."""
    if len(shapes) == 1:
        return shapes[0]
    geometry_types = {shape.geom_type for shape in shapes}
    if geometry_types == {"Point"}:
        return shapely.MultiPoint(shapes)
    if geometry_types == {"LineString"}:
        return shapely.MultiLineString(shapes)
    if geometry_types == {"Polygon"}:
        return shapely.MultiPolygon(shapes)
    return shapely.GeometryCollection(shapes)
