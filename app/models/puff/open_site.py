"""A site that is given by its outlines, in metres."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from app.errors import InputError, Warn
from app.readers.wind_field import WindField, read_field
from app.settings.puff import PuffSettings
from app.site.buildings import MAX_SIZE, read_buildings
from app.site.plausibility import doubts
from app.site.zones import SKIPPED, read_zone
from app.values.numbers import three_digits
from mesh.footprints import REPAIRS, Ground, enclosing_circle, open_air
from mesh.frames import DEGREES, FARTHEST, Frame
from mesh.meshing import expected_unknowns, mesh_air
from mesh.shapes import Shape, shapely
from mesh.simplices import Mesh

_MIN_SIZE = 0.05  # metres: less than any model in a wind tunnel
type Plan = Callable[[int, int], object]  # takes the unknowns and the dimension


@dataclass(frozen=True)
class Drawing:
    mesh: Mesh
    frame: Frame
    ground: Ground
    core: Shape | None  # the area among the buildings; None if the user gave the extent
    size: float
    mesh_size: float
    margin: float  # 0 if the user gave the extent
    field: WindField | None  # the user's own wind, which limits the margin


def draw(problem: PuffSettings, plan: Plan, warn: Warn) -> Drawing:
    """Read, clean and mesh the footprints."""
    buildings, name = read_buildings(problem, warn), problem.site or "the site"
    frame, core = buildings.frame, None
    if problem.extent:
        area = read_zone(problem.extent, frame, warn)
        if area.geom_type != "Polygon" or area.interiors:
            raise InputError("--extent must be one polygon without holes")
    else:
        area = shapely.multipoints(shapely.get_coordinates(buildings.footprints)).convex_hull
    absurd = not np.abs(area.bounds).max() <= FARTHEST
    centre, diameter = (np.zeros(2), np.inf) if absurd else enclosing_circle(area)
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
    size = three_digits(diameter)
    near = problem.mesh_size or three_digits(size / 100)
    far, margin = 2.5 * near, 0.0
    field = read_field(problem.wind_field, frame, warn) if problem.wind_field else None
    if not problem.extent:
        far, margin = 5 * near, problem.margin or size
        core, radius = area.buffer(size / 10), diameter / 2 + margin
        area = shapely.Point(centre).buffer(radius / np.cos(np.pi / 64), quad_segs=16)
        if field:
            area = area.intersection(shapely.multipoints(field.points).convex_hull)
            if not area.intersection(core).area:
                raise InputError(f"{field.path} lies off the site; use the site's coordinates")
        core = core.intersection(area)

    ground = open_air(buildings.footprints, area, gap=min(size / 500, near / 2))
    if buildings.footprints and ground.repairs["outside"] == len(buildings.footprints):
        raise InputError(f"{name}: no footprint is within --extent; use the site's coordinates")
    notes = [SKIPPED.format(buildings.skipped)] * (buildings.skipped > 0)
    if notes := notes + [REPAIRS[kind].format(n) for kind, n in ground.repairs.items() if n]:
        warn(f"{name}: {'; '.join(notes)}")
    for doubt in doubts(buildings.footprints, ground.typical, frame, stated=bool(problem.crs)):
        warn(f"{name}: {doubt}")
    plan(expected_unknowns(ground.air, ground.edge, near, far), 2)
    mesh = mesh_air(ground.air, ground.edge, near, far)
    plan(mesh.node_count, 2)
    return Drawing(mesh, frame, ground, core, size, near, margin, field)
