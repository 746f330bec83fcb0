"""A square root of the P2 mass matrix, built from the cells' own: LLᵀ = M.

Lumping the mass is no alternative, because the row sums of P2 are not positive at the vertices.
"""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from app.models.field.local_map import MassRoot
from app.runtime.cache import Arrays
from mesh import elements
from mesh.simplices import Mesh

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@cache
def cell_root(dimension: int) -> np.ndarray:
    """Return the Cholesky factor of the P2 mass matrix of a cell of unit volume."""
    return np.linalg.cholesky(elements.mass(dimension))


class QuadraticMassRoot(MassRoot):
    """L for the mesh with these arrays, applied cell by cell."""

    def __init__(self, mesh: Arrays) -> None:
        self._root = cell_root(mesh["points"].shape[1])
        self._cell_nodes = mesh["cell_nodes"]
        self._root_volumes = mesh["root_volumes"]
        self.noises = self._cell_nodes.size

    def apply(self, white: np.ndarray) -> np.ndarray:
        """L times white noise, which has an entry for each node of each cell, as a nodal vector."""
        local = white.reshape(-1, len(self._root)) @ self._root.T * self._root_volumes[:, None]
        return np.bincount(self._cell_nodes.ravel(), local.ravel())

    def transposed(self, fields: np.ndarray) -> np.ndarray:
        """Lᵀ times columns of nodal values, with a row for each node of each cell."""
        local = self._root.T @ fields[self._cell_nodes] * self._root_volumes[:, None, None]
        return np.asarray(local.reshape(-1, fields.shape[1]))


def mass_root_matrix(mesh: Mesh) -> "csr_array":
    """Return L as a sparse matrix."""
    from app.models.prior import assemble_blocks  # which the ranks' tasks do without

    noises = np.arange(mesh.cell_nodes.size).reshape(mesh.cell_nodes.shape)
    blocks = mesh.volumes[:, None, None] ** 0.5 * cell_root(mesh.dimension)
    return assemble_blocks(mesh.cell_nodes, noises, blocks)
