"""Design criteria from the covariance of the observations.

G maps white noise, through the prior and the model, to observations scaled to unit noise. K = GGᵀ
has the nonzero eigenvalues of H₀ = GᵀG. J = GWGᵀ, where W measures errors in that white noise.

Higher is better for each criterion (Chaloner and Verdinelli 1995 review the first two):

- `logdet` is logdet(I + K), twice the expected information gain in nats (D-optimality).
- `variance` is tr((I + K)⁻¹J), the prior variance that the readings remove (A-optimality).
- `trace` is tr K, the sum of the readings' ratios of signal variance to noise variance.
"""

import numpy as np

from estimators import Estimate
from estimators.spectrum import decompose

CRITERIA = ("logdet", "variance", "trace")


def exact_estimate(K: np.ndarray) -> Estimate:
    """Return trace(H₀) and logdet(I + H₀) from the whole of K = GGᵀ, where H₀ = GᵀG.

    The intervals allow for rounding alone.
    """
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
    """Return the prior variance that readings remove: tr(CM) − tr(C_post M) = tr((I + K)⁻¹J).

    With the forward map F, the prior covariance C, the mass matrix M and the noise σ,
    K = σ⁻² F C Fᵀ and J = σ⁻² F C M C Fᵀ.
    """
    return float(np.trace(np.linalg.solve(np.eye(len(K)) + K, J)))


def criterion_value(criterion: str, K: np.ndarray, J: np.ndarray | None = None) -> float:
    """Return logdet(I + K), tr((I + K)⁻¹J) or tr K, for `logdet`, `variance` or `trace`.

    K is the covariance of the signal in units of the noise. `variance` must be given the J of
    `variance_removed`.
    """
    check_criterion(criterion)
    if criterion == "variance" and J is not None:
        return variance_removed(K, J)
    if criterion == "trace":
        return float(np.trace(K))
    if len(K) and np.abs(K).max() < 1e-4:  # I + K would round the signal away
        return float(np.log1p(np.linalg.eigvalsh(K)).sum())
    return float(np.linalg.slogdet(np.eye(len(K)) + K)[1])


def failure_losses(criterion: str, K: np.ndarray, J: np.ndarray, readings: int) -> np.ndarray:
    """Return, for each sensor, what the criterion loses if that sensor alone fails.

    K and J are those of `criterion_value`. Each sensor has `readings` consecutive rows in them.
    """

    def sensor_blocks(matrix: np.ndarray) -> np.ndarray:
        blocks = matrix.reshape(-1, readings, len(K) // readings, readings)
        return np.asarray(blocks.diagonal(axis1=0, axis2=2).transpose(2, 0, 1))

    P = np.linalg.inv(np.eye(len(K)) + K)
    if criterion == "logdet":
        return np.asarray(-np.linalg.slogdet(sensor_blocks(P)).logabsdet)
    if criterion == "variance":
        lost = np.linalg.solve(sensor_blocks(P), sensor_blocks(P @ J @ P))
    else:
        lost = sensor_blocks(K)
    return np.asarray(lost.trace(axis1=1, axis2=2))


def criterion_slopes(criterion: str, K: np.ndarray, J: np.ndarray) -> np.ndarray:
    """Return the criterion's derivatives as each reading's row of G moves along a direction.

    K = G̃Gᵀ and J = G̃WGᵀ have a column for each of the m readings. The first m rows of G̃ are G,
    and each further m rows are one set of directions. The result has a row for each set.
    """
    m = K.shape[1]
    P = np.eye(m) if criterion == "trace" else np.linalg.inv(np.eye(m) + K[:m])
    if criterion == "variance":
        through_K = K[m:] @ (P @ J[:m] @ P)
        half_slopes = J[m:] @ P - through_K
    else:
        half_slopes = K[m:] @ P
    return np.asarray(2 * half_slopes.reshape(-1, m, m).diagonal(axis1=1, axis2=2))


def check_criterion(criterion: str) -> None:
    """Raise `ValueError` unless this is one of `CRITERIA`."""
    if not isinstance(criterion, str) or criterion not in CRITERIA:
        raise ValueError(f"criterion must be one of {CRITERIA}, not {criterion!r}")
