"""A site that is given by its outlines, in metres."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from app.errors import InputError, Warn
from app.readers.cfd.wind_field import WindField, read_wind_field
from app.settings.puff import PuffSettings
from app.site.footprints.buildings import MAX_SIZE, read_buildings
from app.site.footprints.plausibility import find_site_doubts
from app.site.zones import SKIPPED, read_zone
from app.values.numbers import three_digits
from mesh.footprints import REPAIRS, Ground, enclosing_circle, open_air
from mesh.frames import DEGREES, FARTHEST, Frame
from mesh.meshing import expected_unknowns, mesh_air
from mesh.shapes import Shape, shapely
from mesh.simplices import Mesh

_MIN_SIZE = 0.05  # metres: less than any model in a wind tunnel
_CIRCLE_SIDES = 64  # of the polygon that stands for a round site

type SizeCheck = Callable[[int, int], object]  # takes the unknowns and the dimension; may refuse


@dataclass(frozen=True)
class MeshedFootprints:
    """The meshed air round a site's buildings, with the lengths chosen for it, in metres."""

    mesh: Mesh
    frame: Frame
    ground: Ground
    core: Shape | None  # the area among the buildings; None if the user gave the extent
    size: float  # the diameter of the buildings, or of the user's extent
    mesh_size: float  # at walls
    margin: float  # 0 if the user gave the extent
    field: WindField | None  # the user's own wind, which limits the margin


def mesh_footprints(problem: PuffSettings, check_size: SizeCheck, warn: Warn) -> MeshedFootprints:
    """Read and repair the buildings' footprints, and mesh the air round them.

    The site is the user's extent, or else a circle with a margin round the buildings.
    """
    buildings = read_buildings(problem, warn)
    name = str(problem.site or "the site")
    frame = buildings.frame
    if problem.extent:
        area = read_zone(problem.extent, frame, warn)
        if area.geom_type != "Polygon" or area.interiors:
            raise InputError("--extent must be one polygon without holes")
    else:
        area = shapely.multipoints(shapely.get_coordinates(buildings.footprints)).convex_hull
    centre, diameter = _measure(area, name)
    size = three_digits(diameter)
    wall_size = problem.mesh_size or three_digits(size / 100)
    field = read_wind_field(problem.wind_field, frame, warn) if problem.wind_field else None

    if problem.extent:
        far_size = 2.5 * wall_size
        margin = 0.0
        core = None
    else:
        far_size = 5 * wall_size
        margin = problem.margin or size
        core = area.buffer(size / 10)
        area = _round_site(centre, diameter / 2 + margin, core, field)
        core = core.intersection(area)

    ground = open_air(buildings.footprints, area, gap=min(size / 500, wall_size / 2))
    if buildings.footprints and ground.repairs["outside"] == len(buildings.footprints):
        raise InputError(f"{name}: no footprint is within --extent; use the site's coordinates")
    notes = [SKIPPED.format(buildings.skipped)] if buildings.skipped else []
    notes += [REPAIRS[repair].format(count) for repair, count in ground.repairs.items() if count]
    if notes:
        warn(f"{name}: {'; '.join(notes)}")
    for doubt in find_site_doubts(
        buildings.footprints, ground.typical, frame, stated=bool(problem.crs)
    ):
        warn(f"{name}: {doubt}")

    check_size(expected_unknowns(ground.air, ground.edge, wall_size, far_size), 2)
    mesh = mesh_air(ground.air, ground.edge, wall_size, far_size)
    check_size(mesh.node_count, 2)
    return MeshedFootprints(mesh, frame, ground, core, size, wall_size, margin, field)


def _measure(area: Shape, name: str) -> tuple[np.ndarray, float]:
    """Return the centre and diameter of the circle round `area`. Refuse an implausible size."""
    if np.abs(area.bounds).max() <= FARTHEST:
        centre, diameter = enclosing_circle(area)
    else:
        centre = np.zeros(2)
        diameter = np.inf
    if not diameter <= MAX_SIZE:
        raise InputError(
            f"{name} is {diameter / 1000:,.5g} km across, and the limit is {MAX_SIZE // 1000} km. "
            "Remove far-off footprints or give an --extent; for plain metres say --crs local"
        )
    if diameter < _MIN_SIZE:
        raise InputError(
            f"{name} is only {diameter:.2g} m across; if its coordinates are longitude and "
            f"latitude, say --crs {DEGREES}"
        )
    return centre, diameter


def _round_site(centre: np.ndarray, radius: float, core: Shape, field: WindField | None) -> Shape:
    """Return a polygon round this circle, cut down to where the user's wind `field` is known."""
    corner_radius = radius / np.cos(np.pi / _CIRCLE_SIDES)
    area = shapely.Point(centre).buffer(corner_radius, quad_segs=_CIRCLE_SIDES // 4)
    if field:
        area = area.intersection(shapely.multipoints(field.points).convex_hull)
        if not area.intersection(core).area:
            raise InputError(f"{field.path} lies off the site; use the site's coordinates")
    return area
