"""A site in the open air, in metres and seconds."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from app.errors import InputError, Warn
from app.inputs.buildings import MAX_SIZE, read_buildings
from app.inputs.options import Problem
from app.inputs.plausibility import doubts
from app.inputs.winds import Breeze, read_field, read_rose
from app.inputs.zones import SKIPPED, read_zone
from app.model.defaults import tidy
from app.model.site import Site
from mesh.footprints import REPAIRS, enclosing_circle, open_air
from mesh.frames import DEGREES, FARTHEST
from mesh.meshing import expected_unknowns, mesh_air

_MIN_SIZE = 0.05  # metres: less than any model in a wind tunnel
_USUAL = Breeze(270.0, 3.0)


def drawn_site(problem: Problem, plan: Callable[[int], None], warn: Warn) -> Site:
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
    size = tidy(diameter)
    near = problem.mesh_size or tidy(size / 100)
    far, problem = 2.5 * near, replace(problem, mesh_size=near)
    field = read_field(problem.wind_field, frame, warn) if problem.wind_field else None
    if not problem.extent:
        far, problem = 5 * near, replace(problem, margin=problem.margin or size)
        core, radius = area.buffer(size / 10), diameter / 2 + (problem.margin or 0)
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
    plan(expected_unknowns(ground.air, ground.edge, near, far))
    mesh = mesh_air(ground.air, ground.edge, near, far)
    plan(mesh.node_count)
    parts: dict[str, Any] = {"edge": ground.edge, "ground": ground, "core": core}
    return Site(mesh, problem, size, frame=frame, wind_field=field, **parts)


def with_weather(site: Site, warn: Warn) -> Site:
    """Add the winds. A mesh from a file is open where it touches its convex hull."""
    problem = site.problem
    if not site.ground:
        hull = shapely.multipoints(site.mesh.boundary_ends.reshape(-1, 2)).convex_hull
        size = tidy(enclosing_circle(hull)[1]) if problem.outdoors else 1.0
        site = replace(site, edge=hull.boundary, size=size)
    if problem.wind_field:
        field = site.wind_field or read_field(problem.wind_field, site.frame, warn)
        speeds = np.hypot(*field.vectors.T)
        return replace(site, wind_field=field, speed=tidy(speeds[speeds > 0].mean()))
    if problem.wind_rose:
        breezes = read_rose(problem.wind_rose, problem.wind_speed, warn)
    else:
        direction = _USUAL.direction if problem.wind_from is None else problem.wind_from
        breezes = [Breeze(direction, problem.wind_speed or _USUAL.speed)]
        if None in (problem.wind_speed, problem.wind_from):
            warn(f"assuming a wind of {breezes[0].label}; set --wind-speed and --wind-from")
        problem = replace(problem, wind_speed=breezes[0].speed, wind_from=direction)
    speed = sum(breeze.weight * breeze.speed for breeze in breezes)
    return replace(site, problem=problem, breezes=tuple(breezes), speed=speed)
