"""The Jacobian of a field, whose products are sweeps through a PDE.

The symbols are defined in the docstring of `app.models.field`.
"""

from collections.abc import Callable

import numpy as np

from app.models.field import tasks
from app.models.field.factor import ObservationFactor, Weight
from app.models.jacobian import Goal, Jacobian


class FieldJacobian(Jacobian):
    """G in one scenario."""

    factor: ObservationFactor

    def __init__(self, G: ObservationFactor, weight_of: Callable[[Goal], Weight]) -> None:
        """`weight_of` gives a goal in the form that `G.exact` takes."""
        self.factor = G
        self.solves = G.solves
        self._weight_of = weight_of

    def grams(self, goal: Goal, leading: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Return K = GGᵀ, and the matrix J that gives the variance removed from `goal`."""
        return self.factor.exact(self._weight_of(goal), leading)

    def weighted_gram(self, z: np.ndarray, goal: Goal) -> np.ndarray:
        """Return J Z, without forming J."""
        return self.factor.weighted_gram(z, self._weight_of(goal))

    def expect(self, columns: int) -> None:
        """Note how many columns will be applied, so that the progress shown is right."""
        self.factor.planned = columns

    def fields_of(self, y: np.ndarray) -> np.ndarray:
        """Return C FᵀDᵀ y at the nodes."""
        return self.factor.apply(tasks.field_updates, y)
