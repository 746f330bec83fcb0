"""Choose sensors by reweighted ℓ₁ on the relaxed criterion (Herman, Alexanderian and Saibaba 2020).

Each candidate has a weight w in [0, 1], and counts as φ(w) = (1 + ε) w / (w + ε) of a sensor. For a
large ε that is w itself, and for a small one it is 1 for any weight but 0. Each round replaces φ by
its tangent at the last weights, which makes it a weighted ℓ₁ norm, and maximises the criterion less
a penalty times that norm. ε shrinks from round to round, which drives the weights to 0 or 1.

The penalty is tuned as the rounds go, so that Σ φ(w) is the number of sensors: it is the multiplier
of that constraint in the augmented Lagrangian method. A budget and the spacing have penalties of
their own, which are tuned in the same way.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import Bounds, minimize

from oed.bank import truncated
from oed.constraints import Constraints
from oed.objective import Objective
from oed.polytope import Polytope
from oed.relaxation import relaxed_criterion
from oed.risk import Risk

_ROUNDS = 25
_FIRST_EPSILONS = (3.0, 1.0, 0.3)  # the problem is not convex, and each leads to another optimum
_LAST_EPSILON = 0.1  # and less in proportion if a sensor's signal is stronger than its noise
_STEPS = 15  # of L-BFGS-B in each round
_COARSE_TOLERANCE = 3e-3  # of the smaller banks on which the weights are optimised
_STIFFNESS = 5.0  # how fast a penalty follows the relative excess of its constraint
_JITTER = 0.05  # of the ℓ₁ norm's coefficients, so that near neighbours do not rise and fall as one


def reweighted_l1(
    objective: Objective, risk: Risk, polytope: Polytope, rng: np.random.Generator
) -> list[int]:
    """Return an allowed subset with a high `risk` measure over the objective's scenarios.

    Each round's weights are rounded to a subset, and the best of those is returned as it is, with
    no exchanges. Raises `Infeasible` if no subset meets the constraints.
    """

    def value(chosen: list[int]) -> float:
        scores = [bank.score(chosen, objective.criterion) for bank in objective.banks]
        return risk.value(scores, objective.weights)

    limits = polytope.limits
    weights_by_round: list[np.ndarray] = []
    for first_epsilon in _FIRST_EPSILONS:
        weights_by_round += _Reweighting(objective, risk, polytope).rounds(first_epsilon, rng)
    subsets = [_heaviest(w, limits) for w in weights_by_round]
    complete_subsets = [subset for subset in subsets if limits.complete(subset)]
    if not complete_subsets:
        return polytope.feasible_subset(np.mean(weights_by_round, axis=0))
    return max(complete_subsets, key=value)


def _heaviest(w: np.ndarray, limits: Constraints) -> list[int]:
    """Return the kept sensors, with the candidate of the largest weight added until none fits."""
    chosen = list(limits.keep)
    while True:
        addable = limits.additions(chosen)
        if not addable.any():
            return chosen
        chosen.append(int(np.where(addable, w, -np.inf).argmax()))


class _Reweighting:
    """The weights w and the penalties, one for each of the polytope's constraints A φ(w) ≤ b."""

    def __init__(self, objective: Objective, risk: Risk, polytope: Polytope) -> None:
        self._objective = objective
        self._risk = risk
        self._polytope = polytope
        self._banks = [truncated(bank, _COARSE_TOLERANCE) for bank in objective.banks]
        self._w = polytope.even_weights()
        self._penalties = np.zeros(len(polytope.b))
        self._stiffness = _STIFFNESS / np.maximum(1, polytope.b)
        _, gradients = self._by_scenario(self._w)
        # The criterion is measured in what a typical sensor adds.
        self._unit = objective.weights @ gradients @ self._w / polytope.limits.most or 1.0

    def rounds(self, first_epsilon: float, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Yield the weights after each round."""
        signal = max((bank.factor**2).sum(axis=(1, 2)).mean() for bank in self._banks)
        last_epsilon = _LAST_EPSILON / max(1, signal)
        for epsilon in np.geomspace(first_epsilon, last_epsilon, _ROUNDS):
            counts = (1 + epsilon) * self._w / (self._w + epsilon)  # φ(w)
            slopes = (1 + epsilon) * epsilon / (self._w + epsilon) ** 2
            slopes *= 1 + _JITTER * rng.uniform(-1, 1, len(slopes))
            self._solve_round(counts - slopes * self._w, slopes)
            yield self._w

    def _solve_round(self, intercepts: np.ndarray, slopes: np.ndarray) -> None:
        """Update the weights and the penalties, with φ(w) taken as `intercepts` + `slopes` w."""
        polytope = self._polytope
        scales = np.minimum(1, 1 / slopes)  # the unknowns are w / scales, which conditions better

        def next_penalties(w: np.ndarray) -> np.ndarray:
            excess = polytope.A @ (intercepts + slopes * w) - polytope.b
            return np.asarray(np.maximum(0, self._penalties + self._stiffness * excess))

        def augmented_lagrangian(x: np.ndarray) -> tuple[float, np.ndarray]:
            """Return the penalty less the criterion at weights `x * scales`, and its gradient."""
            value, gradient = self._criterion(x * scales)
            penalties = next_penalties(x * scales)
            penalty_term = (penalties**2 / self._stiffness).sum() / 2
            return penalty_term - value, (slopes * (polytope.A.T @ penalties) - gradient) * scales

        solution = minimize(
            augmented_lagrangian,
            self._w / scales,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(polytope.low / scales, polytope.high / scales),
            options={"maxiter": _STEPS, "maxfun": 2 * _STEPS, "ftol": 0},
        )
        self._w = solution.x * scales
        self._penalties = next_penalties(self._w)
        # A sensor is worth more as the weights gather on fewer, and the unit must keep up.
        growth = max(1.0, float(self._penalties @ polytope.b) / polytope.limits.most)
        self._unit *= growth
        self._penalties /= growth

    def _criterion(self, w: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the smoothed risk measure and its gradient, in what a typical sensor adds."""
        values, gradients = self._by_scenario(w)
        value, mixture = self._risk.smoothed(values / self._unit, self._objective.weights, width=1)
        return value, mixture @ gradients / self._unit

    def _by_scenario(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each scenario's relaxed criterion, and its gradient."""
        pairs = [relaxed_criterion(bank, self._objective.criterion, w) for bank in self._banks]
        values, gradients = zip(*pairs, strict=True)
        return np.array(values), np.array(gradients)
