"""The points of a map's layer, as a table with the columns x and y and their properties.

Where beams are allowed, a straight line is a row too, with its far end in the columns x2 and y2.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from app.errors import InputError, cut
from app.readers.gis.layers import LINES, POINTS
from app.readers.tables.cell_grid import CellGrid, Row, cell_text, check_size
from app.values.features import Feature, Layer

# Properties with these names are left out, since the geometry says where a point is.
_COORDINATE_NAMES = frozenset(
    ("x", "y", "lon", "lat", "long", "lng", "longitude", "latitude", "easting", "northing")
)
_END_NAMES = re.compile(r"(?i)(x|y|lon|lat|long|lng|longitude|latitude|easting|northing)[ _]?[12]")
_STRAIGHT = 1e-3  # of a line's length: how far a vertex may lie from the straight way


def map_grid(layer: Layer, path: Path, has_beams: bool = False) -> CellGrid:
    """Return a grid with a header, and a row for each point and, if `has_beams`, each line.

    Other geometries are refused, except in a folder of a KML file, where they are left out.
    """
    features = layer.features
    notes = list(layer.notes)
    if layer.folder:
        usable = [
            feature
            for feature in features
            if feature.kind in POINTS or (has_beams and _is_beam(feature))
        ]
        left_out = len(features) - len(usable)
        if usable and left_out:
            notes.append(f"{path}: left out {left_out:,} feature(s) that are not points")
            features = usable
    if layer.lacks_prj:
        notes.append(f"{path}: its .prj is missing, so it is taken to be in the site's system")

    keys = _property_names(features)
    axes = ["x", "y"]
    has_lines = has_beams and any(feature.kind in LINES for feature in features)
    if has_lines:
        keys = [key for key in keys if not _END_NAMES.fullmatch(key.strip())]
        axes += ["x2", "y2"]
    rows = [Row("the properties", [*axes, *map(cell_text, keys)])]
    check_size(len(features), len(keys), path)
    for number, feature in enumerate(features, 1):
        _check_geometry(feature, f"{path}, feature {number}", has_beams)
        pairs = starts_and_ends(feature)
        check_size(len(rows) + len(pairs) - 1, len(keys), path)
        properties = [cell_text(feature.properties.get(key)) for key in keys]
        for start, end in pairs:
            far_cells = []
            if has_lines:  # beside lines, a point may still give its far end in its properties
                far_cells = _xy_cells(end or [feature.properties.get(key) for key in ("x2", "y2")])
            rows.append(Row(f"feature {number}", [*_xy_cells(start), *far_cells, *properties]))
    return CellGrid("as a map", rows, decimal=".", crs=layer.crs, notes=tuple(notes))


def starts_and_ends(feature: Feature) -> list[tuple[Any, Any]]:
    """Return the first and last position of each of a feature's lines, or each point and None."""
    if feature.kind in LINES:
        return [(line[0], line[-1]) for line in feature.lines]
    return [(point, None) for point in feature.points]


def _check_geometry(feature: Feature, place: str, has_beams: bool) -> None:
    """Refuse a feature that is no point, unless it is a straight line and beams are allowed."""
    if feature.kind in POINTS and isinstance(feature.points, list | tuple):
        return
    if has_beams and _is_beam(feature):
        return
    if has_beams and feature.kind in LINES:
        name = feature.properties.get("name")
        raise InputError(
            f"{place}: the line{f' {cut(str(name))}' if name else ''} is bent or incomplete, and a "
            "beam is straight; draw each beam as a line of two vertices"
        )
    allowed = "a point"
    if has_beams:
        allowed += ", or a line for a beam"
    elif feature.kind in LINES:
        allowed += ", as only the leak's sensors and probes can be beams"
    raise InputError(
        f"{place}: its geometry is {cut(feature.kind)}; every feature must be {allowed}"
    )


def _is_beam(feature: Feature) -> bool:
    return feature.kind in LINES and all(map(_is_straight, feature.lines))


def _is_straight(line: list[Any]) -> bool:
    """Whether a line has two ends, and any other vertices lie in order between them in the plan."""
    try:
        vertices = np.array([(vertex[0], vertex[1]) for vertex in line], float)
    except (TypeError, ValueError, LookupError):
        return False
    if len(vertices) < 2 or not np.isfinite(vertices).all():
        return False
    walked = np.r_[0, np.linalg.norm(np.diff(vertices, axis=0), axis=1).cumsum()]
    if not walked[-1]:  # an upright beam
        return True
    on_straight_way = vertices[0] + np.outer(walked / walked[-1], vertices[-1] - vertices[0])
    return bool(np.abs(vertices - on_straight_way).max() <= _STRAIGHT * walked[-1])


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
