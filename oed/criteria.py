"""Design criteria from the covariance of the observations.

G maps white noise, through the prior and the model, to observations scaled to unit noise. K = GGᵀ
has the nonzero eigenvalues of H₀ = GᵀG.
"""

import numpy as np

from estimators import Estimate
from estimators.spectrum import decompose

CRITERIA = ("logdet", "variance", "trace")


def exact_estimate(K: np.ndarray) -> Estimate:
    """trace(H₀) and logdet(I + H₀). The intervals allow for rounding alone."""
    spectrum, _ = decompose(K, float(np.finfo(float).eps))
    trace_interval, logdet_interval = spectrum.intervals()
    return Estimate(
        trace=spectrum.trace,
        logdet=spectrum.logdet,
        trace_interval=trace_interval,
        logdet_interval=logdet_interval,
        confidence=1.0,
        columns=len(K),
        matvecs=0,
        converged=True,
        advice=None,
        eigenvalues=spectrum.values,
        eigenvectors=None,
    )


def variance_removed(K: np.ndarray, J: np.ndarray) -> float:
    """tr(CM) − tr(C_post M) = tr((I + K)⁻¹J), where J = σ⁻² F C M C Fᵀ."""
    return float(np.trace(np.linalg.solve(np.eye(len(K)) + K, J)))


def criterion_value(criterion: str, K: np.ndarray, J: np.ndarray | None = None) -> float:
    check_criterion(criterion)
    if criterion == "variance" and J is not None:
        return variance_removed(K, J)
    if criterion == "trace":
        return float(np.trace(K))
    if len(K) and np.abs(K).max() < 1e-4:  # I + K would round the signal away
        return float(np.log1p(np.linalg.eigvalsh(K)).sum())
    return float(np.linalg.slogdet(np.eye(len(K)) + K)[1])


def failure_losses(criterion: str, K: np.ndarray, J: np.ndarray, readings: int) -> np.ndarray:
    """What the criterion loses without each sensor, whose `readings` rows are consecutive."""

    def own(matrix: np.ndarray) -> np.ndarray:
        blocks = matrix.reshape(-1, readings, len(K) // readings, readings)
        return np.asarray(blocks.diagonal(axis1=0, axis2=2).transpose(2, 0, 1))

    P = np.linalg.inv(np.eye(len(K)) + K)
    if criterion == "logdet":
        return np.asarray(-np.linalg.slogdet(own(P))[1])
    lost = np.linalg.solve(own(P), own(P @ J @ P)) if criterion == "variance" else own(K)
    return np.asarray(lost.trace(axis1=1, axis2=2))


def criterion_slopes(criterion: str, K: np.ndarray, J: np.ndarray) -> np.ndarray:
    """Derivatives of the criterion as each reading's row of G moves along a given direction.

    K and J have a column for each of the m readings. Their first m rows are the readings' own, and
    each further m rows belong to one set of directions. The result has a row for each set.
    """
    m = K.shape[1]
    P = np.eye(m) if criterion == "trace" else np.linalg.inv(np.eye(m) + K[:m])
    change = J[m:] @ P - K[m:] @ (P @ J[:m] @ P) if criterion == "variance" else K[m:] @ P
    return np.asarray(2 * change.reshape(-1, m, m).diagonal(axis1=1, axis2=2))


def check_criterion(criterion: str) -> None:
    if not isinstance(criterion, str) or criterion not in CRITERIA:
        raise ValueError(f"criterion must be one of {CRITERIA}, not {criterion!r}")
