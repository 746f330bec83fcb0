"""From the problem's settings to its `Scene`. The kind of site is decided here, once."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from app.errors import Warn
from app.inputs import physics as defaults
from app.inputs.fields import Field, read_field
from app.inputs.options import Problem
from app.inputs.physics import Physics, tidy
from app.inputs.settings import recorded
from app.inputs.winds import Breeze, read_rose
from app.site.air import Air, Breezes, GivenWind, SlidingWalls
from app.site.outdoors import draw
from app.site.site import Site
from mesh.builtin import STEP, builtin_mesh, builtin_unknowns
from mesh.files import read_mesh
from mesh.footprints import enclosing_circle
from mesh.frames import Frame
from mesh.locate import Locator
from mesh.shapes import Shape, shapely
from mesh.triangles import Mesh

_USUAL = Breeze(270.0, 3.0)
_REYNOLDS, _RESOLUTION = 100.0, 60


@dataclass(frozen=True)
class Scene:
    """A problem with nothing left open."""

    site: Site
    physics: Physics
    settings: dict[str, object]  # as a settings file would give them

    def showing(self, *points: np.ndarray) -> "Scene":
        """With room on the maps for these points."""
        return replace(self, site=replace(self.site, shown=points)) if self.site.core else self

    def at(self, times: np.ndarray) -> "Scene":
        physics = replace(self.physics, times=tuple(times.tolist()))
        return Scene(self.site, physics, self.settings | {"times": times.tolist()})


def load_scene(problem: Problem, plan: Callable[[int], object], warn: Warn) -> Scene:
    """`plan` is told the number of unknowns as early as possible, and may refuse it."""
    if not (problem.viscosity or problem.wind_field or problem.reynolds is not None):
        problem = replace(problem, reynolds=_REYNOLDS)
    if problem.drawn:
        drawn = draw(problem, plan, warn)
        problem = replace(problem, mesh_size=drawn.mesh_size, margin=drawn.margin or None)
        problem, air = _open_air(problem, drawn.field, drawn.ground.edge, drawn.size, warn)
        site = Site(
            Locator(drawn.mesh), air, drawn.size, "m", drawn.frame, drawn.ground, drawn.core
        )
    else:
        problem = (
            problem
            if problem.mesh
            else replace(problem, resolution=problem.resolution or _RESOLUTION)
        )
        mesh, *coarser = _meshes(problem, plan, warn)
        if problem.outdoors or problem.wind_field:  # it is open where it touches its convex hull
            hull = shapely.multipoints(mesh.boundary_ends.reshape(-1, 2)).convex_hull
            size, unit = (tidy(enclosing_circle(hull)[1]), "m") if problem.outdoors else (1.0, "")
            field = read_field(problem.wind_field, Frame(), warn) if problem.wind_field else None
            problem, air = _open_air(problem, field, hull.boundary, size, warn)
            site = Site(Locator(mesh), air, size, unit)
        else:
            walls = SlidingWalls(_reynolds(problem, 1.0))
            site = Site(Locator(mesh), walls, coarser=tuple(map(Locator, coarser)))
    physics = (
        defaults.in_open_air(problem, site.size, site.air.speed)
        if site.unit
        else defaults.enclosed(problem)
    )
    filled = {name: getattr(physics, name) for name in defaults.DEFAULTED}
    return Scene(site, physics, recorded(replace(problem, **filled)))


def _meshes(problem: Problem, plan: Callable[[int], object], warn: Warn) -> list[Mesh]:
    """The user's mesh, or the built-in one and its coarser versions."""
    if problem.mesh:
        mesh = read_mesh(problem.mesh)
        plan(mesh.node_count)
        for note in mesh.notes:
            warn(f"{problem.mesh}: {note}")
        return [mesh]
    resolution = problem.resolution or _RESOLUTION
    plan(builtin_unknowns(resolution))
    meshes = []
    while resolution:
        meshes.append(builtin_mesh(resolution))
        resolution = STEP * (resolution // (3 * STEP))
    return meshes


def _open_air(
    problem: Problem, field: Field | None, edge: Shape, size: float, warn: Warn
) -> tuple[Problem, Air]:
    """The air, and the problem with its wind filled in."""
    if field:
        speeds = np.hypot(*field.vectors.T)
        return problem, GivenWind(field, edge, tidy(speeds[speeds > 0].mean()))
    if problem.wind_rose:
        breezes = read_rose(problem.wind_rose, problem.wind_speed, warn)
    else:
        direction = _USUAL.direction if problem.wind_from is None else problem.wind_from
        breezes = [Breeze(direction, problem.wind_speed or _USUAL.speed)]
        if None in (problem.wind_speed, problem.wind_from):
            warn(f"assuming a wind of {breezes[0].label}; set --wind-speed and --wind-from")
        problem = replace(problem, wind_speed=breezes[0].speed, wind_from=direction)
    reynolds = tuple(_reynolds(problem, breeze.speed * size) for breeze in breezes)
    speed = sum(breeze.weight * breeze.speed for breeze in breezes)
    return problem, Breezes(tuple(breezes), reynolds, edge, speed)


def _reynolds(problem: Problem, flow: float) -> float:
    """`flow` is the speed times the length."""
    if problem.viscosity:
        return flow / problem.viscosity
    return _REYNOLDS if problem.reynolds is None else problem.reynolds
