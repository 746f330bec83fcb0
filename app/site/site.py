"""The place under study: its mesh, its air, and where sensors can stand."""

from dataclasses import dataclass, field, replace

import numpy as np

from app.models.puff.air import Air
from mesh.footprints import Ground
from mesh.frames import Frame
from mesh.locate import Locator
from mesh.shapes import Shape, shapely
from mesh.simplices import Mesh

_DEGREE_ROUNDING = 0.01  # metres: maps give seven decimals


@dataclass(frozen=True)
class Site:
    """Shapes, like the mesh, are in the frame's local coordinates."""

    locator: Locator
    air: Air
    size: float = 1.0  # the length in the Reynolds number and the defaults
    unit: str = ""  # of length: "m" in the open air, and none in an enclosure
    frame: Frame = field(default_factory=Frame)
    ground: Ground | None = None  # what was meshed, if we did
    core: Shape | None = None  # the area among the buildings, if not the whole site
    shown: tuple[np.ndarray, ...] = ()  # points that maps must include
    coarser: tuple[Locator, ...] = ()  # ever coarser meshes, whose winds are good first guesses

    @property
    def mesh(self) -> Mesh:
        return self.locator.mesh

    @property
    def focus(self) -> np.ndarray:
        """The lower left and upper right corner of the part that matters."""
        own = np.reshape(self.core.bounds, (2, 2)) if self.core else self.mesh.points
        points = np.vstack([own, *self.shown])
        return np.array([points.min(axis=0), points.max(axis=0)])

    def refined(self) -> "Site":
        finer = Locator(self.mesh.refined())
        return replace(self, locator=finer, coarser=(self.locator, *self.coarser))

    def inside(self, zone: Shape, points: np.ndarray) -> np.ndarray:
        """A zone includes its edge, and all heights."""
        return np.asarray(
            shapely.dwithin(zone, shapely.points(points[:, :2]), self.locator.tolerance)
        )

    def depth(self, points: np.ndarray) -> np.ndarray:
        """The distance from open air, or 0 for a point in it or on a wall.

        Meshing moves walls a little, and it is the user's walls that count.
        """
        distance, tolerance = self.locator.locate(points).distance, self.locator.tolerance
        if self.ground:
            true = shapely.distance(self.ground.true_air, shapely.points(points))
            distance = np.where(distance > self.ground.slack, distance, true)
            tolerance = max(tolerance, _DEGREE_ROUNDING * self.frame.in_degrees)
        return np.where(distance > tolerance, distance, 0)

    def nearest_air(self, points: np.ndarray) -> np.ndarray:
        points = self.locator.nearest(points)
        if self.ground:
            ways = shapely.shortest_line(shapely.points(points), self.ground.true_air)
            points = shapely.get_coordinates(ways)[1::2]
        return points
