"""The place under study, as studies and maps see it.

There are two kinds: a `MeshedSite`, whose air is a mesh, and a `BuiltSite`, whose buildings stand
on flat ground. All points and shapes are in the local coordinates of the site's frame.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from app.errors import InputError
from mesh.frames import Frame
from mesh.shapes import Shape, shapely

if TYPE_CHECKING:
    from app.site.meshed import MeshedSite


@dataclass(frozen=True)
class Outlines:
    """The plan of a site, as closed rings of points."""

    edge: np.ndarray | None = None  # of the site, if it has one
    buildings: Sequence[np.ndarray] = ()
    courtyards: Sequence[np.ndarray] = ()  # these run the other way round

    @classmethod
    def of_footprints(cls, footprints: np.ndarray) -> Self:
        """The outlines of these polygons, with those that touch taken as one."""
        blocks = shapely.orient_polygons(shapely.get_parts(shapely.union_all(footprints)))
        return cls(
            buildings=[np.array(block.exterior.coords) for block in blocks],
            courtyards=[np.array(ring.coords) for block in blocks for ring in block.interiors],
        )


class Site(ABC):
    """Where sensors can stand, and how that place is drawn."""

    frame: Frame  # between the user's coordinates and the local ones
    size: float  # the diameter of the part that matters
    unit: str  # of length: "m" in the open air, and none in an enclosure

    @property
    @abstractmethod
    def tolerance(self) -> float:
        """The distance within which a point counts as lying on an edge."""

    @property
    @abstractmethod
    def has_footprints(self) -> bool:
        """Whether the site was given as a map, and not as a mesh."""

    @property
    def repairs(self) -> dict[str, int] | None:
        """How many footprints were repaired to be meshed, by the kind of repair."""
        return None

    @abstractmethod
    def depth(self, points: np.ndarray) -> np.ndarray:
        """Each point's distance from open air, which is 0 for a point in it or on a wall."""

    def inside(self, zone: Shape, points: np.ndarray) -> np.ndarray:
        """Which points lie in a zone. A zone includes its edge, and all heights."""
        return np.asarray(shapely.dwithin(zone, shapely.points(points[:, :2]), self.tolerance))

    @abstractmethod
    def outlines(self) -> Outlines:
        """The site as seen from above."""

    @abstractmethod
    def view(self, axes: tuple[int, int]) -> np.ndarray:
        """The lower left and the upper right corner of a map with these axes across and up."""

    @abstractmethod
    def showing(self, *points: np.ndarray) -> Self:
        """The same site, with room in its view for these points."""

    def meshed(self) -> "MeshedSite":
        """This site, for a caller that needs its mesh. A site without one refuses."""
        raise InputError("only the puff and a Problem have fields, and this model has sources")
