"""The puff's prior and forward map as SciPy operators, for callers in Python."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator

from app.models.prior import FieldUnknowns, assemble_blocks
from app.models.products import Products
from app.models.puff.information.fisher import PRIOR, ObservationFactor
from app.models.puff.prior.mass import cell_root
from app.models.puff.ranks import tasks
from app.models.puff.ranks.spread import Spread
from app.site.meshed import MeshedSite


class PuffPrior:
    """C = A⁻¹MA⁻¹, and its factor S = A⁻¹L, where LLᵀ = M."""

    def __init__(self, site: MeshedSite, spread: Callable[[], Spread]) -> None:
        """`spread` is called only for a product, so the unknowns are known before any solve."""
        self.unknowns = FieldUnknowns(site)
        self._spread = spread

    @property
    def factor(self) -> LinearOperator:
        """S = A⁻¹L, which maps white noise to a draw from the prior, less its mean."""
        mesh = self.unknowns.site.mesh
        noises = np.arange(mesh.cell_nodes.size).reshape(mesh.cell_nodes.shape)
        blocks = mesh.volumes[:, None, None] ** 0.5 * cell_root(mesh.dimension)
        L = assemble_blocks(mesh.cell_nodes, noises, blocks)
        return Products(
            L.shape, lambda white: self._solve(L @ white), lambda x: L.T @ self._solve(x)
        )

    @property
    def covariance(self) -> LinearOperator:
        """C = A⁻¹MA⁻¹, between the values at the mesh's nodes."""
        M = self.unknowns.mass

        def product(x: np.ndarray) -> np.ndarray:
            return self._solve(M @ self._solve(x))

        return Products(M.shape, product, product)

    def _solve(self, x: np.ndarray) -> np.ndarray:
        """A⁻¹x, with the columns shared out among the ranks."""
        panels = self._spread().panels(
            tasks.solve_columns, x.shape[1], lambda part: (PRIOR, x[:, part])
        )
        return np.hstack(panels)


def forward_operator(G: ObservationFactor, unknowns: int) -> LinearOperator:
    """F, from the release's values at the nodes to readings, without G's prior and noise."""
    scale = G.scale.reshape(-1, 1)
    return Products(
        (G.shape[0], unknowns),
        lambda theta: np.asarray(G.apply(tasks.observe_releases, theta) / scale),
        lambda readings: G.apply(tasks.trace_back_readings, readings / scale),
    )
