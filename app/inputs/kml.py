"""The heights in a KML file's placemarks (OGC KML 2.2), once GDAL has read them.

A third coordinate is in metres. It is above the ground only in the mode `relativeToGround`.
"""

from collections import defaultdict
from typing import Any

from app.inputs.geojson import Feature
from mesh.shapes import Shape, shapely

_GDAL_FIELDS = {"id", "timestamp", "begin", "end", "tessellate", "visibility", "drawOrder", "icon"}


def placemark_features(shape: Shape | None, fields: dict[str, Any]) -> list[Feature]:
    """Return a placemark as one feature, or as one for each height that its solids or points have.

    A solid is an extruded polygon, or a roof that is drawn together with upright faces.
    """
    properties = {key: value for key, value in fields.items() if key not in _GDAL_FIELDS}
    extruded = properties.pop("extrude", 0) == 1
    above_ground = properties.pop("altitudeMode", "") == "relativeToGround"
    if not shape:
        return [Feature(None, properties)]
    whole = Feature(shape.__geo_interface__, properties)
    if not (above_ground and shape.has_z):
        return [whole]

    members = _members(shape)
    polygons = [member for member in members if member.geom_type == "Polygon"]
    roofs = [polygon for polygon in polygons if not _is_upright(polygon)]
    if roofs and not extruded and len(roofs) == len(polygons):
        return [whole]
    pieces = roofs or members
    by_height = defaultdict(list)
    for piece in pieces:
        by_height[_top(piece)].append(piece)
    if roofs and max(by_height) > 0:
        by_height.pop(0.0, None)  # floors

    features = []
    for height, group in by_height.items():
        tagged = properties | {"height": f"{height} m"}
        if len(by_height) == 1:
            tagged |= properties  # a height that the placemark states comes first
        features.append(Feature(_collected(group).__geo_interface__, tagged))
    return features


def _members(shape: Shape) -> list[Shape]:
    if not hasattr(shape, "geoms"):
        return [shape] if shape else []
    return [member for part in shape.geoms for member in _members(part)]


def _is_upright(polygon: Shape) -> bool:
    """Whether a face covers no ground, but for rounding."""
    return bool(polygon.convex_hull.area <= 1e-6 * polygon.length**2)


def _top(shape: Shape) -> float:
    return float(shapely.get_coordinates(shape, include_z=True)[:, 2].max())


def _collected(shapes: list[Shape]) -> Shape:
    if len(shapes) == 1:
        return shapes[0]
    kinds = {shape.geom_type for shape in shapes}
    if kinds == {"Point"}:
        return shapely.MultiPoint(shapes)
    if kinds == {"Polygon"}:
        return shapely.MultiPolygon(shapes)
    return shapely.GeometryCollection(shapes)
