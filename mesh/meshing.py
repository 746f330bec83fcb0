"""Mesh the open air with gmsh, finer near walls."""

from itertools import pairwise
from typing import Any

import numpy as np

from mesh.cleaning import clean_mesh
from mesh.shapes import Shape, shapely
from mesh.simplices import Mesh, MeshError

_GROWTH = 0.15  # of the cells' size with the distance from the nearest wall


def expected_unknowns(air: Shape, edge: Shape, near: float, far: float) -> int:
    """Estimate the number of P2 nodes that `mesh_air` gives for the same arguments.

    An equilateral mesh of size h has 4.6 of them on the area h².
    """
    walls = max(air.length - edge.length, 0)
    graded = min(walls / _GROWTH * (1 / near - 1 / far), air.area / near**2)
    return int(4.6 * (air.area / far**2 + graded))


def mesh_air(air: Shape, edge: Shape, near: float, far: float) -> Mesh:
    """Return a mesh of the polygon `air`, whose triangles grow from `near` at walls to `far`.

    These sizes are in metres. `edge` is the part of the boundary that is no wall.
    """
    gmsh = _import_gmsh()
    # gmsh's tolerances are absolute, and rounding errors in its input change its choices.
    centre = np.array(air.centroid.coords[0])
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        for name, value in {
            "General.Terminal": 0,
            "Mesh.MeshSizeFromPoints": 0,
            "Mesh.MeshSizeExtendFromBoundary": 0,
            "Mesh.MeshSizeMax": far / near,
        }.items():
            gmsh.option.setNumber(name, value)
        walls = _draw(gmsh.model.geo, air, edge, centre, near)
        if walls:
            _grade(gmsh.model.mesh.field, walls, far / near)
        gmsh.model.mesh.generate(2)
        tags, points, _ = gmsh.model.mesh.getNodes()
        corners = gmsh.model.mesh.getElementsByType(2)[1]
    except Exception as error:  # gmsh raises nothing more specific
        raise MeshError(f"gmsh cannot mesh the site ({error}); try another --mesh-size") from None
    finally:
        gmsh.finalize()
    order = np.argsort(tags)
    cells = order[np.searchsorted(tags, corners, sorter=order)].reshape(-1, 3)
    points = centre + near * points.reshape(-1, 3)[:, :2]
    mesh = clean_mesh(points, cells) if len(cells) else None
    if not mesh or abs(mesh.volumes.sum() / air.area - 1) > 1e-4:
        raise MeshError("gmsh left a part of the site without cells; try another --mesh-size")
    return mesh


def _import_gmsh() -> Any:
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise MeshError(
            f"meshing a site needs gmsh, which does not load ({error}). It needs `pip install "
            "gmsh` and these system packages, on Debian or Ubuntu: libglu1-mesa libxcursor1 "
            "libxinerama1 libxft2 libxrender1 libgomp1; on Fedora or RHEL: mesa-libGLU libXcursor "
            "libXinerama libXft libXrender libgomp"
        ) from None
    return gmsh


def _draw(geo: Any, air: Shape, edge: Shape, centre: np.ndarray, unit: float) -> list[int]:
    """Give gmsh the polygon, about `centre` and in multiples of `unit`. Returns the walls' tags."""
    loops = []
    walls = []
    tags = {}
    for ring in shapely.get_rings(air.normalize()):
        points, is_wall = _subdivide(ring, edge, unit)
        places = list(map(tuple, ((points - centre) / unit).round(6)))
        for place in places:
            if place not in tags:  # two rings may touch
                tags[place] = geo.addPoint(*place, 0)
        ends = zip(places, places[1:] + places[:1], is_wall, strict=True)
        lines = {geo.addLine(tags[a], tags[b]): wall for a, b, wall in ends if a != b}
        walls += [line for line, wall in lines.items() if wall]
        loops.append(geo.addCurveLoop(list(lines)))
    geo.addPlaneSurface(loops)
    geo.synchronize()
    return walls


def _subdivide(ring: Shape, edge: Shape, unit: float) -> tuple[np.ndarray, list[bool]]:
    """Points along a ring, at most `unit` apart on walls, and whether a wall follows each."""
    points = []
    is_wall = []
    for start, end in pairwise(np.array(ring.coords)):
        on_wall = not edge.dwithin(shapely.Point((start + end) / 2), unit / 10)
        # Round up, unless the wall is within a thousandth of a unit over a whole number.
        pieces = max(1, int(np.hypot(*(end - start)) / unit + 0.999)) if on_wall else 1
        points += list(np.linspace(start, end, pieces, endpoint=False))
        is_wall += [on_wall] * pieces
    return np.array(points), is_wall


def _grade(field: Any, walls: list[int], far: float) -> None:
    """Make cells grow with the distance from the curves `walls`, from the size 1 to `far`."""
    distance = field.add("Distance")
    size = field.add("Threshold")
    field.setNumbers(distance, "CurvesList", walls)
    field.setNumber(distance, "Sampling", 4)
    ramp = {"SizeMin": 1, "SizeMax": far, "DistMin": 0.5, "DistMax": 0.5 + (far - 1) / _GROWTH}
    for name, value in {"InField": distance, **ramp}.items():
        field.setNumber(size, name, value)
    field.setAsBackgroundMesh(size)
