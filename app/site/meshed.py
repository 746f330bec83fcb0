"""A site whose air is a mesh of triangles or tetrahedra."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from app.site.site import Outlines, Site
from mesh.footprints import Ground
from mesh.frames import Frame
from mesh.locate import Locator
from mesh.outline import boundary_loops
from mesh.polygons import covered_fractions
from mesh.shapes import Shape, shapely
from mesh.simplices import Mesh

_DEGREE_ROUNDING = 0.01  # metres: maps give seven decimals


@dataclass(frozen=True, eq=False)
class MeshedSite(Site):
    """A mesh of the air, and its place. The defaults are those of an enclosure with no units."""

    locator: Locator
    size: float = 1.0
    unit: str = ""
    frame: Frame = field(default_factory=Frame)
    ground: Ground | None = None  # the footprints that were meshed, if we did
    core: Shape | None = None  # the area among the buildings, if that is not the whole site
    shown: tuple[np.ndarray, ...] = ()  # points that maps must include

    @property
    def mesh(self) -> Mesh:
        """The mesh of the air."""
        return self.locator.mesh

    @property
    def tolerance(self) -> float:
        return self.locator.tolerance

    @property
    def has_footprints(self) -> bool:
        return self.ground is not None

    @property
    def repairs(self) -> dict[str, int] | None:
        """How many footprints were repaired for meshing, by kind, or None without footprints."""
        return self.ground.repairs if self.ground else None

    @property
    def focus(self) -> np.ndarray:
        """The least and the greatest coordinates of the part that matters, as two rows."""
        corners = np.reshape(self.core.bounds, (2, 2)) if self.core else self.mesh.points
        points = np.vstack([corners, *self.shown])
        return np.array([points.min(axis=0), points.max(axis=0)])

    def depth(self, points: np.ndarray) -> np.ndarray:
        """Return each point's distance from open air, or 0 if that is within the tolerance."""
        distance = self.locator.locate(points).distance
        tolerance = self.tolerance
        if self.ground:  # meshing moves walls a little, and it is the user's walls that count
            true_distance = shapely.distance(self.ground.true_air, shapely.points(points))
            distance = np.where(distance > self.ground.slack, distance, true_distance)
            if self.frame.in_degrees:
                tolerance = max(tolerance, _DEGREE_ROUNDING)
        return np.where(distance > tolerance, distance, 0)

    def nearest_air(self, points: np.ndarray) -> np.ndarray:
        """For each point, the nearest place in open air or on a wall."""
        points = self.locator.nearest(points)
        if self.ground:
            ways = shapely.shortest_line(shapely.points(points), self.ground.true_air)
            points = shapely.get_coordinates(ways)[1::2]
        return points

    def shares_of(self, region: Shape) -> np.ndarray:
        """The share of each of the mesh's cells that lies in a region."""
        if region not in self._last_shares:
            self._last_shares.clear()
            self._last_shares[region] = covered_fractions(self.mesh, region)
        return self._last_shares[region]

    @cached_property
    def _last_shares(self) -> dict[Shape, np.ndarray]:
        return {}

    def outlines(self) -> Outlines:
        edge, *holes = boundary_loops(self.mesh)
        return Outlines(edge, holes)

    def view(self, axes: tuple[int, int]) -> np.ndarray:
        """Return a map's lower left and upper right corner: the `focus`, with a thin border.

        `axes` are the coordinates that run across and up the map.
        """
        focus = self.focus[:, axes]
        border = (0.035 if self.core else 0.02) * np.ptp(focus, axis=0).max()
        return np.asarray(focus + border * np.array([[-1], [1]]))

    def showing(self, *points: np.ndarray) -> Self:
        """Return a copy whose maps include these arrays of points, in place of earlier ones."""
        return replace(self, shown=points) if self.core else self  # else all of it is in view

    def meshed(self) -> Self:
        return self
