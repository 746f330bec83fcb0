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
    """The plan of a site's open air, as it was given and as it is meshed, in local metres."""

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
        # There are streets only if the gaps within the hull add 5% to the built area.
        return np.asarray(shapely.contains_xy(hull, *points.T) & (hull.area > 1.05 * built.area))


def enclosing_circle(shape: Shape) -> tuple[np.ndarray, float]:
    """Return the centre and the diameter of the smallest circle round a shape."""
    # Tiny coordinates become 0, or GEOS would divide by a square that underflows.
    hull = shapely.transform(shapely.convex_hull(shape), lambda x: np.where(abs(x) > 1e-30, x, 0))
    hull = hull.convex_hull
    centre = shapely.get_coordinates(shapely.centroid(shapely.minimum_bounding_circle(hull)))[0]
    return centre, 2 * float(shapely.minimum_bounding_radius(hull))


def open_air(footprints: list[Shape], area: Shape, gap: float) -> Ground:
    """Return `area` without the footprints, made fit for meshing.

    Gaps narrower than `gap` metres would only spoil the mesh, and are closed. Of the air that is
    left, the largest part that reaches the area's edge is kept.
    """
    valid = valid_area(np.array(footprints, dtype=object))
    is_on_site = shapely.area(shapely.intersection(valid, area)) > 0
    solids = valid[is_on_site]
    built = shapely.union_all(solids) if len(solids) else shapely.Polygon()
    true_air = area.difference(built)

    closed_air, gap_count = _close_gaps(true_air, gap)
    parts = [part for part in shapely.get_parts(closed_air) if part.area > gap**2]
    outer_parts = [part for part in parts if part.dwithin(area.boundary, gap / 1000)]
    if not outer_parts:
        raise MeshError("the footprints leave no open air at the site's edge")
    air = _simplify(max(outer_parts, key=lambda part: part.area), gap)

    first, second = shapely.STRtree(solids).query(solids, "dwithin", gap / 1000)
    repairs = {
        "repaired": int((~shapely.is_valid(footprints) & (shapely.area(valid) > 0)).sum()),
        "merged": len(np.unique(first[first != second])),
        "clipped": int((~shapely.covers(area, solids)).sum()),
        "outside": int((~is_on_site).sum()),
        "gaps": gap_count,
        "courtyards": len(parts) - 1,
    }
    return Ground(air, true_air, area.boundary, gap, repairs, typical_width(list(solids)))


def _close_gaps(air: Shape, gap: float) -> tuple[Shape, int]:
    """The air without its passages that are narrower than `gap`, and the number of those."""
    # Beyond the edge counts as solid here, so that a gap between it and a wall closes too.
    roomy = air.buffer(-gap / 2).buffer(gap / 2)
    # The small buffers here and below overlap the edges, so that rounding leaves no slivers.
    narrow = shapely.get_parts(air.difference(roomy.buffer(gap / 200, join_style="mitre")))
    gaps = [part for part in narrow if _is_gap(part, roomy, gap)]
    if not gaps:
        return air, 0
    filler = shapely.union_all(shapely.buffer(gaps, gap / 50, join_style="mitre"))
    return air.difference(filler), len(gaps)


def _simplify(air: Shape, gap: float) -> Shape:
    """The air without needless corners, or spikes of no width, on which gmsh never ends."""
    air = air.simplify(gap / 5)
    if air.minimum_clearance < 1e-4 * gap:
        # Growing, shrinking and growing back removes hairlines of both wall and air.
        for step in (1, -2, 1):
            air = air.buffer(step * gap / 100, join_style="mitre")
        air = max(shapely.get_parts(air), key=lambda part: part.area)
    return air


def typical_width(footprints: list[Shape]) -> float:
    """Return the side of a square with the footprints' median area, or 0 if there are none."""
    return float(np.median(shapely.area(footprints))) ** 0.5 if len(footprints) else 0.0


def _is_gap(part: Shape, roomy: Shape, gap: float) -> bool:
    """What is left over in a plain corner is no gap: it is small, and meets the air only once."""
    if part.area < (gap / 1000) ** 2:
        return False
    mouths = shapely.get_parts(part.buffer(gap / 100).intersection(roomy))
    return bool(len(mouths) > 1 or shapely.minimum_bounding_radius(part) > gap)
