"""`relaxed`: a criterion and its gradient, for a design that gives each candidate a weight.

The weight w_j divides the noise variance of candidate j, whose rows of the bank's factor are U_j.
The information is then H(w) = Σ w_j U_jᵀU_j, and the posterior covariance Σ = (I + H)⁻¹. With the
bank's weight W, the criteria and their derivatives in w_j are:

    logdet      logdet(I + H)      tr(U_j Σ U_jᵀ)
    variance    tr((I − Σ) W)      tr(U_j Σ W Σ U_jᵀ)
    trace       tr H               tr(U_j U_jᵀ)

All three are concave in w.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from estimators.arguments import real_array
from oed.bank import STRONG_SIGNAL, Bank, weight_of
from oed.criteria import check_criterion
from oed.risk import Risk
from oed.scenarios import checked_scenarios

_EPS = np.finfo(float).eps


def relaxed(
    bank: Bank | Sequence[tuple[float, Bank]],
    weights: ArrayLike,
    criterion: str = "logdet",
    *,
    risk: str = "mean",
) -> tuple[float, np.ndarray]:
    """Return the criterion of a design with a weight for each candidate, and its gradient in them.

    A weight divides the candidate's noise variance. So 0 removes the candidate, 2 is worth two
    sensors there, and weights of 0 and 1 give a subset's score. `bank`, `criterion` and `risk` are
    those of `optimize`. Weights that are negative, not finite or misshapen raise `ValueError`.
    """
    check_criterion(criterion)
    measure = Risk.parse(risk)
    probabilities, banks = zip(*checked_scenarios(bank), strict=True)
    w = _checked_weights(weights, len(banks[0]))
    by_scenario = [relaxed_criterion(member, criterion, w) for member in banks]
    values, gradients = zip(*by_scenario, strict=True)
    mixture = measure.weights(values, probabilities)
    return float(mixture @ values), mixture @ gradients


def relaxed_criterion(bank: Bank, criterion: str, w: np.ndarray) -> tuple[float, np.ndarray]:
    """Return one bank's criterion at the weights w ≥ 0, and its gradient."""
    signals = np.einsum("jtc,jtc->j", bank.factor, bank.factor)
    with np.errstate(over="ignore"):
        trace = float(signals @ w)
    if not np.isfinite(trace):
        raise ValueError("the weights are so large that the signal's variance overflows")
    if criterion == "trace":
        return trace, signals

    rows = weighted_rows(bank, w)
    all_rows = bank.factor.reshape(-1, rows.shape[1])
    if trace > STRONG_SIGNAL:
        eigenvalues, eigenvectors, rotated_rows = _rotate_strong_signal(rows, all_rows)
    elif criterion == "logdet" and 2 * len(rows) < rows.shape[1]:
        return _logdet_of_few_rows(bank, rows, signals)
    else:
        eigenvalues, eigenvectors = information_eigenpairs(rows)
        rotated_rows = all_rows @ eigenvectors
    return from_eigenpairs(bank, criterion, eigenvalues, eigenvectors, rotated_rows)


def weighted_rows(bank: Bank, w: np.ndarray) -> np.ndarray:
    """Return the rows √w_j U_j of the candidates with a positive weight. H(w) is rowsᵀ rows."""
    used = w > 0
    rows = bank.factor[used]
    rows *= np.sqrt(w[used])[:, None, None]
    return np.asarray(rows.reshape(-1, bank.factor.shape[2]))


def information_eigenpairs(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return all eigenvalues of rowsᵀ rows in decreasing order, and the eigenvectors as columns."""
    eigenvalues, eigenvectors = np.linalg.eigh(rows.T @ rows)
    return np.maximum(eigenvalues[::-1], 0), eigenvectors[:, ::-1]


def from_eigenpairs(
    bank: Bank,
    criterion: str,
    eigenvalues: np.ndarray,
    eigenvectors: np.ndarray,
    rotated_rows: np.ndarray,
) -> tuple[float, np.ndarray]:
    """Return `logdet` or `variance` and its gradient, from all the eigenpairs of H(w).

    `rotated_rows` are all the bank's rows times the eigenvectors, and are overwritten.
    """
    if criterion == "variance":
        weight = eigenvectors.T @ weight_of(bank) @ eigenvectors
        rotated_rows /= 1 + eigenvalues
        value = weight.diagonal() @ (eigenvalues / (1 + eigenvalues))
        slope_by_reading = ((rotated_rows @ weight) * rotated_rows).sum(axis=1)
    else:
        value = np.log1p(eigenvalues).sum()
        slope_by_reading = np.square(rotated_rows, out=rotated_rows) @ (1 / (1 + eigenvalues))
    return float(value), slope_by_reading.reshape(len(bank), -1).sum(axis=1)


def _logdet_of_few_rows(
    bank: Bank, rows: np.ndarray, signals: np.ndarray
) -> tuple[float, np.ndarray]:
    """Return logdet and its gradient from the few directions that the weighted `rows` span.

    With the eigenpairs (λ_k, v_k) of H, the slope is ‖U_j‖² − Σ_k λ_k / (1 + λ_k) ‖U_j v_k‖². The
    `signals` are the first term. The difference would cancel if the signal were strong.
    """
    eigenvalues, left_vectors = information_eigenpairs(rows.T)
    scaled_directions = rows.T @ left_vectors / np.sqrt(1 + eigenvalues)
    along = bank.factor.reshape(-1, rows.shape[1]) @ scaled_directions
    explained = np.einsum("rk,rk->r", along, along).reshape(len(bank), -1).sum(axis=1)
    return float(np.log1p(eigenvalues).sum()), signals - explained


def _rotate_strong_signal(
    rows: np.ndarray, all_rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the eigenvalues and eigenvectors of rowsᵀ rows, and `all_rows` times the latter.

    The product itself is not formed, because its rounding errors would exceed the noise.
    """
    rank = rows.shape[1]
    rounding = max(rows.shape) * _EPS
    triangle = np.linalg.qr(rows, mode="r")
    _, singular_values, directions = np.linalg.svd(triangle)
    observed = np.count_nonzero(singular_values > rounding * singular_values[0])
    eigenvalues = np.zeros(rank)
    eigenvalues[:observed] = singular_values[:observed] ** 2

    # A row within the observed directions must have nothing at all along the others.
    rotated_rows = all_rows @ directions.T
    unobserved_lengths = np.linalg.norm(rotated_rows[:, observed:], axis=1)
    is_within = unobserved_lengths <= 8 * rounding * np.linalg.norm(all_rows, axis=1)
    rotated_rows[is_within, observed:] = 0
    return eigenvalues, directions.T, rotated_rows


def _checked_weights(weights: ArrayLike, candidates: int) -> np.ndarray:
    """Return the weights as an array, if each candidate has one that is finite and not negative."""
    w = real_array("weights", weights, booleans=True)
    if w.shape != (candidates,):
        raise ValueError(
            f"weights needs one number for each of the {candidates} candidates, not shape {w.shape}"
        )
    if w.min() < 0:
        raise ValueError(
            f"weights must not be negative, but candidate {w.argmin()} has {w.min():g}; "
            "a weight of 0 removes a candidate"
        )
    return w
