"""An upper bound on any criterion, from its concave relaxation.

Give candidate j, whose rows of the bank's factor are U_j, a weight w_j in [0, 1]. Extend the
criterion to a concave function f of H(w) = Σ w_j U_jᵀU_j (Joshi and Boyd 2009). A concave function
lies below its tangent plane at any point, so the plane's maximum over the constraints is a bound,
however far that point is from the optimum.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import Bounds, minimize

from oed.bank import Bank, truncated
from oed.objective import Objective
from oed.polytope import Polytope
from oed.relaxation import from_eigenpairs, information_eigenpairs, relaxed_criterion, weighted_rows

ROUNDING_MARGIN = 1e-10  # the share by which a bound is raised to allow for rounding
_COARSE_TOLERANCE = 3e-3  # of the smaller banks on which the weights are optimised
_ROUNDS = 6


def relaxation_bounds(objective: Objective, polytope: Polytope, steps: int = 25) -> Iterator[float]:
    """Yield upper bounds on the objective over the polytope's subsets. Every one of them is valid.

    The first is taken at even weights. Each later one follows a round of the augmented Lagrangian
    method (Hestenes 1969; Powell 1969), with `steps` steps of L-BFGS-B, and is usually lower.
    """
    sensors = polytope.limits.most
    compression_losses = objective.compression_losses()

    def expectation(banks: list[Bank], w: np.ndarray) -> tuple[float, np.ndarray]:
        """Return f(w) and its gradient, averaged over the scenarios."""
        by_scenario = [_extension(bank, objective.criterion, sensors, w) for bank in banks]
        values, gradients = zip(*by_scenario, strict=True)
        return float(objective.weights @ values), objective.weights @ gradients

    def tangent_bound(w: np.ndarray) -> float:
        """Return the maximum over the polytope of the tangent plane at w."""
        value, gradient = expectation(objective.banks, w)
        highest = polytope.linear_bound(gradient + compression_losses)
        return (value - gradient @ w + highest) * (1 + ROUNDING_MARGIN)

    w = polytope.even_weights()
    yield tangent_bound(w)

    coarse_banks = [truncated(bank, _COARSE_TOLERANCE) for bank in objective.banks]
    _, first_gradient = expectation(coarse_banks, w)
    typical_slope = first_gradient @ w / sensors
    if objective.criterion == "trace" or not typical_slope > 0:
        return  # f is linear or flat, so every tangent plane is the same
    A = polytope.A
    b = np.array(polytope.b)
    multipliers = np.zeros(len(b))
    penalty = 5 / np.maximum(1, b)

    def next_multipliers(w: np.ndarray) -> np.ndarray:
        return np.asarray(np.maximum(0, multipliers + penalty * (A @ w - b)))

    def augmented_lagrangian(w: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the value and gradient to minimise: the constraints' penalty less the scaled f."""
        value, gradient = expectation(coarse_banks, w)
        shifted = next_multipliers(w)
        penalty_term = (shifted**2 / penalty).sum() / 2
        return penalty_term - value / typical_slope, A.T @ shifted - gradient / typical_slope

    for _ in range(_ROUNDS):
        w = minimize(
            augmented_lagrangian,
            w,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(polytope.low, polytope.high),
            options={"maxiter": steps, "maxfun": 2 * steps, "ftol": 0, "maxcor": 20},
        ).x
        multipliers = next_multipliers(w)
        yield tangent_bound(w)


def _extension(bank: Bank, criterion: str, sensors: int, w: np.ndarray) -> tuple[float, np.ndarray]:
    """Return f(w) and its gradient. At a subset of up to `sensors` members, f is the criterion."""
    if criterion == "trace":
        return relaxed_criterion(bank, criterion, w)
    _, readings, rank = bank.factor.shape
    eigenvalues, eigenvectors = information_eigenpairs(weighted_rows(bank, w))
    rotated_rows = bank.factor.reshape(-1, rank) @ eigenvectors
    subset_rank = sensors * readings
    if criterion == "variance" or subset_rank >= rank:
        return from_eigenpairs(bank, criterion, eigenvalues, eigenvectors, rotated_rows)
    _pool_smallest(eigenvalues, subset_rank)
    _, gradient = from_eigenpairs(bank, criterion, eigenvalues, eigenvectors, rotated_rows)
    return float(np.log1p(eigenvalues[:subset_rank]).sum()), gradient


def _pool_smallest(eigenvalues: np.ndarray, rank: int) -> None:
    """Level the tail of these decreasing values in place, so that the first `rank` hold their sum.

    A true subset's H has at most this rank. So pooling leaves its logdet as it is, while it lowers
    f elsewhere and keeps it concave. This is the factorisation bound of maximum-entropy sampling
    (Nikolov 2015; Chen, Fampa and Lee 2023).
    """
    tail_sums = np.cumsum(eigenvalues[::-1])[::-1]
    levels = tail_sums[:rank] / np.arange(rank, 0, -1)
    first_pooled = int(np.argmax(levels >= eigenvalues[:rank]))
    eigenvalues[first_pooled:] = levels[first_pooled]
