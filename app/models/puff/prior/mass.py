"""A square root of the P2 mass matrix, built from the cells' own: LLᵀ = M.

Lumping the mass is no alternative, because the row sums of P2 are not positive at the vertices.
"""

from functools import cache

import numpy as np

from app.runtime.cache import Arrays
from app.solver.pencil import PANEL_UNIT, Pencil, new_panel
from estimators.sketches import Draw
from mesh import elements


@cache
def cell_root(dimension: int) -> np.ndarray:
    """Return the Cholesky factor of the P2 mass matrix of a cell of unit volume."""
    return np.linalg.cholesky(elements.mass(dimension))


def mass_root(mesh: Arrays, white: np.ndarray) -> np.ndarray:
    """Return L x at the nodes, for a vector `white` with an entry for each node of each cell."""
    root = cell_root(mesh["points"].shape[1])
    local = white.reshape(-1, len(root)) @ root.T * mesh["root_volumes"][:, None]
    return np.bincount(mesh["cell_nodes"].ravel(), local.ravel())


def mass_root_transposed(mesh: Arrays, fields: np.ndarray) -> np.ndarray:
    """Lᵀ applied to columns of values at the nodes."""
    root = cell_root(mesh["points"].shape[1])
    local = root.T @ fields[mesh["cell_nodes"]] * mesh["root_volumes"][:, None, None]
    return np.asarray(local.reshape(-1, fields.shape[1]))


def prior_draws(mesh: Arrays, prior: Pencil, draw: Draw) -> np.ndarray:
    """Return the panel A⁻¹LΩ: the prior less its mean, for the white noise Ω of `draw`."""
    panel = new_panel(len(prior.nodes), len(draw))
    rows = range(mesh["cell_nodes"].size)
    for start in range(0, len(draw), PANEL_UNIT):  # writes whole cache lines
        part = draw[start : start + PANEL_UNIT]
        columns = [mass_root(mesh, part[j : j + 1].block(rows)) for j in range(len(part))]
        panel[:, start : start + len(part)] = np.column_stack(columns)[prior.nodes]
    prior.solve(panel)
    return panel
