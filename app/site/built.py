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
    """Shapes are in the frame's local metres."""

    footprints: np.ndarray  # valid polygons, which may overlap
    heights: np.ndarray
    core: Shape
    frame: Frame
    roughness: float  # of the land upwind
    ground_roughness: float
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
        border = np.maximum(0.12 * longer_side, (0.7 * longer_side - (high - low)) / 2)
        return np.array([low - border, high + border])

    def showing(self, *points: np.ndarray) -> Self:
        return replace(self, shown=points)

    @property
    def tallest(self) -> float:
        return float(self.heights.max(initial=0))

    @cached_property
    def typical_height(self) -> float:
        """Half of the built area is lower. 0 on open ground."""
        if not len(self.heights):
            return 0.0
        areas = shapely.area(self.footprints)
        return float(np.quantile(self.heights, 0.5, weights=areas, method="inverted_cdf"))

    @property
    def wall_roughness(self) -> float:
        """Nearly smooth, at any scale: 1 cm on a building of 20 m."""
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
        """Of a typical block of touching buildings, and of a typical street or else infinity."""
        slack = 0.02 * self.typical_height
        grown = shapely.union_all(shapely.buffer(self.footprints, slack, join_style="mitre"))
        blocks = shapely.get_parts(built := grown.buffer(-slack, join_style="mitre"))
        blocks, hull = blocks if built.area else self.footprints, built.convex_hull
        across = 4 * shapely.area(blocks) / shapely.length(blocks)
        block = np.quantile(across, 0.5, weights=shapely.area(blocks), method="inverted_cdf")
        walls = built.boundary.difference(hull.boundary.buffer(slack)).length
        streets = hull.area > 1.1 * built.area and walls
        return float(block), 2 * (hull.area - built.area) / walls if streets else np.inf

    def depth(self, points: np.ndarray) -> np.ndarray:
        """How far each point lies inside a building, or 0 if it is in the air or on a wall."""
        depth, slack = np.zeros(len(points)), 1e-3 * self.typical_height
        flat, tree = shapely.points(points[:, :2]), shapely.STRtree(self.footprints)
        point, building = tree.query(flat, "intersects")
        below = self.heights[building] - points[point, 2]
        for k, roof in zip(point[below > slack], below[below > slack], strict=True):
            near = tree.query(flat[k], "dwithin", roof)
            solid = shapely.union_all(self.footprints[near[self.heights[near] > points[k, 2]]])
            depth[k] = max(depth[k], min(roof, solid.boundary.distance(flat[k])))
        return np.where(depth > slack, depth, 0)

    def clear(self, points: np.ndarray) -> np.ndarray:
        """Which points are under no roof. It is quicker than `depth`, and gives walls no slack."""
        point, building = shapely.STRtree(self.footprints).query(
            shapely.points(points[:, :2]), "intersects"
        )
        return ~np.isin(np.arange(len(points)), point[self.heights[building] > points[point, 2]])
