"""What a design's readings tell of the sources' rates.

    H₀ = (N/σ²) Σ_w p_w S F_wᵀ F_w S

F_w maps the rates to the sensors' ppm in the wind w, which has the probability p_w. S is the rates'
prior deviation, σ the noise, and N the number of periods that are read.
"""

import numpy as np

from app.models.jacobian import Goal, MatrixJacobian
from app.models.leak.dispersion.climate import JointFrequency
from estimators import Estimate
from oed.criteria import exact_estimate


def sensor_factors(
    values: np.ndarray, frequencies: JointFrequency, noise: np.ndarray, ppm: float, periods: int
) -> np.ndarray:
    """Each sensor's rows of G, with the axes (sensor, row, source).

    `values` are those of a source-receptor matrix, and `ppm` turns them into ppm for one prior
    deviation. A sensor has a row for each wind, and QR compresses those to one for each source.
    """
    classes, directions = np.nonzero(frequencies.moments)
    scale = ppm * np.sqrt(periods * frequencies.moments[classes, directions])[:, None]
    rows = (values[classes, directions, :, k] * scale / sigma for k, sigma in enumerate(noise))
    return np.array([np.linalg.qr(sensor_rows, mode="r") for sensor_rows in rows])


class RateJacobian(MatrixJacobian):
    """G for independent rates. It may have far more rows than there are sources."""

    def __init__(self, matrix: np.ndarray, rate: float) -> None:
        """`rate` is the prior deviation of every rate, in kg/h."""
        super().__init__(matrix, rate**2 * np.eye(matrix.shape[1]))
        self._rate = rate

    @property
    def observations(self) -> int:
        return int(min(self.matrix.shape))

    def exact(self, goal: Goal) -> tuple[Estimate, float]:
        G = self.matrix
        smaller_gram = G.T @ G if len(G) > G.shape[1] else G @ G.T
        estimate = exact_estimate(smaller_gram)
        resolved = estimate.eigenvalues / (1 + estimate.eigenvalues)
        return estimate, self._rate**2 * float(resolved.sum())
