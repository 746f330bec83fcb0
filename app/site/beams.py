"""Beams on a site: the ground that they need, and the buildings that stand in their way."""

from dataclasses import replace

import numpy as np

from app.errors import InputError, cut, listing
from app.site.built import BuiltSite
from app.site.footprints.buildings import MAX_SIZE
from app.values.beams import Sensors, is_beam, paths_of
from mesh.shapes import shapely

_LISTED = 50  # beams in a refusal


def covering_beams(site: BuiltSite, sensors: Sensors) -> BuiltSite:
    """Return open ground with a core that covers the beams, or else the same `site`.

    A site with buildings stays as it is. So does one whose core would pass the limit of size.
    """
    ends = paths_of(sensors)[is_beam(sensors), :, :2].reshape(-1, 2)
    if len(site.heights) or shapely.intersects_xy(site.core, *ends.T).all():
        return site
    corners = np.vstack([shapely.get_coordinates(site.core), ends])
    if np.linalg.norm(np.ptp(corners, axis=0)) > MAX_SIZE:
        return site
    return replace(site, core=shapely.multipoints(corners).convex_hull)


def check_lines_of_sight(site: BuiltSite, sensors: Sensors, origin: str) -> None:
    """Refuse beams that pass through a building. `origin` is their file."""
    paths = paths_of(sensors)
    faults = []
    for k in np.flatnonzero(is_beam(sensors)).tolist():
        blocked = _first_blocked_point(site, paths[k])
        if blocked is not None:
            distance = np.linalg.norm(blocked - paths[k, 0])
            faults.append(f"{cut(sensors.names[k])} meets one {distance:.3g} m from its start")
    if faults:
        raise InputError(
            f"{origin}: {len(faults):,} beam(s) pass through a building; move their ends, or "
            f"raise them above the roof\n{listing(faults, _LISTED)}"
        )


def _first_blocked_point(site: BuiltSite, path: np.ndarray) -> np.ndarray | None:
    """Where a path first enters a building, or None. It may touch a wall or a roof.

    The test is exact, so no wall is too thin for it.
    """
    start, end = path
    slack = 1e-3 * site.typical_height  # as for points on a wall
    if np.array_equal(start[:2], end[:2]):  # an upright beam is in a building if its foot is
        foot = path[path[:, 2].argmin()]
        return foot if site.depth(foot[None]).any() else None
    line = shapely.linestrings(path[:, :2])
    entries = []
    for k in np.flatnonzero(shapely.intersects(line, site.footprints)):
        footprint = site.footprints[k]
        # A wall that is thinner than the slack must not vanish in it.
        inner = footprint.buffer(-min(slack, footprint.area / footprint.length / 2))
        for crossing in shapely.get_parts(line.intersection(inner)):
            corners = shapely.points(shapely.get_coordinates(crossing))
            fractions = shapely.line_locate_point(line, corners, normalized=True)
            heights = start[2] + fractions * (end[2] - start[2])
            if (heights < site.heights[k] - slack).any():
                entries.append(fractions.min())
    return start + min(entries) * (end - start) if entries else None
