"""The place under study: its mesh, its default settings, and where sensors can stand."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from app.errors import InputError, Warn, listing
from app.inputs.designs import read_sensors
from app.inputs.options import Problem
from app.inputs.tables import Table
from app.model.defaults import with_defaults
from app.model.observations import Sensors
from app.model.schemes import stepping
from mesh.builtin import builtin_mesh, builtin_unknowns
from mesh.files import read_mesh
from mesh.frames import Frame
from mesh.locate import Locator
from mesh.triangles import Mesh
from oed.design import Design


@dataclass(frozen=True)
class Site:
    mesh: Mesh
    problem: Problem  # with every default filled in
    frame: Frame = field(default_factory=Frame)
    region_shape: Any = None  # the area whose variance counts, if not the whole site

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
        return np.array([self.mesh.points.min(axis=0), self.mesh.points.max(axis=0)])

    @property
    def crossing_time(self) -> float:
        return 1.0

    def check_steps(self, times: np.ndarray) -> None:
        """Refuse times that the user's scheme does not step on."""
        if self.problem.scheme and self.problem.dt:
            stepping(self.problem.scheme, self.problem.dt, times)

    def refined(self) -> "Site":
        return replace(self, mesh=self.mesh.refined())

    def sensors(self, points: np.ndarray) -> Sensors:
        found = self.locator.locate(points)
        return Sensors(self.mesh.cell_nodes[found.cells], found.weights)

    def from_geojson(self, points: np.ndarray, crs: str, path: Path) -> np.ndarray:
        return self.frame.to_local(points)

    def positions(self, table: Table) -> tuple[np.ndarray, np.ndarray]:
        """A table's points in the mesh's coordinates, and in the user's."""
        if not {"x", "y"} <= table.columns.keys():
            raise InputError(
                f"{table.path}: the points are in longitude and latitude, but this site is not on "
                "a map; give the columns x and y in the site's units"
            )
        stated = table.numbers("x", "y")
        return self.frame.to_local(stated), stated

    def read_design(self, path: Path, name: str, warn: Warn) -> Design:
        """The sensors in a file. All must stand in open air."""
        given = read_sensors(path, warn)
        table = given.table
        points, stated = self.positions(table)
        distance = self.locator.locate(points).distance
        faults = [
            f"{table.rows[k].place}: {given.names[k]} at ({stated[k, 0]:.10g}, {stated[k, 1]:.10g})"
            f" is {distance[k]:.3g} from open air"
            for k in np.flatnonzero(distance > self.locator.tolerance)
        ]
        if faults:
            raise InputError(
                f"{path}: {len(faults)} sensor(s) are inside a building or off the site; "
                f"move or remove them\n{listing(faults, most=len(faults))}"
            )
        noise = np.where(np.isnan(given.noise), self.problem.noise or 0, given.noise)
        design = Design(name, given.names, points, noise, given.cost, stated)
        if shared := [" and ".join(names) for names in design.coincident()]:
            warn(
                f"{path}: sensors at the same position count as independent readings: "
                + "; ".join(shared)
            )
        return design


def load_site(problem: Problem, plan: Callable[[int], None], warn: Warn) -> Site:
    """`plan` is told the number of unknowns as early as possible, and may refuse it."""
    if problem.mesh:
        mesh = read_mesh(problem.mesh)
        plan(mesh.node_count)
        for note in mesh.notes:
            warn(f"{problem.mesh}: {note}")
    else:
        resolution = problem.resolution or 60
        plan(builtin_unknowns(resolution))
        mesh, problem = builtin_mesh(resolution), replace(problem, resolution=resolution)
    return Site(mesh, with_defaults(problem))
