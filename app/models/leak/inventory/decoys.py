"""A lattice of places on the site at which a leak that is not listed might be."""

import numpy as np

from app.models.leak.flow.gaps import is_in_narrow_gap
from app.site.built import BuiltSite
from app.site.raised_points import at_height
from app.site.sources import Sources
from app.values.beams import points_and_ends
from mesh.shapes import shapely
from oed.design import Design

# Along each side of the lattice. Among buildings, each place costs a plume in every wind.
_PLACES_ON_OPEN_GROUND = 15
_PLACES_AMONG_BUILDINGS = 8
_SIDE = 1.3  # over that of the square round the sensors and the sources
_LEAST_SIDE = 30.0  # metres, of that square
_NEAREST_SOURCE = 1.5  # spacings


def place_decoys(sources: Sources, design: Design, site: BuiltSite, cell: float) -> np.ndarray:
    """Return rows of (east, north, up) over the sensors and the sources, and a little beyond.

    They are at the sources' median height, in open air and not near a source. `cell` is the size of
    the grid's cells, in metres.
    """
    count = _PLACES_AMONG_BUILDINGS if len(site.heights) else _PLACES_ON_OPEN_GROUND
    plan = np.vstack([sources.points, points_and_ends(design)])[:, :2]
    spacing = _SIDE * max(np.ptp(plan, axis=0).max(), _LEAST_SIDE) / count
    offsets = spacing * (np.indices((count, count)).reshape(2, -1).T - (count - 1) / 2)
    lattice = (plan.min(axis=0) + plan.max(axis=0)) / 2 + offsets
    to_source = np.linalg.norm(lattice[:, None] - sources.points[:, :2], axis=2).min(axis=1)
    height = np.quantile(sources.points[:, 2], 0.5, method="lower")
    points = at_height(lattice[to_source > max(_NEAREST_SOURCE * spacing, sources.spacing)], height)
    if not len(site.heights):
        return points
    near_core = shapely.distance(site.core, shapely.points(points[:, :2])) <= 2 * site.reach
    points = points[near_core & site.clear(points)]
    return np.asarray(points[~is_in_narrow_gap(site, cell, points)])
