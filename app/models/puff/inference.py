"""What readings say about a release."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Inference:
    """Fields are given at the mesh's nodes."""

    mean: np.ndarray
    deviation: np.ndarray
    prior_deviation: np.ndarray
    samples: np.ndarray  # a column each
    amount: float
    amount_std: float
    within: tuple[float, float] | None  # both for the site's region, if it has one
    prior_trace: float
    posterior_trace: float
    divergence: float
    fitted: np.ndarray  # by sensor and time, like the readings
    residuals: np.ndarray  # the same, in units of the noise
    suspects: list[int]  # sensors that do not fit, the worst first
