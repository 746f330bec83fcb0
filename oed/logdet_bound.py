"""An upper bound on logdet that is tight when each sensor is very informative.

Let R_j = [U_j, E_j] be candidate j's rows of the bank and of the identity, which is its noise. A
subset's criterion is logdet(R_S R_Sᵀ). For any matrix V, whose columns act as fictitious sensors,
P = I + VVᵀ has no eigenvalue below 1. So, with Fischer's inequality (1908) in the second step,

    logdet(R_S R_Sᵀ) ≤ logdet P + logdet(R_S P⁻¹ R_Sᵀ) ≤ logdet P + Σ_S logdet(R_j P⁻¹ R_jᵀ).

The right side is linear in the selection. Any V gives a bound, and we look for a low one.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import expit

from oed.bank import Bank, truncated
from oed.constraints import Constraints
from oed.objective import Objective
from oed.polytope import Polytope

_TEMPERATURES = (0.3, 0.1, 0.03, 0.01)  # of the smoothed maximum, in units of logdet
_COARSE_TOLERANCE = 1e-2  # V omits the coordinates that hold less of every candidate's variance
_MAX_NOISE_ENTRIES = 200_000  # V has rows for the noise only if all scenarios' are so few numbers
_MAX_OPERATIONS = 2e10  # multiplications for each temperature


def logdet_bound(
    objective: Objective,
    polytope: Polytope,
    compression_losses: np.ndarray,
    known_bound: float,
    steps: int = 60,
) -> float:
    """Return a bound on the expected logdet of the polytope's subsets, or infinity if none is had.

    V and the constraints' multipliers are optimised together, by up to `steps` steps of L-BFGS-B
    at each of a few temperatures. The result is valid wherever that stops, and it stops early if
    it cannot pass the `known_bound`. Each candidate's term is raised by its `compression_losses`.
    """
    new_sensors = polytope.limits.most - len(polytope.limits.keep)
    if not polytope.limits.free.any() or new_sensors < 1:
        return np.inf
    dual = _DualProblem(objective, polytope, compression_losses)
    steps = min(steps, int(_MAX_OPERATIONS / dual.operation_count))
    options = {"maxiter": steps, "maxfun": 2 * steps, "ftol": 0, "maxcor": 8}
    x = dual.start()
    is_multiplier = np.arange(len(x)) >= dual.first_multiplier
    box = Bounds(np.where(is_multiplier, 0, -np.inf), np.inf)

    best = np.inf
    with suppress(np.linalg.LinAlgError):  # rounding, with a signal near the limit
        best = dual.proven_bound(x)
        # The count's multiplier starts at the term of the last candidate that would be chosen.
        _, terms, _ = dual.linear_form(x, stable=True)
        marginal_term = np.sort(terms)[::-1][:new_sensors][-1]
        x[dual.first_multiplier] = marginal_term
        if not (steps and marginal_term > 0):
            return best
        for temperature in np.multiply(_TEMPERATURES, min(1, marginal_term)):
            x = minimize(
                dual.smoothed_bound,
                x,
                args=(temperature,),
                method="L-BFGS-B",
                jac=True,
                bounds=box,
                options=options,
            ).x
            best = min(best, dual.proven_bound(x))
            # Heuristic: further cooling gains about half of this.
            possible_gain = 1.2 * temperature * new_sensors
            if best - possible_gain > known_bound:
                break
    return best


class _LinearForm(NamedTuple):
    """The bound `constant` + w · `terms`, where w selects among the free candidates."""

    constant: float
    terms: np.ndarray
    gradient: Callable[[np.ndarray], np.ndarray]  # from w to the bound's derivative in X


class _ScenarioBound:
    """The right side of the inequality for one bank, given its kept sensors.

    The unknown is X, with V = scale × X along the principal axes of the mean information.
    """

    def __init__(self, bank: Bank, limits: Constraints, scenarios: int) -> None:
        """Choose the shape of V, and a `start` at which VVᵀ is the mean information.

        That is the information of the new sensors, if they are spread evenly over the free
        candidates. `scenarios` is the number of banks, which share one limit on the size of V.
        """
        new_sensors = limits.most - len(limits.keep)
        self._kept_logdet = bank.score(limits.keep) if limits.keep else 0.0
        U = _factor_given_kept(bank, limits)
        candidates, readings, rank = U.shape

        signal = U @ U.mT
        rounding = 1e-14 * signal.trace(axis1=1, axis2=2)  # of the difference D in `linear_form`
        self._covariances = signal + (1 + rounding)[:, None, None] * np.eye(readings)  # R_j R_jᵀ

        rows = U.reshape(-1, rank)
        eigenvalues, axes = np.linalg.eigh(rows.T @ rows * (new_sensors / candidates))
        rotated = Bank(U @ axes[:, ::-1], None, np.zeros(()))
        coarse_factor = truncated(rotated, _COARSE_TOLERANCE).factor
        self._rows = coarse_factor.reshape(candidates * readings, -1)
        eigenvalues = np.maximum(eigenvalues[::-1][: coarse_factor.shape[2]], 0)

        columns = min(len(eigenvalues), new_sensors * readings)
        noise_rows = candidates * readings
        if noise_rows * columns * scenarios <= _MAX_NOISE_ENTRIES:
            eigenvalues = np.pad(eigenvalues, (0, noise_rows))
        self._scale = np.sqrt(1 + eigenvalues)[:, None]
        first_V = np.eye(len(eigenvalues), columns) * np.sqrt(eigenvalues)[:, None]
        self.start = first_V / self._scale
        self.operation_count = (self._rows.size + 40 * len(eigenvalues)) * columns

    def linear_form(self, X: np.ndarray, stable: bool) -> _LinearForm:
        """Return the bound at X. `stable` takes a slower factorisation that rounds less.

        X stands for V, whose rows are those of X times `_scale`.
        """
        V = self._scale * X
        all_readings, rank = self._rows.shape
        identity = np.eye(X.shape[1])
        # Either way RᵀR = I + VᵀV and Q = VR⁻¹, so that P⁻¹ = I − QQᵀ.
        if stable:
            Q, R = np.linalg.qr(np.vstack([V, identity]))
            Q = Q[: len(V)]
        else:
            R = np.linalg.cholesky(identity + V.T @ V).T
            Q = V @ np.linalg.inv(R)
        A = self._rows @ Q[:rank]
        if len(Q) > rank:  # V has rows for the noise
            A += Q[rank:]
        A = A.reshape(*self._covariances.shape[:2], -1)  # A_j = R_j Q
        D = self._covariances - A @ A.mT  # D_j = R_j P⁻¹ R_jᵀ

        def gradient(w: np.ndarray) -> np.ndarray:
            """Return the derivative in X of logdet P + Σ w_j logdet D_j."""
            B = (w[:, None, None] * np.linalg.inv(D) @ A).reshape(all_readings, -1)
            C = np.vstack([self._rows.T @ B, B[: len(Q) - rank]])  # Σ w_j R_jᵀ D_j⁻¹ A_j
            return np.asarray(2 * self._scale * (Q - C + Q @ (Q.T @ C)) @ np.linalg.inv(R).T)

        terms = 2 * np.log(np.linalg.cholesky(D).diagonal(axis1=1, axis2=2)).sum(axis=1)
        logdet_P = 2 * np.log(np.abs(R.diagonal())).sum()
        return _LinearForm(self._kept_logdet + logdet_P, terms, gradient)


def _factor_given_kept(bank: Bank, limits: Constraints) -> np.ndarray:
    """Return the free candidates' factor, with the kept sensors' posterior as the prior."""
    U = bank.factor[limits.free]
    if not limits.keep:
        return np.asarray(U)
    kept_rows = np.vstack(list(bank.factor[limits.keep]))
    _, singular_values, directions = np.linalg.svd(kept_rows, full_matrices=False)
    along = U @ directions.T
    unobserved = U - along @ directions
    return np.asarray(unobserved + along / np.sqrt(1 + singular_values**2) @ directions)


class _DualProblem:
    """The expected bound over all scenarios, as a function of one vector x.

    x holds each scenario's X times the root of its probability, and then the multipliers y ≥ 0 of
    the constraints A w ≤ b on the free candidates. The first constraint is the count.
    """

    def __init__(
        self, objective: Objective, polytope: Polytope, compression_losses: np.ndarray
    ) -> None:
        self._polytope = polytope
        self._compression_losses = compression_losses
        self._probabilities = objective.weights
        self._root_probabilities = objective.weights**0.5
        # A and b for the free candidates alone: the kept sensors, whose weights are fixed at
        # `low`, have used their part of each limit.
        self._constraint_rows = polytope.A[:, polytope.limits.free]
        self._constraint_limits = polytope.b - polytope.A @ polytope.low
        self._scenarios = [
            _ScenarioBound(bank, polytope.limits, len(objective.banks)) for bank in objective.banks
        ]
        self._ends = np.cumsum([scenario.start.size for scenario in self._scenarios])
        self.first_multiplier = self._ends[-1]
        self.operation_count = sum(scenario.operation_count for scenario in self._scenarios)

    def start(self) -> np.ndarray:
        """Return the x in which V matches the mean information and the multipliers are zero."""
        pairs = zip(self._root_probabilities, self._scenarios, strict=True)
        pieces = [root * scenario.start.ravel() for root, scenario in pairs]
        return np.concatenate([*pieces, np.zeros(len(self._constraint_limits))])

    def linear_form(
        self, x: np.ndarray, stable: bool
    ) -> tuple[float, np.ndarray, tuple[Callable, ...]]:
        """Return the expected constant and terms at x, and each scenario's gradient function."""
        *pieces, _multipliers = np.split(x, self._ends)
        forms = []
        for scenario, piece, root in zip(
            self._scenarios, pieces, self._root_probabilities, strict=True
        ):
            X = piece.reshape(scenario.start.shape) / root
            forms.append(scenario.linear_form(X, stable))
        constants, terms, gradients = zip(*forms, strict=True)
        return float(self._probabilities @ constants), self._probabilities @ terms, gradients

    def smoothed_bound(self, x: np.ndarray, temperature: float) -> tuple[float, np.ndarray]:
        """Return the Lagrangian bound and its gradient, with max(0, ·) smoothed to a softplus."""
        constant, terms, gradients = self.linear_form(x, stable=False)
        y = x[self.first_multiplier :]
        excess = (terms - self._constraint_rows.T @ y) / temperature
        w = expit(excess)
        value = constant + y @ self._constraint_limits + temperature * np.logaddexp(0, excess).sum()
        pairs = zip(self._root_probabilities, gradients, strict=True)
        pieces = [root * gradient(w).ravel() for root, gradient in pairs]
        return value, np.concatenate([*pieces, self._constraint_limits - self._constraint_rows @ w])

    def proven_bound(self, x: np.ndarray) -> float:
        """Return the bound that the V in x proves, with no smoothing."""
        constant, terms, _ = self.linear_form(x, stable=True)
        slope = self._compression_losses.copy()
        slope[self._polytope.limits.free] += terms
        return constant + self._polytope.linear_bound(slope)
