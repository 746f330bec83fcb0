"""A square root of the P2 mass matrix, built from the cells' own: LLᵀ = M, six columns per cell.

Lumping the mass is no alternative, because the row sums of P2 vanish at the vertices.
"""

import numpy as np

from app.runtime.cache import Arrays
from app.solver.pencil import Pencil, new_panel
from estimators.sketches import Draw

# ∫ φ_i φ_j over a triangle of unit area, with the nodes ordered as in `Mesh.cell_nodes`.
_I, _ONES = np.eye(3), np.ones((3, 3))
CELL_MASS = np.block([[7 * _I - _ONES, -4 * _I], [-4 * _I, 16 * (_I + _ONES)]]) / 180
CELL_ROOT = np.linalg.cholesky(CELL_MASS)


def mass_root(mesh: Arrays, white: np.ndarray) -> np.ndarray:
    """L applied to a vector with six entries per cell."""
    local = white.reshape(-1, 6) @ CELL_ROOT.T * mesh["root_areas"][:, None]
    return np.bincount(mesh["cell_nodes"].ravel(), local.ravel())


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
