"""Buildings that a map gives both as an outline and as parts with their own heights.

This follows OpenStreetMap's Simple 3D Buildings and Overture's `building_part`: an outline has the
height of the building's highest point, and the parts give its shape.
"""

from collections.abc import Sequence

import numpy as np

from app.errors import Warn
from app.site.footprints.tags import Tags, has_parts, which_are_parts
from mesh.shapes import Shape, shapely

# What parts leave of an outline is a sliver if it is narrower than this share of the outline's
# width (the root of its area), and than `_WIDEST_SLIVER` metres.
_SLIVER = 0.05
_WIDEST_SLIVER = 1.0


def carve_outlines(
    footprints: np.ndarray, heights: np.ndarray, tags: Sequence[Tags], name: str, warn: Warn
) -> tuple[np.ndarray, np.ndarray]:
    """Return the footprints and heights, with each outline cut back to what its parts leave.

    `footprints` are valid polygons in metres, and an unknown height is NaN. A part with no height
    takes its outline's. An outline that its parts cover comes back empty.
    """
    is_part = np.array(which_are_parts(tags), bool)
    parts = np.flatnonzero(is_part)
    tree = shapely.STRtree(footprints[parts])
    carved = footprints.copy()
    filled = heights.copy()
    without_parts = 0
    partly_covered = 0
    areas = shapely.area(footprints)
    for k, polygon in enumerate(tags):
        if is_part[k] and polygon.get("building", "no") == "no":  # some outlines have both tags
            continue
        outline = footprints[k]
        near = parts[tree.query(outline, "intersects")]
        overlaps = shapely.area(shapely.intersection(footprints[near], outline))
        members = near[overlaps > areas[near] / 2]
        if is_part[k]:
            # A part is the outline only of clearly smaller ones, and so never of itself.
            members = members[areas[members] < 0.9 * areas[k]]
        if not len(members):
            if has_parts(polygon):
                without_parts += 1
            continue
        filled[members] = np.where(np.isnan(filled[members]), heights[k], filled[members])
        carved[k] = _remainder(outline, footprints[members])
        if carved[k].area and np.isclose(heights[members], heights[k]).any():
            partly_covered += 1
    if without_parts:
        warn(
            f"{name}: {without_parts:,} building(s) have parts that the file lacks, so all of "
            "each is as tall as its highest point; export the building_part features with them"
        )
    if partly_covered:
        warn(
            f"{name}: the parts of {partly_covered:,} building(s) leave some of the outline "
            "uncovered. That gets the outline's height, which may be only that of a part; add the "
            "rest as a part"
        )
    return carved, filled


def _remainder(outline: Shape, parts: np.ndarray) -> Shape:
    """The outline less its parts, without the slivers that would stand as tall, thin walls."""
    rest = outline.difference(shapely.union_all(parts))
    radius = min(_SLIVER * outline.area**0.5, _WIDEST_SLIVER) / 2
    shrunk = rest.buffer(-radius, join_style="mitre")
    return shrunk.buffer(radius, join_style="mitre")
