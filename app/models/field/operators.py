"""A field's prior and forward map as SciPy operators, for callers in Python.

The symbols are defined in the docstring of `app.models.field`.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from app.models.field import tasks
from app.models.field.factor import ObservationFactor
from app.models.field.panels import Dealer, PencilName
from app.models.prior import Unknowns
from app.models.products import Products


class FactoredPrior:
    """C = A⁻¹MA⁻¹, and its factor S = A⁻¹L, where LLᵀ = M."""

    def __init__(
        self,
        unknowns: Unknowns,
        mass_root: Callable[[], csr_array],
        solver: Callable[[], tuple[Dealer, PencilName]],
    ) -> None:
        """`solver` gives the ranks and their name for A's pencil.

        Both functions are called only when needed, so the unknowns are known before any solve.
        """
        self.unknowns = unknowns
        self._mass_root = mass_root
        self._solver = solver

    @property
    def factor(self) -> LinearOperator:
        """S = A⁻¹L, which maps white noise to a draw from the prior, less its mean."""
        L = self._mass_root()
        return Products(
            L.shape, lambda white: self._solve(L @ white), lambda x: L.T @ self._solve(x)
        )

    @property
    def covariance(self) -> LinearOperator:
        """C = A⁻¹MA⁻¹, between the values at the nodes."""
        M = self.unknowns.mass

        def product(x: np.ndarray) -> np.ndarray:
            return self._solve(M @ self._solve(x))

        return Products(M.shape, product, product)

    def _solve(self, x: np.ndarray) -> np.ndarray:
        """A⁻¹x, with the columns shared out among the ranks."""
        ranks, pencil = self._solver()
        panels = ranks.panels(tasks.solve_columns, x.shape[1], lambda part: (pencil, x[:, part]))
        return np.hstack(panels)


def forward_operator(G: ObservationFactor, unknowns: int) -> LinearOperator:
    """F, from the field's values at the nodes to readings, without G's prior and noise."""
    scale = G.scale.reshape(-1, 1)
    return Products(
        (G.shape[0], unknowns),
        lambda theta: np.asarray(G.apply(tasks.observe_fields, theta) / scale),
        lambda readings: G.apply(tasks.trace_back_readings, readings / scale),
    )
