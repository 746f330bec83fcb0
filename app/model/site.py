"""The place under study: its mesh, its weather, and where sensors can stand."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from app.errors import InputError, Warn, cut, listing
from app.inputs.designs import StatedDesign, read_sensors
from app.inputs.options import Problem
from app.inputs.places import positions
from app.model.observations import Sensors
from app.model.schemes import stepping
from mesh.frames import Frame
from mesh.locate import Locator
from mesh.triangles import Mesh
from oed.design import Design

if TYPE_CHECKING:
    from app.inputs.winds import Breeze, Field
    from mesh.footprints import Ground

_DEGREE_ROUNDING = 0.01  # metres: maps give seven decimals
_LISTED = 50  # misplaced sensors in a refusal


@dataclass(frozen=True)
class Site:
    """Shapes are Shapely's, and like the mesh they are in the frame's local coordinates."""

    mesh: Mesh
    problem: Problem  # with every default filled in
    size: float = 1.0  # the length in the Reynolds number and the defaults
    speed: float = 1.0  # the wind's mean
    frame: Frame = field(default_factory=Frame)
    breezes: tuple["Breeze", ...] = ()
    wind_field: "Field | None" = None
    edge: Any = None  # the part of the boundary that is open
    ground: "Ground | None" = None  # what was meshed, if we did
    core: Any = None  # the area among the buildings, if not the whole site
    region_shape: Any = None  # the area whose variance counts, if not the whole site
    shown: tuple[np.ndarray, ...] = ()  # points that maps must include
    coarser: "Site | None" = None  # whose wind is a good first guess

    @cached_property
    def locator(self) -> Locator:
        return Locator(self.mesh)

    @cached_property
    def region(self) -> np.ndarray | None:
        """Each cell's share of `region_shape`."""
        if self.region_shape is None:
            return None
        from mesh.polygons import covered_fractions

        return covered_fractions(self.mesh, self.region_shape)

    @property
    def times(self) -> np.ndarray:
        return np.array(self.problem.times)

    @property
    def focus(self) -> np.ndarray:
        """The lower left and upper right corner of the part that matters."""
        own = np.reshape(self.core.bounds, (2, 2)) if self.core else self.mesh.points
        points = np.vstack([own, *self.shown])
        return np.array([points.min(axis=0), points.max(axis=0)])

    def scale(self, noise: np.ndarray) -> np.ndarray:
        """Each reading's weight by sensor and time, when every sensor is read at all times."""
        return np.outer(1 / noise, np.ones(len(self.times)))

    def check_steps(self, times: np.ndarray) -> None:
        """Refuse times that the user's scheme does not step on."""
        if self.problem.scheme and self.problem.dt:
            stepping(self.problem.scheme, self.problem.dt, times)

    def refined(self) -> "Site":
        return replace(self, mesh=self.mesh.refined(), coarser=self)

    def sensors(self, points: np.ndarray) -> Sensors:
        """A point just outside the mesh is read at the nearest wall."""
        found = self.locator.locate(points)
        return Sensors(self.mesh.cell_nodes[found.cells], found.weights)

    def depth(self, points: np.ndarray) -> np.ndarray:
        """The distance from open air, or 0 for a point in it or on a wall.

        Meshing moves walls a little, and it is the user's walls that count.
        """
        distance, tolerance = self.locator.locate(points).distance, self.locator.tolerance
        if self.ground:
            import shapely

            true = shapely.distance(self.ground.true_air, shapely.points(points))
            distance = np.where(distance > self.ground.slack, distance, true)
            tolerance = max(tolerance, _DEGREE_ROUNDING * self.frame.in_degrees)
        return np.where(distance > tolerance, distance, 0)

    def nearest_air(self, points: np.ndarray) -> np.ndarray:
        points = self.locator.nearest(points)
        if self.ground:
            import shapely

            ways = shapely.shortest_line(shapely.points(points), self.ground.true_air)
            points = shapely.get_coordinates(ways)[1::2]
        return points

    def read_design(self, path: Path, name: str, warn: Warn) -> Design:
        """The sensors in a file. All must stand in open air."""
        given = read_sensors(path, warn)
        table = given.table
        points, stated = positions(table, self.frame)
        distance, unit = self.depth(points), " m" * self.problem.outdoors
        faults = [
            f"{table.rows[k].place}: {cut(given.names[k])} "
            f"at ({stated[k, 0]:.10g}, {stated[k, 1]:.10g}) "
            f"is {distance[k]:.3g}{unit} from open air"
            for k in np.flatnonzero(distance)
        ]
        if faults:
            where = "inside a building" + " or a closed courtyard," * bool(self.ground)
            raise InputError(
                f"{path}: {len(faults)} sensor(s) are {where} or off the site; "
                f"move or remove them\n{listing(faults, _LISTED)}"
            )
        noise = np.where(np.isnan(given.noise), self.problem.noise or 0, given.noise)
        design = StatedDesign(
            name, given.names, points, noise, given.cost, stated, given.noise_units
        )
        if shared := [cut(" and ".join(names), 80) for names in design.coincident()]:
            warn(
                f"{path}: sensors at the same position count as independent readings: "
                + "; ".join(shared[:5])
                + f"; and {len(shared) - 5:,} more positions" * (len(shared) > 5)
            )
        return design
