"""From the problem's settings to its `PuffSetup`. The kind of site is decided here, once."""

from dataclasses import dataclass, replace

import numpy as np

from app.errors import InputError, Warn
from app.models.puff import parameters as defaults
from app.models.puff.air import Air, Breezes, GivenWind, SlidingWalls
from app.models.puff.open_site import Plan, draw
from app.models.puff.parameters import Physics
from app.models.puff.site import PuffSite
from app.readers.mesh_units import size_doubts
from app.readers.weather.breeze import Breeze
from app.readers.wind_field import WindField, read_field
from app.settings.declaration import recorded
from app.settings.puff import PuffSettings
from app.values.in_memory import Formula, InMemory
from app.values.numbers import three_digits
from mesh.builtin import STEP, builtin_mesh, builtin_unknowns
from mesh.cleaning import straight_mesh
from mesh.files import read_mesh
from mesh.footprints import enclosing_circle
from mesh.frames import Frame
from mesh.locate import Locator
from mesh.shapes import Shape, shapely
from mesh.simplices import Mesh

_USUAL = Breeze(270.0, 3.0)
_REYNOLDS, _RESOLUTION = {2: 100.0, 3: 50.0}, {2: 60, 3: 12}  # by dimension


@dataclass(frozen=True)
class PuffSetup:
    """A problem with nothing left open."""

    site: PuffSite
    physics: Physics
    settings: dict[str, object]  # as a settings file would give them

    def at(self, times: np.ndarray) -> "PuffSetup":
        physics = replace(self.physics, times=tuple(times.tolist()))
        return PuffSetup(self.site, physics, self.settings | {"times": times.tolist()})


def load_setup(problem: PuffSettings, plan: Plan, warn: Warn) -> PuffSetup:
    """`plan` is told the unknowns and the dimension as early as possible, and may refuse them."""
    if problem.drawn:
        drawn, problem = draw(problem, plan, warn), _with_reynolds(problem, 2)
        problem = replace(problem, mesh_size=drawn.mesh_size, margin=drawn.margin or None)
        problem, air = _open_air(problem, drawn.field, drawn.ground.edge, drawn.size, warn)
        site = PuffSite(
            Locator(drawn.mesh), drawn.size, "m", drawn.frame, drawn.ground, drawn.core, air=air
        )
    else:
        if not problem.mesh:
            problem = replace(
                problem, resolution=problem.resolution or _RESOLUTION[problem.dimension or 2]
            )
        mesh, *coarser = _meshes(problem, plan, warn)
        frame, problem = Frame.plain(mesh.dimension), _with_reynolds(problem, mesh.dimension)
        if problem.mesh:
            bounds = tuple(mesh.points.min(axis=0)), tuple(mesh.points.max(axis=0))
            frame = replace(frame, mesh_bounds=bounds)
        if problem.outdoors or problem.wind_field:  # it is open where it touches its convex hull
            corners = mesh.points[np.unique(mesh.boundary.nodes[:, : mesh.dimension]), :2]
            hull = shapely.multipoints(corners).convex_hull
            size, unit = (
                (three_digits(enclosing_circle(hull)[1]), "m") if problem.outdoors else (1.0, "")
            )
            field = read_field(problem.wind_field, frame, warn) if problem.wind_field else None
            problem, air = _open_air(problem, field, hull.boundary, size, warn)
            site = PuffSite(Locator(mesh), size, unit, frame, air=air)
        elif own := problem.velocity:
            source = own if isinstance(own, Formula) else read_field(own, frame, warn, np.inf)
            site = PuffSite(Locator(mesh), air=GivenWind(source, None, 1.0), frame=frame)
        else:
            walls = SlidingWalls(_reynolds(problem, 1.0))
            site = PuffSite(
                Locator(mesh), air=walls, frame=frame, coarser=tuple(map(Locator, coarser))
            )
    physics = (
        defaults.in_open_air(problem, site.size, site.air.speed)
        if site.unit
        else defaults.enclosed(problem, site.mesh.dimension)
    )
    filled = {name: getattr(physics, name) for name in defaults.DEFAULTED}
    return PuffSetup(site, physics, recorded(replace(problem, **filled)))


def _meshes(problem: PuffSettings, plan: Plan, warn: Warn) -> list[Mesh]:
    """The user's mesh, or the built-in one and its coarser versions."""
    if problem.mesh:
        held = problem.mesh.table if isinstance(problem.mesh, InMemory) else None
        mesh = straight_mesh(*held) if isinstance(held, tuple) else read_mesh(problem.mesh)
        if problem.dimension not in (None, mesh.dimension):
            raise InputError(
                f"{problem.mesh} has {mesh.dimension} dimensions; leave out --dimension"
            )
        plan(mesh.node_count, mesh.dimension)
        for note in (*mesh.notes, *size_doubts(mesh, bool(problem.outdoors))):
            warn(f"{problem.mesh}: {note}")
        return [mesh]
    d = problem.dimension or 2
    meshes: list[Mesh] = []
    resolution = problem.resolution or _RESOLUTION[d]
    plan(builtin_unknowns(resolution, d), d)
    while resolution >= 6 or not meshes:
        meshes.append(builtin_mesh(resolution, d))
        resolution = STEP * (resolution // (3 * STEP)) if d == 2 else resolution // 2
    return meshes


def _with_reynolds(problem: PuffSettings, dimension: int) -> PuffSettings:
    settled = problem.viscosity or problem.wind_field or problem.velocity
    if settled or problem.reynolds is not None:
        return problem
    return replace(problem, reynolds=_REYNOLDS[dimension])


def _open_air(
    problem: PuffSettings, field: WindField | None, edge: Shape, size: float, warn: Warn
) -> tuple[PuffSettings, Air]:
    """The air, and the problem with its wind filled in."""
    if field:
        speeds = np.linalg.norm(field.vectors, axis=1)
        return problem, GivenWind(field, edge, three_digits(speeds[speeds > 0].mean()))
    if problem.wind_rose:
        from app.readers.weather.files import read_rose

        breezes = read_rose(problem.wind_rose, problem.wind_speed, warn, problem)
    else:
        direction = _USUAL.direction if problem.wind_from is None else problem.wind_from
        breezes = [Breeze(direction, problem.wind_speed or _USUAL.speed)]
        if None in (problem.wind_speed, problem.wind_from):
            warn(f"assuming a wind of {breezes[0].label}; set --wind-speed and --wind-from")
        problem = replace(problem, wind_speed=breezes[0].speed, wind_from=direction)
    reynolds = tuple(_reynolds(problem, breeze.speed * size) for breeze in breezes)
    speed = sum(breeze.weight * breeze.speed for breeze in breezes)
    return problem, Breezes(tuple(breezes), reynolds, edge, speed)


def _reynolds(problem: PuffSettings, flow: float) -> float:
    """`flow` is the speed times the length."""
    if problem.viscosity:
        return flow / problem.viscosity
    assert problem.reynolds is not None
    return problem.reynolds
