"""What one design learns in one scenario: the whitened Jacobian G, with H₀ = GᵀG.

G maps white noise, through the prior and the model, to readings that are scaled to unit noise.

K = GGᵀ is the Gram matrix of the readings, and J = GWGᵀ, where W is the goal's weight in the
coordinates of the white noise. Z stands for columns with an entry for each reading.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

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


type SlopeSums = Callable[[np.ndarray, np.ndarray | None], np.ndarray]


@dataclass(frozen=True)
class SlopeGrams:
    """A design's K and J, and the means to differentiate a function of them in its positions.

    Let g′_r be the derivative of row r of G along one axis. `slopes(a, b)` sums
    g′_r (Gᵀa_r + WGᵀb_r) over each sensor's readings r, and returns that by sensor and axis.
    a_r and b_r are the rows of two square matrices, and b is None for zero.
    """

    K: np.ndarray
    J: np.ndarray
    slopes: SlopeSums


def slope_sums(
    K_slopes: np.ndarray,
    J_slopes: np.ndarray | None,
    sensors: int,
    on_K: np.ndarray,
    on_J: np.ndarray | None,
) -> np.ndarray:
    """Return the sums of K_slopes × on_K + J_slopes × on_J, by sensor and axis.

    The slopes have the axes (axis, reading, column), and their coefficients (reading, column).
    Each sensor has equally many consecutive readings.
    """
    by_reading = np.einsum("ark,rk->ra", K_slopes, on_K)
    if J_slopes is not None and on_J is not None:
        by_reading += np.einsum("ark,rk->ra", J_slopes, on_J)
    return np.asarray(by_reading.reshape(sensors, -1, len(K_slopes)).sum(axis=1))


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

    def slope_grams(self, goal: Goal, sensors: int, readings: int) -> SlopeGrams:
        """What the exact gradient needs, if this is a model's `slope_jacobian`.

        The design has so many `sensors`, and so many `readings` in all.
        """
        K, J = (gram.reshape(-1, readings, readings) for gram in self.grams(goal, readings))
        return SlopeGrams(K[0], J[0], partial(slope_sums, K[1:], J[1:], sensors))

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
