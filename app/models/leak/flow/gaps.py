"""Which points stand in gaps between buildings that are too narrow for the grid."""

import numpy as np

from app.models.leak.flow.grid import OUTER_GROWTH
from app.site.built import BuiltSite
from mesh.shapes import shapely

_REACH = 1.6  # cells. So far from a corner of 60° or more, there is room for a cell.


def is_in_narrow_gap(site: BuiltSite, cell: float, points: np.ndarray) -> np.ndarray:
    """Return whether the air round each point, at its height, is narrower than a cell.

    The grid of some wind may close such a gap. `points` are rows of (east, north, up), and `cell`
    is the width of the core's cells, all in metres.
    """
    plan = shapely.points(points[:, :2])
    widths = cell + (OUTER_GROWTH - 1) * shapely.distance(site.core, plan)
    slack = 1e-3 * site.typical_height  # a point on a roof counts as above it
    tree = shapely.STRtree(site.footprints)
    near_wall = np.unique(tree.query(plan, "dwithin", widths / 2)[0])
    is_narrow = np.zeros(len(points), bool)
    for k in near_wall:
        surroundings = plan[k].buffer(_REACH * widths[k])
        near = tree.query(surroundings)
        taller = near[site.heights[near] > points[k, 2] + slack]
        air = surroundings.difference(shapely.union_all(site.footprints[taller]))
        pieces = shapely.get_parts(air)
        piece = min(pieces, key=plan[k].distance, default=air)
        is_narrow[k] = piece.buffer(-widths[k] / 2).is_empty
    return is_narrow
