"""A square root of the P2 mass matrix, built from the cells' own: LLᵀ = M.

Lumping the mass is no alternative, because the row sums of P2 are not positive at the vertices.
"""

from functools import cache

import numpy as np

from app.runtime.cache import Arrays
from app.solver.pencil import Pencil, new_panel
from estimators.sketches import Draw
from mesh import elements


@cache
def cell_root(dimension: int) -> np.ndarray:
    """For a cell of unit volume."""
    return np.linalg.cholesky(elements.mass(dimension))


def mass_root(mesh: Arrays, white: np.ndarray) -> np.ndarray:
    """L applied to a vector with an entry for each node of each cell."""
    root = cell_root(mesh["points"].shape[1])
    local = white.reshape(-1, len(root)) @ root.T * mesh["root_volumes"][:, None]
    return np.bincount(mesh["cell_nodes"].ravel(), local.ravel())


def mass_root_transposed(mesh: Arrays, fields: np.ndarray) -> np.ndarray:
    """Lᵀ applied to columns of values at the nodes."""
    root = cell_root(mesh["points"].shape[1])
    local = root.T @ fields[mesh["cell_nodes"]] * mesh["root_volumes"][:, None, None]
    return np.asarray(local.reshape(-1, fields.shape[1]))


def prior_draws(mesh: Arrays, prior: Pencil, draw: Draw) -> np.ndarray:
    """A⁻¹LΩ: a panel of draws from the prior, less its mean."""
    panel = new_panel(len(prior.nodes), len(draw))
    rows = range(mesh["cell_nodes"].size)
    for start in range(0, len(draw), 8):  # writes whole cache lines
        part = draw[start : start + 8]
        columns = [mass_root(mesh, part[j : j + 1].block(rows)) for j in range(len(part))]
        panel[:, start : start + len(part)] = np.column_stack(columns)[prior.nodes]
    prior.solve(panel)
    return panel
