"""The result of `invert` for a user's PDE."""

from dataclasses import dataclass

import numpy as np

from app.studies.results.inversion import FieldInversion


@dataclass(frozen=True)
class ParameterEstimate(FieldInversion):
    """The MAP point, which is the mean of the Laplace approximation, and how it was reached."""

    is_steady: bool
    cost: float  # the misfit plus ½(m − m₀)ᵀC⁻¹(m − m₀)
    misfit: float  # half the sum of the squared residuals, in units of the noise
    iterations: int
    converged: bool
    eigenvalues: np.ndarray  # of H₀ at the MAP point
    truth: np.ndarray | None  # the parameter, if the readings were simulated
