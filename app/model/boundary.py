"""What drives the wind."""

from dataclasses import dataclass

import numpy as np

from app.errors import InputError
from mesh.triangles import Mesh


@dataclass(frozen=True)
class WindProblem:
    """Boundary data for the wind, with Re = speed × length / viscosity."""

    fixed: np.ndarray  # for each node, whether its velocity is given
    velocity: np.ndarray  # that velocity; elsewhere a first guess
    reynolds: float
    speed: float = 1.0
    length: float = 1.0


def sliding_walls(mesh: Mesh, reynolds: float) -> WindProblem:
    """The leftmost wall slides up and the rightmost down. Their ends and all other walls rest."""
    x = mesh.points[mesh.edges[mesh.boundary], 0]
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
