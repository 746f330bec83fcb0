"""An upper bound on a criterion over all allowed subsets: the lower of this and `phantoms`.

Give candidate j a weight w_j in [0, 1], and extend the criterion to a concave function f of
H(w) = Σ w_j U_jᵀU_j. A concave function lies below its tangent plane at any point, so the plane's
maximum over the constraints is a bound, however far that point is from the optimum.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.optimize import Bounds, minimize

from oed.bank import Bank, truncated, weight_of
from oed.moves import Objective
from oed.phantoms import phantom_bound
from oed.polytope import Polytope

_ROUGH = 3e-3  # the tolerance of the smaller banks on which the weights are found
_ROUNDING = 1e-10  # relative
_HOPELESS = 0.9  # heuristic: later rounds do not lower the first one's bound to this share


def upper_bound(objective: Objective, polytope: Polytope) -> float:
    relaxations = relaxed_bounds(objective, polytope)
    bound = min(islice(relaxations, 2))
    if objective.criterion == "logdet":
        phantoms = phantom_bound(objective, polytope, _lost(objective), bound)
        if (phantoms := phantoms + _ROUNDING * max(1, phantoms)) < _HOPELESS * bound:
            return phantoms
        bound = min(bound, phantoms)
    return min([bound, *relaxations])


def _lost(objective: Objective) -> np.ndarray:
    """What compression dropped adds at most the residuals to logdet and trace."""
    residuals = [bank.residual for _, bank in objective.scenarios]
    return np.asarray(objective.weights @ residuals * (objective.criterion != "variance"))


def relaxed_bounds(objective: Objective, polytope: Polytope, steps: int = 25) -> Iterator[float]:
    """At even weights, and after each round of an augmented Lagrangian, of `steps` L-BFGS steps."""
    criterion, sensors = objective.criterion, polytope.limits.most

    def expected(banks: list[Bank], w: np.ndarray) -> tuple[float, np.ndarray]:
        values, slopes = zip(*(relaxed(bank, criterion, sensors, w) for bank in banks), strict=True)
        return float(objective.weights @ values), objective.weights @ slopes

    banks, lost = [bank for _, bank in objective.scenarios], _lost(objective)

    def certified(w: np.ndarray) -> float:
        value, slope = expected(banks, w)
        return (value - slope @ w + polytope.highest(slope + lost)) * (1 + _ROUNDING)

    spare = (sensors - polytope.low.sum()) / max(1, (polytope.high - polytope.low).sum())
    w = polytope.low + min(1, spare) * (polytope.high - polytope.low)
    yield certified(w)
    small = [truncated(bank, _ROUGH) for bank in banks]
    unit = expected(small, w)[1] @ w / sensors  # a typical slope
    if criterion == "trace" or not unit > 0:
        return
    A, b = polytope.A, np.array(polytope.b)
    y, penalty = np.zeros(len(b)), 5 / np.maximum(1, b)

    def lagrangian(w: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = expected(small, w)
        force = np.maximum(0, y + penalty * (A @ w - b))
        return (force**2 / penalty).sum() / 2 - value / unit, A.T @ force - slope / unit

    for _ in range(6):
        options = {"maxiter": steps, "maxfun": 2 * steps, "ftol": 0, "maxcor": 20}
        box = Bounds(polytope.low, polytope.high)
        w = minimize(lagrangian, w, jac=True, method="L-BFGS-B", bounds=box, options=options).x
        y = np.maximum(0, y + penalty * (A @ w - b))
        yield certified(w)


def relaxed(bank: Bank, criterion: str, sensors: int, w: np.ndarray) -> tuple[float, np.ndarray]:
    """f(w) and its gradient. At any subset of up to `sensors` candidates, f is the criterion."""
    n, readings, rank = bank.factor.shape
    if criterion == "trace":
        slope = (bank.factor**2).sum(axis=(1, 2))
        return float(slope @ w), slope
    rows = (bank.factor[w > 0] * np.sqrt(w[w > 0])[:, None, None]).reshape(-1, rank)
    values, vectors = np.linalg.eigh(rows.T @ rows)
    values, vectors = np.maximum(values[::-1], 0), vectors[:, ::-1]
    turned = bank.factor.reshape(-1, rank) @ vectors
    if criterion == "variance":
        weight = vectors.T @ weight_of(bank) @ vectors
        turned /= 1 + values
        slope = ((turned @ weight) * turned).sum(axis=1)
        return float(weight.diagonal() @ (values / (1 + values))), slope.reshape(n, -1).sum(axis=1)

    # A true subset's H has rank at most s. So the smallest eigenvalues may be pooled into as few as
    # that allows, which lowers f and keeps it concave. This is the factorisation bound of
    # maximum-entropy sampling.
    s = sensors * readings
    if s < rank:
        pooled = np.cumsum(values[::-1])[::-1][:s] / np.arange(s, 0, -1)
        first = int(np.argmax(pooled >= values[:s]))
        values[first:] = pooled[first]
    slope = turned**2 @ (1 / (1 + values))
    return float(np.log1p(values[:s]).sum()), slope.reshape(n, -1).sum(axis=1)
