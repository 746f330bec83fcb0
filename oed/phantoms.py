"""An upper bound on logdet that is tight when each sensor is very informative.

Let R_j = [U_j, E_j] be candidate j's rows of the bank and of the identity, which is its noise. A
subset's criterion is logdet(R_S R_Sᵀ). For any matrix V, of "phantom sensors", P = I + VVᵀ has no
eigenvalue below 1. So, with Fischer's inequality in the second step,

    logdet(R_S R_Sᵀ) ≤ logdet P + logdet(R_S P⁻¹ R_Sᵀ) ≤ logdet P + Σ_S logdet(R_j P⁻¹ R_jᵀ).

The right side is linear in the selection. Any V gives a bound, and we look for a low one.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import expit

from oed.bank import Bank, truncated
from oed.moves import Objective
from oed.polytope import Polytope

_TEMPERATURES = (0.3, 0.1, 0.03, 0.01)  # of the softened maximum, in units of logdet
_ROUGH = 1e-2  # V leaves out the coordinates that hold less of every candidate's variance
_NOISY_SIZE = 200_000  # V has rows for the noise only if they are so few numbers, in all scenarios
_WORK = 2e10  # multiplications for each temperature


class _Phantoms:
    """One bank, given its kept sensors. V = scale × X, along the axes of the mean information."""

    def __init__(self, bank: Bank, polytope: Polytope, scenarios: int) -> None:
        keep = polytope.limits.keep
        U, new = bank.factor[polytope.limits.free], polytope.limits.most - len(keep)
        n, T, rank = U.shape
        self.kept = bank.score(keep) if keep else 0.0
        if keep:
            _, values, right = np.linalg.svd(np.vstack(list(bank.factor[keep])), False)
            along = U @ right.T
            U = U - along @ right + along / np.sqrt(1 + values**2) @ right
        own = U @ U.mT
        rounding = 1e-14 * own.trace(axis1=1, axis2=2)  # of the difference in `terms`
        self._own = own + (1 + rounding)[:, None, None] * np.eye(T)
        rows = U.reshape(-1, rank)
        values, axes = np.linalg.eigh(rows.T @ rows * (new / n))
        U = truncated(Bank(U @ axes[:, ::-1], None, np.zeros(())), _ROUGH).factor
        self._rows, values = U.reshape(n * T, -1), np.maximum(values[::-1][: U.shape[2]], 0)
        columns = min(len(values), new * T)
        values = np.pad(values, (0, n * T * (n * T * columns * scenarios <= _NOISY_SIZE)))
        self._scale = np.sqrt(1 + values)[:, None]
        self.start = np.eye(len(values), columns) * np.sqrt(values)[:, None] / self._scale
        self.work = (self._rows.size + 40 * len(values)) * columns

    def terms(
        self, X: np.ndarray, safe: bool = False
    ) -> tuple[float, np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """The bound's constant, each candidate's term, and the gradient of a weighted sum."""
        V, (count, rank), unit = self._scale * X, self._rows.shape, np.eye(X.shape[1])
        if safe:  # P⁻¹ = I − QQᵀ
            Q, R = np.linalg.qr(np.vstack([V, unit]))
            Q = Q[: len(V)]
        else:
            Q = V @ np.linalg.inv(R := np.linalg.cholesky(unit + V.T @ V).T)
        A = self._rows @ Q[:rank] + (Q[rank:] if len(Q) > rank else 0)
        A = A.reshape(*self._own.shape[:2], -1)
        D = self._own - A @ A.mT

        def gradient(w: np.ndarray) -> np.ndarray:
            B = (w[:, None, None] * np.linalg.inv(D) @ A).reshape(count, -1)
            pull = np.vstack([self._rows.T @ B, B[: len(Q) - rank]])
            return np.asarray(2 * self._scale * (Q - pull + Q @ (Q.T @ pull)) @ np.linalg.inv(R).T)

        terms = 2 * np.log(np.linalg.cholesky(D).diagonal(axis1=1, axis2=2)).sum(axis=1)
        return self.kept + 2 * np.log(np.abs(R.diagonal())).sum(), terms, gradient


def phantom_bound(
    objective: Objective, polytope: Polytope, lost: np.ndarray, rival: float, steps: int = 60
) -> float:
    """Minimise over V and the constraints' multipliers y together, by `steps` of L-BFGS at each
    temperature. It gives up if it cannot pass the `rival` bound. `lost` is added by candidate."""
    free, p = polytope.limits.free, objective.weights
    A, b = polytope.A[:, free], polytope.b - polytope.A @ polytope.low
    if not free.any() or b[0] < 1:
        return np.inf
    parts = [_Phantoms(bank, polytope, len(p)) for _, bank in objective.scenarios]
    ends = np.cumsum([part.start.size for part in parts])
    steps = min(steps, int(_WORK / sum(part.work for part in parts)))

    def terms(x: np.ndarray, safe: bool) -> tuple[float, np.ndarray, tuple[Callable, ...]]:
        each = zip(parts, np.split(x, ends), p**0.5, strict=False)
        found = [part.terms(X.reshape(part.start.shape) / q, safe) for part, X, q in each]
        constants, slopes, gradients = zip(*found, strict=True)
        return float(p @ constants), p @ slopes, gradients

    def softened(x: np.ndarray, heat: float) -> tuple[float, np.ndarray]:
        (constant, slope, gradients), y = terms(x, False), x[ends[-1] :]
        w = expit(excess := (slope - A.T @ y) / heat)
        own = [q * gradient(w).ravel() for q, gradient in zip(p**0.5, gradients, strict=True)]
        value = constant + y @ b + heat * np.logaddexp(0, excess).sum()
        return value, np.concatenate([*own, b - A @ w])

    def certified(x: np.ndarray) -> float:
        constant, own, _ = terms(x, True)
        slope = lost.copy()
        slope[free] += own
        return constant + polytope.highest(slope)

    starts = (q * part.start.ravel() for q, part in zip(p**0.5, parts, strict=True))
    x, best = np.concatenate([*starts, np.zeros(len(b))]), np.inf
    box = Bounds(np.where(np.arange(len(x)) < ends[-1], -np.inf, 0), np.inf)
    options = {"maxiter": steps, "maxfun": 2 * steps, "ftol": 0, "maxcor": 8}
    with suppress(np.linalg.LinAlgError):  # rounding, with a signal near the limit
        best, unit = certified(x), np.sort(terms(x, True)[1])[::-1][: int(b[0])][-1]
        x[ends[-1]] = unit
        for heat in np.multiply(_TEMPERATURES, min(1, unit)) if steps and unit > 0 else ():
            x = minimize(softened, x, heat, "L-BFGS-B", True, bounds=box, options=options).x
            best = min(best, certified(x))
            if best - 1.2 * heat * b[0] > rival:  # heuristic: cooling gains half as much
                break
    return best
