"""Polygons from GeoJSON, and their overlap with a mesh."""

from typing import Any

import numpy as np
import shapely

from mesh.triangles import Mesh


def polygons_of(geometries: list[Any]) -> tuple[list[list[shapely.Polygon]], int]:
    """Each GeoJSON geometry's polygons, valid or not, and how many parts are something else."""
    found = [_parts(geometry) or [None] for geometry in geometries]
    polygons = [[part for part in parts if part] for parts in found]
    return polygons, sum(map(len, found)) - sum(map(len, polygons))


def _parts(geometry: Any) -> list[Any]:
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    try:
        if kind == "GeometryCollection":
            return [part for member in geometry["geometries"] for part in _parts(member)]
        if kind == "MultiPolygon":
            return [_polygon(rings) for rings in geometry["coordinates"]]
        return [_polygon(geometry["coordinates"]) if kind == "Polygon" else None]
    except (KeyError, TypeError):
        return [None]


def _polygon(rings: Any) -> shapely.Polygon | None:
    try:
        shell, *holes = (np.array([p[:2] for p in ring], dtype=float) for ring in rings)
        if all(np.isfinite(ring).all() for ring in (shell, *holes)):
            polygon = shapely.Polygon(shell, [hole for hole in holes if len(hole) > 2])
            return polygon if valid_area(polygon).area else None
    except (KeyError, TypeError, ValueError):
        pass
    return None


def valid_area(shape: Any) -> Any:
    """`shape`, repaired if it crosses itself, without any parts that have no area."""
    return shapely.make_valid(shape, method="structure", keep_collapsed=False)


def covered_fractions(mesh: Mesh, area: Any) -> np.ndarray:
    """The share of each cell that lies in `area`."""
    cells = shapely.polygons(mesh.points[mesh.cells])
    shapely.prepare(area)
    fractions = shapely.covers(area, cells).astype(float)
    cut = shapely.intersects(area, cells) & (fractions == 0)
    fractions[cut] = shapely.area(shapely.intersection(cells[cut], area)) / mesh.areas[cut]
    return np.asarray(fractions)
