"""Polygons from GeoJSON, and their overlap with a mesh."""

from itertools import accumulate
from typing import Any

import numpy as np

from mesh import elements
from mesh.frames import FARTHEST
from mesh.shapes import Shape, shapely
from mesh.simplices import Mesh

_MAX_CROSSINGS = 1000


def polygons_of(geometries: list[Any]) -> tuple[list[list[Shape]], int]:
    """Return each GeoJSON geometry's polygons, valid or not, and the count of its other parts.

    That count covers all the geometries, and includes polygons that are damaged or have no area.
    """
    all_parts = [_parts(geometry) or [None] for geometry in geometries]
    polygons = [[part for part in parts if part] for parts in all_parts]
    return polygons, sum(map(len, all_parts)) - sum(map(len, polygons))


def _parts(geometry: Any) -> list[Shape | None]:
    """A GeoJSON geometry's polygons, with None for each part that is something else."""
    geometry_type = geometry.get("type") if isinstance(geometry, dict) else None
    try:
        if geometry_type == "GeometryCollection":
            return [part for member in geometry["geometries"] for part in _parts(member)]
        if geometry_type == "MultiPolygon":
            return [_polygon(rings) for rings in geometry["coordinates"]]
        return [_polygon(geometry["coordinates"]) if geometry_type == "Polygon" else None]
    except (KeyError, TypeError):
        return [None]


def _polygon(rings: Any) -> Shape | None:
    """Return the polygon of an outer ring and its holes, or None if they make no usable area."""
    try:
        shell, *holes = (np.array([p[:2] for p in ring], dtype=float) for ring in rings)
        if all(np.isfinite(ring).all() for ring in (shell, *holes)):
            polygon = shapely.Polygon(shell, [hole for hole in holes if len(hole) > 2])
            # GEOS would overflow on an absurd one, which is the caller's to refuse.
            absurd = max(np.abs(ring).max(initial=0) for ring in (shell, *holes)) > FARTHEST
            if absurd or (not _is_scribble(polygon) and valid_area(polygon).area):
                return polygon
    except (LookupError, TypeError, ValueError, OverflowError):
        pass
    return None


def _is_scribble(polygon: Shape) -> bool:
    """Does it cross itself so often that its corners must be out of order? Repair takes minutes."""
    if shapely.get_num_coordinates(polygon) < 50 or polygon.is_valid:
        return False
    points, ring = shapely.get_coordinates(shapely.get_rings(polygon), return_index=True)
    sides = shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1)[np.diff(ring) == 0])
    tree = shapely.STRtree(sides)
    counts = accumulate(len(tree.query(side, "crosses")) for side in sides)
    return any(count > 2 * _MAX_CROSSINGS for count in counts)


def valid_area(shape: Shape) -> Shape:
    """Return `shape`, repaired if it crosses itself, without any parts that have no area."""
    return shapely.make_valid(shape, method="structure", keep_collapsed=False)


def covered_fractions(mesh: Mesh, area: Shape) -> np.ndarray:
    """Return the share of each cell that lies in `area`, or in three dimensions above it."""
    corners = mesh.points[mesh.cells][..., :2]
    cells = shapely.convex_hull(shapely.linestrings(corners))
    shapely.prepare(area)
    fractions = shapely.covers(area, cells).astype(float)
    cut = np.flatnonzero(shapely.intersects(area, cells) & (fractions == 0))
    if mesh.dimension == 2:
        fractions[cut] = shapely.area(shapely.intersection(cells[cut], area)) / mesh.volumes[cut]
        return np.asarray(fractions)
    # By the divergence theorem, the volume is the flux of (0, 0, z) through the faces' parts.
    tetrahedra = mesh.points[mesh.cells[cut]]
    tetrahedra[..., 2] -= tetrahedra[:, :1, 2]
    for face in range(4):
        fractions[cut] += _flux_above(area, tetrahedra, face) / mesh.volumes[cut]
    return np.asarray(np.where(fractions > 1e-12, np.minimum(fractions, 1), 0))


def _flux_above(area: Shape, tetrahedra: np.ndarray, face: int) -> np.ndarray:
    """The flux of (0, 0, z) out of each tetrahedron, through the part of a face above `area`."""
    corners = tetrahedra[:, elements.facet_nodes(3)[face, :3]]
    inward = elements.gradients(tetrahedra)[:, face]
    is_upright = np.abs(inward[:, 2]) <= 1e-9 * np.linalg.norm(inward, axis=1)
    shadows = shapely.convex_hull(shapely.polygons(corners[..., :2]))
    overlaps = shapely.intersection(shadows, area)
    above = np.flatnonzero(~is_upright & (shapely.area(overlaps) > 0))
    # z is linear on a face, so its mean is its value at the centroid.
    arm = shapely.get_coordinates(shapely.centroid(overlaps[above])) - corners[above, 0, :2]
    mean_z = corners[above, 0, 2] - (arm * inward[above, :2]).sum(axis=1) / inward[above, 2]
    flux = np.zeros(len(tetrahedra))
    flux[above] = -np.sign(inward[above, 2]) * mean_z * shapely.area(overlaps[above])
    return flux
