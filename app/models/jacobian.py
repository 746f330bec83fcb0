"""What one design learns in one scenario: the whitened Jacobian G, with H₀ = GᵀG.

G maps white noise, through the prior and the model, to readings that are scaled to unit noise.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from app.errors import InputError
from estimators import Estimate, Factor
from mesh.shapes import Shape
from oed.criteria import exact_estimate, variance_removed


@dataclass(frozen=True, eq=False)
class Goal:
    """Whose variance a design should remove. The default is that of the whole unknown.

    A `region` limits it to that area. With a `time`, it is the variance of one number: the mean
    concentration in the region at that time. With `rows` or a `functional`, it is the sum of the
    variances of the caller's own numbers.
    """

    region: Shape | None = None
    time: float | None = None
    rows: np.ndarray | None = None  # each row c gives the number c·θ, for the unknowns θ
    functional: object = None  # stands on the ranks for a function that returns UFL functionals


@dataclass(frozen=True)
class Modes:
    """The patterns of the unknown that a design sees best.

    With H₀v = λv and ‖v‖ = 1, a mode is Sv: one prior deviation of that pattern.
    """

    eigenvalues: np.ndarray
    fields: np.ndarray  # a column for each, with a row for each unknown


class Jacobian(ABC):
    """G for one design in one scenario."""

    factor: Factor  # G itself, as the estimator takes it
    solves = 0  # the linear solves that one column takes in one pass

    @property
    def observations(self) -> int:
        """The number of columns with which a sketch is exact."""
        return self.factor.shape[0]

    @abstractmethod
    def grams(self, goal: Goal, leading: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """K = GGᵀ and J = GWGᵀ, where W weighs errors in the white noise for the goal.

        Every criterion in `oed.criteria` is a function of these two. With `leading`, only so many
        of their columns are computed.
        """

    def weighted_gram(self, z: np.ndarray, goal: Goal) -> np.ndarray:
        """J Z, for the J of `grams`. A large model does without J itself."""
        return np.asarray(self.grams(goal)[1] @ z)

    def exact(self, goal: Goal) -> tuple[Estimate, float]:
        """The trace and logdet without any sketch, and the variance that the readings remove."""
        K, J = self.grams(goal)
        return exact_estimate(K), variance_removed(K, J)

    def expect(self, columns: int) -> None:  # noqa: B027
        """Say how many columns will pass through G, so that progress can be shown."""

    def fields_of(self, y: np.ndarray) -> np.ndarray:
        """SGᵀy: the field of the unknown for each column y of weights on the readings."""
        raise InputError("only the puff and a Problem have fields, and this model has sources")


class MatrixJacobian(Jacobian):
    """G as a dense matrix, with the matrix W of `grams`. It knows no goal but the default."""

    def __init__(self, matrix: np.ndarray, weight: np.ndarray) -> None:
        self.matrix = matrix
        self.weight = weight
        self.factor = Factor(matrix)

    def grams(self, goal: Goal, leading: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        G = self.matrix
        return G @ G[:leading].T, G @ self.weight @ G[:leading].T


def whole_gram(G: Factor) -> np.ndarray:
    """K = GGᵀ as a dense matrix, by G's own short cut if it has one."""
    K = G._whole_gram(G.shape[0])
    return G._gram(np.eye(G.shape[0])) if K is None else K
