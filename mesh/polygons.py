"""Polygons from GeoJSON, and their overlap with a mesh."""

from typing import Any

import numpy as np
import shapely

from mesh.triangles import Mesh


def polygons_of(geometry: Any) -> list[shapely.Polygon]:
    """The polygons in a GeoJSON geometry, valid or not. Anything else gives none."""
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    try:
        if kind == "GeometryCollection":
            return [part for member in geometry["geometries"] for part in polygons_of(member)]
        if kind not in ("Polygon", "MultiPolygon"):
            return []
        parts = [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]
        rings = [[np.array([p[:2] for p in ring], dtype=float) for ring in part] for part in parts]
        return [
            shapely.Polygon(part[0], [hole for hole in part[1:] if len(hole) > 2])
            for part in rings
            if part and len(part[0]) > 2 and all(np.isfinite(ring).all() for ring in part)
        ]
    except (KeyError, TypeError, ValueError):
        return []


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
