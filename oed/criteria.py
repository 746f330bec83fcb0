"""Design criteria from the covariance of the observations.

G maps white noise, through the prior and the model, to observations scaled to unit noise. K = GGᵀ
has the nonzero eigenvalues of H₀ = GᵀG.
"""

import numpy as np

from estimators import Estimate
from estimators.spectrum import decompose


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
