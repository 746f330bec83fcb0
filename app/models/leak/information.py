"""What a design's readings tell of the sources' rates.

    H₀ = (N/σ²) Σ_w p_w S F_wᵀ F_w S

F_w maps the rates to the sensors' ppm in the wind w, which has the probability p_w. S is the rates'
prior deviation, σ the noise, and N the number of periods that are read.
"""

import numpy as np

from app.models.jacobian import Goal, MatrixJacobian
from app.models.leak.dispersion.joint_frequency import JointFrequency
from app.models.leak.dispersion.source_receptor import SourceReceptorMatrix
from estimators import Estimate
from oed.criteria import exact_estimate


def sensor_factors(matrix: SourceReceptorMatrix, frequencies: JointFrequency) -> np.ndarray:
    """Return each sensor's rows of G, where H₀ = GᵀG, with the axes (sensor, row, source).

    They are for one period, a noise of 1 by volume and a prior deviation of 1 m³/s. A sensor has a
    row for each wind, and QR compresses those to one for each source.
    """
    factors = None
    for regime, moments in enumerate(frequencies.inverse_square_moments):
        occurs = moments > 0
        if not occurs.any():
            continue
        rows = matrix.in_regime(regime)[occurs] * np.sqrt(moments[occurs])[:, None, None]
        rows = np.moveaxis(rows, -1, 0)
        if factors is not None:
            rows = np.concatenate([factors, rows], axis=1)
        factors = np.linalg.qr(rows, mode="r")
    return np.asarray(factors)


class RateJacobian(MatrixJacobian):
    """G for independent rates. It may have far more rows than there are sources."""

    def __init__(self, matrix: np.ndarray, rate: float) -> None:
        """`rate` is the prior deviation of every rate, in kg/h."""
        super().__init__(matrix, rate**2 * np.eye(matrix.shape[1]))
        self._rate = rate

    @property
    def observations(self) -> int:
        """The largest rank that G can have."""
        return int(min(self.matrix.shape))

    def exact(self, goal: Goal) -> tuple[Estimate, float]:
        """Return the exact criteria, and the variance that the readings remove, in (kg/h)²."""
        G = self.matrix
        smaller_gram = G.T @ G if len(G) > G.shape[1] else G @ G.T
        estimate = exact_estimate(smaller_gram)
        resolved = estimate.eigenvalues / (1 + estimate.eigenvalues)
        return estimate, self._rate**2 * float(resolved.sum())
