"""From building footprints, as maps have them, to the shape of the open air."""

from dataclasses import dataclass

import numpy as np

from mesh.polygons import valid_area
from mesh.shapes import Shape, shapely
from mesh.simplices import MeshError

REPAIRS = {
    "repaired": "repaired {} footprint(s) that cross themselves",
    "merged": "merged {} footprint(s) that touch or overlap another",
    "clipped": "clipped {} footprint(s) that cross the site's edge",
    "outside": "skipped {} footprint(s) beyond the site's edge",
    "gaps": "closed {} narrow gap(s) between walls",
    "courtyards": "left {} closed courtyard(s) out of the air",
}


@dataclass(frozen=True)
class Ground:
    """Shapely shapes in local metres."""

    air: Shape  # the polygon to mesh, with walls that are within `slack` of the true ones
    true_air: Shape  # the site less the footprints as given, courtyards included
    edge: Shape  # where the wind comes and goes
    slack: float
    repairs: dict[str, int]  # by the keys of `REPAIRS`
    typical: float  # the width of a typical footprint on the site, or 0 if there is none

    def streets(self, points: np.ndarray) -> np.ndarray:
        """Which points lie among the buildings. A lone one has no streets."""
        built = self.edge.convex_hull.difference(self.true_air)
        hull = built.convex_hull
        return np.asarray(shapely.contains_xy(hull, *points.T) & (hull.area > 1.05 * built.area))


def enclosing_circle(shape: Shape) -> tuple[np.ndarray, float]:
    """The centre and the diameter, which do not depend on how the site is turned."""
    hull = shapely.transform(shapely.convex_hull(shape), lambda x: x * (np.abs(x) > 1e-30))
    hull = hull.convex_hull  # GEOS would divide by a square that underflows
    centre = shapely.get_coordinates(shapely.centroid(shapely.minimum_bounding_circle(hull)))[0]
    return centre, 2 * float(shapely.minimum_bounding_radius(hull))


def open_air(footprints: list[Shape], area: Shape, gap: float) -> Ground:
    """`area` without the footprints. Gaps narrower than `gap` would only spoil the mesh."""
    valid = valid_area(np.array(footprints, dtype=object))
    within = shapely.area(shapely.intersection(valid, area)) > 0
    solids = valid[within]
    first, second = shapely.STRtree(solids).query(solids, "dwithin", gap / 1000)
    built = shapely.union_all(solids) if len(solids) else shapely.Polygon()

    # Beyond the edge counts as solid here, so that a gap between it and a wall closes too.
    true_air = area.difference(built)
    roomy = true_air.buffer(-gap / 2).buffer(gap / 2)
    narrow = shapely.get_parts(true_air.difference(roomy.buffer(gap / 200, join_style="mitre")))
    # What is left over in a plain corner is small, and touches the open air only once.
    gaps = [part for part in narrow if _is_gap(part, roomy, gap)]
    filler = shapely.union_all(shapely.buffer(gaps, gap / 50, join_style="mitre")) if gaps else None
    parts = shapely.get_parts(true_air.difference(filler) if filler else true_air)
    parts = sorted((p for p in parts if p.area > gap**2), key=lambda part: -part.area)
    if not (outer := [part for part in parts if part.dwithin(area.boundary, gap / 1000)]):
        raise MeshError("the footprints leave no open air at the site's edge")
    repairs = {
        "repaired": int((~shapely.is_valid(footprints) & (shapely.area(valid) > 0)).sum()),
        "merged": len(np.unique(first[first != second])),
        "clipped": int((~shapely.covers(area, solids)).sum()),
        "outside": int((~within).sum()),
        "gaps": len(gaps),
        "courtyards": len(parts) - 1,
    }
    typical = typical_width(list(solids))
    air = outer[0].simplify(gap / 5)
    if air.minimum_clearance < 1e-4 * gap:  # gmsh never ends on a spike of no width
        for step in (1, -2, 1):
            air = air.buffer(step * gap / 100, join_style="mitre")
        air = max(shapely.get_parts(air), key=lambda part: part.area)
    return Ground(air, true_air, area.boundary, gap, repairs, typical)


def typical_width(footprints: list[Shape]) -> float:
    """The side of a square with the median area."""
    return float(np.median(shapely.area(footprints))) ** 0.5 if len(footprints) else 0.0


def _is_gap(part: Shape, roomy: Shape, gap: float) -> bool:
    if part.area < (gap / 1000) ** 2:
        return False
    mouths = shapely.get_parts(part.buffer(gap / 100).intersection(roomy))
    return bool(len(mouths) > 1 or shapely.minimum_bounding_radius(part) > gap)
