"""Buildings with heights on flat ground, and the part of it that a grid must resolve."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from app.site.site import Outlines, Site
from app.values.numbers import three_digits
from mesh.footprints import enclosing_circle
from mesh.frames import Frame
from mesh.shapes import Shape, shapely


@dataclass(frozen=True, eq=False)
class BuiltSite(Site):
    """Buildings with flat roofs, on flat ground. All lengths are in the frame's local metres."""

    footprints: np.ndarray  # valid polygons, which may overlap
    heights: np.ndarray  # of each footprint
    core: Shape  # the area that the grid must resolve
    frame: Frame
    roughness: float  # the roughness length of the land upwind
    ground_roughness: float  # that of the ground on the site
    shown: tuple[np.ndarray, ...] = ()  # points that maps must include
    unit = "m"

    @property
    def tolerance(self) -> float:
        return 0.0

    @property
    def has_footprints(self) -> bool:
        return True

    def outlines(self) -> Outlines:
        return Outlines.of_footprints(self.footprints)

    def view(self, axes: tuple[int, int]) -> np.ndarray:
        """Round the shown points and the buildings in the core, and not much longer than wide."""
        built = shapely.get_coordinates(shapely.intersection(self.footprints, self.core))
        points = np.vstack([built, *(shown[:, :2] for shown in self.shown)])
        low = points.min(axis=0)
        high = points.max(axis=0)
        longer_side = (high - low).max() or self.size
        # The border is 12% of the longer side, or more to bring the other side to 70% of it.
        border = np.maximum(0.12 * longer_side, (0.7 * longer_side - (high - low)) / 2)
        return np.array([low - border, high + border])

    def showing(self, *points: np.ndarray) -> Self:
        """Return a copy whose maps include these arrays of points, in place of earlier ones."""
        return replace(self, shown=points)

    @property
    def tallest(self) -> float:
        """The height of the tallest building, or 0 on open ground."""
        return float(self.heights.max(initial=0))

    @cached_property
    def typical_height(self) -> float:
        """The height that half of the built area stays under, or 0 on open ground."""
        if not len(self.heights):
            return 0.0
        areas = shapely.area(self.footprints)
        return float(np.quantile(self.heights, 0.5, weights=areas, method="inverted_cdf"))

    @property
    def wall_roughness(self) -> float:
        """The roughness length of walls. They are nearly smooth: 1 cm on a building of 20 m."""
        return 5e-4 * self.typical_height or self.ground_roughness

    @cached_property
    def size(self) -> float:  # type: ignore[override]
        """The core's diameter."""
        return three_digits(enclosing_circle(self.core)[1])

    @cached_property
    def reach(self) -> float:
        """The length by which the domain is measured. A plume deepens on open ground too."""
        return max(self.tallest, self.size / 12)

    @cached_property
    def widths(self) -> tuple[float, float]:
        """The width of a typical block of touching buildings, and that of a typical street.

        The second is infinite if there are no streets.
        """
        slack = 0.02 * self.typical_height  # buildings that are about this near count as touching
        grown = shapely.union_all(shapely.buffer(self.footprints, slack, join_style="mitre"))
        built = grown.buffer(-slack, join_style="mitre")
        blocks = shapely.get_parts(built) if built.area else self.footprints
        areas = shapely.area(blocks)
        block_widths = 4 * areas / shapely.length(blocks)
        block_width = float(np.quantile(block_widths, 0.5, weights=areas, method="inverted_cdf"))

        hull = built.convex_hull
        inner_wall_length = built.boundary.difference(hull.boundary.buffer(slack)).length
        # There are streets only if the gaps within the hull add a tenth to the built area.
        if hull.area > 1.1 * built.area and inner_wall_length:
            return block_width, 2 * (hull.area - built.area) / inner_wall_length
        return block_width, np.inf

    def depth(self, points: np.ndarray) -> np.ndarray:
        """How far each point lies inside a building, or 0 if it is in the air or on a wall."""
        slack = 1e-3 * self.typical_height
        plan = shapely.points(points[:, :2])
        tree = shapely.STRtree(self.footprints)
        point, building = tree.query(plan, "intersects")
        below_roof = self.heights[building] - points[point, 2]
        is_covered = below_roof > slack
        depth = np.zeros(len(points))
        for k, to_roof in zip(point[is_covered], below_roof[is_covered], strict=True):
            # The way out is through the roof or through the nearest wall, whichever is shorter.
            near = tree.query(plan[k], "dwithin", to_roof)
            taller = near[self.heights[near] > points[k, 2]]
            to_wall = shapely.union_all(self.footprints[taller]).boundary.distance(plan[k])
            depth[k] = max(depth[k], min(to_roof, to_wall))
        return np.where(depth > slack, depth, 0)

    def clear(self, points: np.ndarray) -> np.ndarray:
        """Which points are under no roof. It is quicker than `depth`, and gives walls no slack."""
        plan = shapely.points(points[:, :2])
        point, building = shapely.STRtree(self.footprints).query(plan, "intersects")
        covered = point[self.heights[building] > points[point, 2]]
        return ~np.isin(np.arange(len(points)), covered)
