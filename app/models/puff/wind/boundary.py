"""The boundary conditions that drive the wind."""

from dataclasses import dataclass

import numpy as np

from app.errors import InputError
from mesh.shapes import Shape, shapely
from mesh.simplices import Mesh

_SAME_PLANE = 1e-9  # the distance within which a point lies on a plane, over the mesh's extent
_PARALLEL = 1e-3  # the greatest |normal · heading| of a side that lies along the wind


@dataclass(frozen=True)
class WindProblem:
    """Boundary data for the wind, with Re = speed × length / viscosity."""

    fixed: np.ndarray  # for each node, whether its velocity is given
    velocity: np.ndarray  # that velocity; elsewhere a first guess
    reynolds: float
    speed: float = 1.0
    length: float = 1.0
    enclosed: bool = True  # whether the velocity is given all round
    guessed: bool = False  # whether the first guess is near the solution


def sliding_walls(mesh: Mesh, reynolds: float) -> WindProblem:
    """Return the boundary data of an enclosure that two of its walls stir at unit speed.

    The leftmost wall slides along +y, and the rightmost along −y. Their rims and all else rest.
    """
    _check_size(mesh)
    x = mesh.boundary.corners[..., 0]
    tolerance = _SAME_PLANE * mesh.extent
    left = np.abs(x - x.min()).max(axis=1) <= tolerance
    right = np.abs(x - x.max()).max(axis=1) <= tolerance
    if not (left.any() and right.any()):
        raise InputError(
            "the wind is driven by straight walls at the mesh's least and greatest x, "
            "and this mesh lacks one of them; give your own wind with --velocity"
        )
    fixed = np.zeros(mesh.node_count, dtype=bool)
    velocity = np.zeros_like(mesh.nodes)
    fixed[mesh.boundary.nodes] = True
    for facets, speed in ((left, 1), (right, -1), (~left & ~right, 0)):
        velocity[mesh.boundary.nodes[facets], 1] = speed
    return WindProblem(fixed, velocity, reynolds)


def approaching_wind(
    mesh: Mesh, edge: Shape, heading: np.ndarray, reynolds: float, length: float
) -> WindProblem:
    """Return the boundary data of a wind of unit speed that blows towards `heading`.

    The velocity is given where the open `edge` faces the wind or lies along it. The rest of the
    edge is a free outlet, and the air rests at walls. `length` is that in the Reynolds number.
    """
    _check_size(mesh)
    opening = open_sides(mesh, edge)
    outward = mesh.boundary.normals[:, :2] @ heading
    outlet = opening & (outward > _PARALLEL)
    nodes = mesh.boundary.nodes
    if not (outlet.any() and (opening & (outward < -_PARALLEL)).any()):
        raise InputError("the wind has no way into or out of the site; make its extent larger")
    fixed = np.zeros(mesh.node_count, dtype=bool)
    velocity = np.zeros_like(mesh.nodes)
    fixed[nodes[~outlet]] = True
    velocity[nodes[opening & ~outlet], :2] = heading
    velocity[nodes[~opening]] = 0
    return WindProblem(fixed, velocity, reynolds, 1.0, length, enclosed=False)


def _check_size(mesh: Mesh) -> None:
    """Refuse a mesh so small that Taylor–Hood elements leave the pressure undetermined."""
    if len(mesh.cells) < (3 if mesh.dimension == 2 else 7):
        raise InputError(
            f"the mesh has only {len(mesh.cells)} cell(s), too few to solve for the wind; refine it"
        )


def open_sides(mesh: Mesh, edge: Shape) -> np.ndarray:
    """For each facet of the boundary, whether it lies along `edge`, or is part of the flat top."""
    boundary = mesh.boundary
    centres = boundary.corners.mean(axis=1)
    reach = boundary.sizes ** (1 / (mesh.dimension - 1)) / 10
    beside = np.asarray(shapely.dwithin(edge, shapely.points(centres[:, :2]), reach))
    if mesh.dimension == 2:
        return beside
    top = centres[:, 2] >= mesh.points[:, 2].max() - _SAME_PLANE * mesh.extent
    return np.asarray(top | (beside & (np.abs(boundary.normals[:, 2]) < 0.5)))
