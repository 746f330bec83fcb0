"""Choose sensors by reweighted ℓ₁ on the relaxed criterion (Herman, Alexanderian and Saibaba 2020).

Each candidate has a weight w in [0, 1], and counts as φ(w) = (1 + ε) w / (w + ε) of a sensor. For a
large ε that is w itself, and for a small one it is 1 for any weight but 0. Each round replaces φ by
its tangent at the last weights, which makes it a weighted ℓ₁ norm, and maximises the criterion less
a penalty times that norm. ε shrinks from round to round, which drives the weights to 0 or 1.

The penalty is tuned as the rounds go, so that Σ φ(w) is the number of sensors: it is the multiplier
of that constraint in the augmented Lagrangian method. A budget and the spacing have penalties of
their own, which are tuned in the same way.
"""

import numpy as np
from scipy.optimize import Bounds, minimize

from oed.bank import truncated
from oed.objective import Objective
from oed.polytope import Polytope
from oed.relaxation import relaxed_criterion
from oed.risk import Risk

_EPSILONS = np.geomspace(10, 1e-4, 40)  # one for each round
_STEPS = 15  # of L-BFGS-B in each round
_COARSE_TOLERANCE = 3e-3
_STIFFNESS = 5.0


def reweighted_l1(
    objective: Objective, risk: Risk, polytope: Polytope, rng: np.random.Generator
) -> list[int]:
    """Return the allowed subset that the rounds of reweighting leave, with no exchanges."""
    w = sparse_weights(objective, risk, polytope, rng)
    limits = polytope.limits
    chosen = list(limits.keep)
    while True:
        addable = limits.additions(chosen)
        if not addable.any():
            break
        chosen.append(int(np.where(addable, w, -np.inf).argmax()))
    return chosen if limits.complete(chosen) else polytope.feasible_subset(w)


def sparse_weights(
    objective: Objective, risk: Risk, polytope: Polytope, rng: np.random.Generator
) -> np.ndarray:
    """Return the weights after the last round."""
    banks = [truncated(bank, _COARSE_TOLERANCE) for bank in objective.banks]

    def criterion(w: np.ndarray) -> tuple[float, np.ndarray]:
        by_scenario = [relaxed_criterion(bank, objective.criterion, w) for bank in banks]
        values, gradients = zip(*by_scenario, strict=True)
        mixture = risk.weights(values, objective.weights)
        return float(mixture @ values), mixture @ gradients

    w = polytope.even_weights()
    A = polytope.A
    b = np.array(polytope.b)
    penalties = np.zeros(len(b))
    stiffness = _STIFFNESS / np.maximum(1, b)
    scale = criterion(w)[1] @ w / polytope.limits.most or 1.0
    for epsilon in _EPSILONS:
        slopes = (1 + epsilon) * epsilon / (w + epsilon) ** 2
        slopes *= 1 + 1e-3 * rng.uniform(-1, 1, len(w))
        offset = A @ ((1 + epsilon) * w / (w + epsilon) - slopes * w) - b
        unit = np.minimum(1, 1 / slopes)

        def lagrangian(x, unit=unit, slopes=slopes, offset=offset, penalties=penalties):  # type: ignore
            value, gradient = criterion(x * unit)
            shifted = np.maximum(0, penalties + stiffness * (A @ (slopes * x * unit) + offset))
            term = (shifted**2 / stiffness).sum() / 2
            return term - value / scale, (slopes * (A.T @ shifted) - gradient / scale) * unit

        box = Bounds(polytope.low / unit, polytope.high / unit)
        options = {"maxiter": _STEPS, "maxfun": 2 * _STEPS, "ftol": 0}
        x = minimize(
            lagrangian, w / unit, jac=True, method="L-BFGS-B", bounds=box, options=options
        ).x
        w = x * unit
        penalties = np.maximum(0, penalties + stiffness * (A @ (slopes * w) + offset))
    return w
