"""The points of a map's layer, as a table with the columns x and y and their properties."""

from pathlib import Path

from app.errors import InputError, cut
from app.readers.gis.layers import POINTS
from app.readers.tables.cell_grid import CellGrid, Row, cell_text, check_size
from app.values.features import Feature, Layer

# Properties with these names are left out, since the geometry says where a point is.
_COORDINATE_NAMES = frozenset(
    ("x", "y", "lon", "lat", "long", "lng", "longitude", "latitude", "easting", "northing")
)


def map_grid(layer: Layer, path: Path) -> CellGrid:
    """Return a grid with a header, and a row for each point of the layer.

    Other geometries are refused, except in a folder of a KML file, where they are left out.
    """
    features = layer.features
    notes = list(layer.notes)
    if layer.folder:
        point_features = [feature for feature in features if feature.kind in POINTS]
        left_out = len(features) - len(point_features)
        if point_features and left_out:
            notes.append(f"{path}: left out {left_out:,} feature(s) that are not points")
            features = point_features
    if layer.lacks_prj:
        notes.append(f"{path}: its .prj is missing, so it is taken to be in the site's system")

    keys = _property_names(features)
    rows = [Row("the properties", ["x", "y", *map(cell_text, keys)])]
    check_size(len(features), len(keys), path)
    for number, feature in enumerate(features, 1):
        points = feature.points
        if feature.kind not in POINTS or not isinstance(points, list | tuple):
            raise InputError(
                f"{path}, feature {number}: its geometry is {cut(feature.kind)}; "
                "every feature must be a point"
            )
        check_size(len(rows) + len(points) - 1, len(keys), path)
        properties = [cell_text(feature.properties.get(key)) for key in keys]
        for point in points:
            rows.append(Row(f"feature {number}", [*_xy_cells(point), *properties]))
    return CellGrid("as a map", rows, decimal=".", crs=layer.crs, notes=tuple(notes))


def _property_names(features: list[Feature]) -> list[str]:
    """Return the names of the properties other than coordinates, in order of appearance."""
    names = dict.fromkeys(name for feature in features for name in feature.properties)
    return [name for name in names if name.strip().lower() not in _COORDINATE_NAMES]


def _xy_cells(point: object) -> list[str]:
    """Return a point's first two coordinates as cells, which are empty where it has none."""
    if not isinstance(point, list | tuple):
        return ["", ""]
    padded = [*point, None, None]
    return [cell_text(value) for value in padded[:2]]
