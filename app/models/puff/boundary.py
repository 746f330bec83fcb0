"""What drives the wind."""

from dataclasses import dataclass

import numpy as np

from app.errors import InputError
from mesh.shapes import Shape, shapely
from mesh.simplices import Mesh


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
    """The leftmost wall slides along +y, the rightmost along −y. Their rims and all else rest."""
    _check_size(mesh)
    x = mesh.boundary.corners[..., 0]
    left, right = (np.abs(x - end).max(axis=1) <= 1e-9 * mesh.extent for end in (x.min(), x.max()))
    if not (left.any() and right.any()):
        raise InputError(
            "the wind is driven by straight walls at the mesh's least and greatest x, "
            "and this mesh lacks one of them; give your own wind with --velocity"
        )
    fixed, velocity = np.zeros(mesh.node_count, dtype=bool), np.zeros_like(mesh.nodes)
    fixed[mesh.boundary.nodes] = True
    for facets, speed in ((left, 1), (right, -1), (~left & ~right, 0)):
        velocity[mesh.boundary.nodes[facets], 1] = speed
    return WindProblem(fixed, velocity, reynolds)


def approaching_wind(
    mesh: Mesh, edge: Shape, heading: np.ndarray, reynolds: float, length: float
) -> WindProblem:
    """Unit speed where the open `edge` faces the wind or lies along it. The rest of it is free."""
    _check_size(mesh)
    opening, outward = open_sides(mesh, edge), mesh.boundary.normals[:, :2] @ heading
    free, nodes = opening & (outward > 1e-3), mesh.boundary.nodes
    if not (free.any() and (opening & (outward < -1e-3)).any()):
        raise InputError("the wind has no way into or out of the site; make its extent larger")
    fixed, velocity = np.zeros(mesh.node_count, dtype=bool), np.zeros_like(mesh.nodes)
    fixed[nodes[~free]] = True
    velocity[nodes[opening & ~free], :2] = heading
    velocity[nodes[~opening]] = 0
    return WindProblem(fixed, velocity, reynolds, 1.0, length, enclosed=False)


def _check_size(mesh: Mesh) -> None:
    """On so few cells, Taylor–Hood elements can leave the pressure undetermined."""
    if len(mesh.cells) < (3 if mesh.dimension == 2 else 7):
        raise InputError(
            f"the mesh has only {len(mesh.cells)} cell(s), too few to solve for the wind; refine it"
        )


def open_sides(mesh: Mesh, edge: Shape) -> np.ndarray:
    """For each facet of the boundary, whether it lies along `edge`, or is part of the flat top."""
    boundary = mesh.boundary
    centres, reach = (
        boundary.corners.mean(axis=1),
        boundary.sizes ** (1 / (mesh.dimension - 1)) / 10,
    )
    beside = np.asarray(shapely.dwithin(edge, shapely.points(centres[:, :2]), reach))
    if mesh.dimension == 2:
        return beside
    top = centres[:, 2] >= mesh.points[:, 2].max() - 1e-9 * mesh.extent
    return np.asarray(top | (beside & (np.abs(boundary.normals[:, 2]) < 0.5)))
