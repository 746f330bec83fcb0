"""What drives the wind."""

from dataclasses import dataclass

import numpy as np

from app.errors import InputError
from mesh.shapes import Shape, shapely
from mesh.triangles import Mesh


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
    """The leftmost wall slides up and the rightmost down. Their ends and all other walls rest."""
    _check_size(mesh)
    x = mesh.boundary_ends[..., 0]
    left, right = (np.abs(x - end).max(axis=1) <= 1e-9 * mesh.extent for end in (x.min(), x.max()))
    if not (left.any() and right.any()):
        raise InputError(
            "the wind is driven by straight walls at the mesh's least and greatest x, "
            "and this mesh lacks one of them"
        )
    fixed, velocity = np.zeros(mesh.node_count, dtype=bool), np.zeros((mesh.node_count, 2))
    fixed[mesh.edge_nodes(mesh.boundary)] = True
    for edges, speed in ((left, 1), (right, -1), (~left & ~right, 0)):
        velocity[mesh.edge_nodes(mesh.boundary[edges]), 1] = speed
    return WindProblem(fixed, velocity, reynolds)


def approaching_wind(
    mesh: Mesh, edge: Shape, heading: np.ndarray, reynolds: float, length: float
) -> WindProblem:
    """Unit speed where the open `edge` faces the wind or lies along it. The rest of it is free."""
    _check_size(mesh)
    opening, outward = open_sides(mesh, edge), mesh.boundary_normals @ heading
    free = opening & (outward > 1e-3)
    if not (free.any() and (opening & (outward < -1e-3)).any()):
        raise InputError("the wind has no way into or out of the site; make its extent larger")
    fixed, velocity = np.zeros(mesh.node_count, dtype=bool), np.zeros((mesh.node_count, 2))
    fixed[mesh.edge_nodes(mesh.boundary[~free])] = True
    velocity[mesh.edge_nodes(mesh.boundary[opening & ~free])] = heading
    velocity[mesh.edge_nodes(mesh.boundary[~opening])] = 0
    return WindProblem(fixed, velocity, reynolds, 1.0, length, enclosed=False)


def _check_size(mesh: Mesh) -> None:
    """On fewer than three triangles, Taylor–Hood elements can leave the pressure undetermined."""
    if len(mesh.cells) < 3:
        raise InputError(
            f"the mesh has only {len(mesh.cells)} triangle(s), too few to solve for the wind; "
            "refine it"
        )


def open_sides(mesh: Mesh, edge: Shape) -> np.ndarray:
    """For each of `mesh.boundary`, whether it lies along `edge`."""
    ends = mesh.boundary_ends
    reach = np.hypot(*(ends[:, 1] - ends[:, 0]).T) / 10
    return np.asarray(shapely.dwithin(edge, shapely.points(ends.mean(axis=1)), reach))
