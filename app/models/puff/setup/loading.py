"""From the problem's settings to its `PuffSetup`. The kind of site is decided here, once."""

from dataclasses import dataclass, replace

import numpy as np

from app.errors import InputError, Warn
from app.models.matern import MaternChoice
from app.models.puff.setup import parameters as defaults
from app.models.puff.setup.air import Air, Breezes, GivenWind, SlidingWalls
from app.models.puff.setup.open_site import SizeCheck, mesh_footprints
from app.models.puff.setup.parameters import Physics
from app.models.puff.setup.puff_site import PuffSite
from app.readers.cfd.wind_field import WindField, read_wind_field
from app.readers.mesh_units import size_doubts
from app.readers.weather.breeze import Breeze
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

_DEFAULT_BREEZE = Breeze(270.0, 3.0)
_DEFAULT_REYNOLDS = {2: 100.0, 3: 50.0}  # by dimension
_DEFAULT_RESOLUTION = {2: 60, 3: 12}  # of the built-in mesh, by dimension
_COARSEST_RESOLUTION = 6  # of a mesh whose wind serves as a first guess


@dataclass(frozen=True)
class PuffSetup:
    """The puff's site and physics, with every default filled in."""

    site: PuffSite
    physics: Physics
    settings: dict[str, object]  # as a settings file would give them

    def with_times(self, times: np.ndarray) -> "PuffSetup":
        """Return the same set-up with other times of reading."""
        physics = replace(self.physics, times=tuple(times.tolist()))
        return PuffSetup(self.site, physics, self.settings | {"times": times.tolist()})


def load_setup(problem: PuffSettings, check_size: SizeCheck, warn: Warn) -> PuffSetup:
    """Read or make the mesh and the wind's inputs, and fill in every default. Nothing is solved.

    `check_size` is told the unknowns and the dimension as early as possible, and may refuse them.
    """
    if problem.drawn:
        problem, site = _site_from_footprints(problem, check_size, warn)
    else:
        problem, site = _site_from_mesh(problem, check_size, warn)
    prior = problem.prior.table if problem.prior else None
    if isinstance(prior, MaternChoice):
        std, length = prior.operator(site.mesh.dimension).deviation_and_length(site.mesh.dimension)
        problem = replace(problem, prior_std=std, correlation_length=length)
    if site.unit:
        physics = defaults.open_air_physics(problem, site.size, site.air.speed)
    else:
        physics = defaults.enclosed_physics(problem, site.mesh.dimension)
    filled = {name: getattr(physics, name) for name in defaults.DEFAULTED}
    settings = recorded(replace(problem, **filled))
    if isinstance(prior, MaternChoice):
        physics = replace(physics, prior=prior)
        settings |= {"prior_std": None, "correlation_length": None}  # they would not repeat it
    return PuffSetup(site, physics, settings)


def _site_from_footprints(
    problem: PuffSettings, check_size: SizeCheck, warn: Warn
) -> tuple[PuffSettings, PuffSite]:
    """Mesh the open air round buildings. Return the settings as filled in so far, and the site."""
    meshed = mesh_footprints(problem, check_size, warn)
    problem = _with_reynolds(problem, 2)
    problem = replace(problem, mesh_size=meshed.mesh_size, margin=meshed.margin or None)
    problem, air = _open_air(problem, meshed.field, meshed.ground.edge, meshed.size, warn)
    locator = Locator(meshed.mesh)
    site = PuffSite(locator, meshed.size, "m", meshed.frame, meshed.ground, meshed.core, air=air)
    return problem, site


def _site_from_mesh(
    problem: PuffSettings, check_size: SizeCheck, warn: Warn
) -> tuple[PuffSettings, PuffSite]:
    """Take the user's mesh or the built-in one. Return the settings so far, and the site."""
    if problem.mesh:
        mesh = _read_user_mesh(problem, check_size, warn)
        coarser: list[Mesh] = []
        bounds = tuple(mesh.points.min(axis=0)), tuple(mesh.points.max(axis=0))
        frame = replace(Frame.plain(mesh.dimension), mesh_bounds=bounds)
    else:
        dimension = problem.dimension or 2
        resolution = problem.resolution or _DEFAULT_RESOLUTION[dimension]
        problem = replace(problem, resolution=resolution)
        check_size(builtin_unknowns(resolution, dimension), dimension)
        mesh, *coarser = _builtin_meshes(resolution, dimension)
        frame = Frame.plain(dimension)
    problem = _with_reynolds(problem, mesh.dimension)

    if problem.outdoors or problem.wind_field:
        return _open_mesh_site(problem, mesh, frame, warn)
    if problem.velocity:
        sources = tuple(
            source if isinstance(source, Formula) else read_wind_field(source, frame, warn, np.inf)
            for source in problem.velocity
        )
        return problem, PuffSite(Locator(mesh), air=GivenWind(sources, None, 1.0), frame=frame)
    walls = SlidingWalls(_reynolds(problem, 1.0))
    site = PuffSite(Locator(mesh), air=walls, frame=frame, coarser=tuple(map(Locator, coarser)))
    return problem, site


def _open_mesh_site(
    problem: PuffSettings, mesh: Mesh, frame: Frame, warn: Warn
) -> tuple[PuffSettings, PuffSite]:
    """Make a site that is open to the wind wherever the mesh touches its convex hull."""
    corners = mesh.points[np.unique(mesh.boundary.nodes[:, : mesh.dimension]), :2]
    hull = shapely.multipoints(corners).convex_hull
    if problem.outdoors:
        _, diameter = enclosing_circle(hull)
        size = three_digits(diameter)
        unit = "m"
    else:
        size = 1.0
        unit = ""
    field = read_wind_field(problem.wind_field, frame, warn) if problem.wind_field else None
    problem, air = _open_air(problem, field, hull.boundary, size, warn)
    return problem, PuffSite(Locator(mesh), size, unit, frame, air=air)


def _read_user_mesh(problem: PuffSettings, check_size: SizeCheck, warn: Warn) -> Mesh:
    """Read the mesh in a file or in memory, and warn of what was repaired or looks doubtful."""
    assert problem.mesh
    in_memory = problem.mesh.table if isinstance(problem.mesh, InMemory) else None
    mesh = straight_mesh(*in_memory) if isinstance(in_memory, tuple) else read_mesh(problem.mesh)
    if problem.dimension not in (None, mesh.dimension):
        raise InputError(f"{problem.mesh} has {mesh.dimension} dimensions; leave out --dimension")
    check_size(mesh.node_count, mesh.dimension)
    for note in (*mesh.notes, *size_doubts(mesh, bool(problem.outdoors))):
        warn(f"{problem.mesh}: {note}")
    return mesh


def _builtin_meshes(resolution: int, dimension: int) -> list[Mesh]:
    """Return the built-in mesh at this resolution, followed by ever coarser versions of it."""
    meshes: list[Mesh] = []
    while resolution >= _COARSEST_RESOLUTION or not meshes:
        meshes.append(builtin_mesh(resolution, dimension))
        resolution = STEP * (resolution // (3 * STEP)) if dimension == 2 else resolution // 2
    return meshes


def _with_reynolds(problem: PuffSettings, dimension: int) -> PuffSettings:
    """Fill in the default Reynolds number, unless a viscosity or a given wind makes it needless."""
    settled = problem.viscosity or problem.wind_field or problem.velocity
    if settled or problem.reynolds is not None:
        return problem
    return replace(problem, reynolds=_DEFAULT_REYNOLDS[dimension])


def _open_air(
    problem: PuffSettings, field: WindField | None, edge: Shape, size: float, warn: Warn
) -> tuple[PuffSettings, Air]:
    """Return the settings with their wind filled in, and the air that crosses the open `edge`."""
    if field:
        speeds = np.linalg.norm(field.vectors, axis=1)
        return problem, GivenWind((field,), edge, three_digits(speeds[speeds > 0].mean()))
    if problem.wind_rose:
        from app.readers.weather.weather_files import read_rose

        breezes = read_rose(problem.wind_rose, problem.wind_speed, warn, problem)
    else:
        direction = _DEFAULT_BREEZE.direction if problem.wind_from is None else problem.wind_from
        breezes = [Breeze(direction, problem.wind_speed or _DEFAULT_BREEZE.speed)]
        if None in (problem.wind_speed, problem.wind_from):
            warn(f"assuming a wind of {breezes[0].label}; set --wind-speed and --wind-from")
        problem = replace(problem, wind_speed=breezes[0].speed, wind_from=direction)
    reynolds = tuple(_reynolds(problem, breeze.speed * size) for breeze in breezes)
    speed = sum(breeze.weight * breeze.speed for breeze in breezes)
    return problem, Breezes(tuple(breezes), reynolds, edge, speed)


def _reynolds(problem: PuffSettings, speed_times_length: float) -> float:
    """Return the Reynolds number, from the viscosity if the user gave one."""
    if problem.viscosity:
        return speed_times_length / problem.viscosity
    assert problem.reynolds is not None
    return problem.reynolds
