"""What readings say about a field."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Inference:
    """The posterior of a field, and how well it fits. Fields are given at the nodes."""

    mean: np.ndarray
    deviation: np.ndarray  # the posterior's standard deviation
    prior_deviation: np.ndarray
    samples: np.ndarray  # draws from the posterior, a column each
    amount: float  # the integral of the mean over the site
    amount_std: float
    within: tuple[float, float] | None  # the last two for the site's region, if it has one
    prior_trace: float  # the integral of the variance over the site
    posterior_trace: float
    divergence: float  # Kullback–Leibler, of the posterior from the prior, in nats
    fitted: np.ndarray  # by sensor and time, like the readings
    residuals: np.ndarray  # the same, in units of the noise
    suspects: list[int]  # sensors that do not fit, the worst first
