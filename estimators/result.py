"""What `trace_logdet` returns."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """trace(T) and logdet(I + T) for T = Q*AQ. Up to rounding, neither exceeds the value for A."""

    trace: float
    logdet: float
    trace_interval: tuple[float, float]
    logdet_interval: tuple[float, float]
    confidence: float  # both intervals hold A's values with at least this probability
    columns: int  # ℓ, the size of the sketch
    matvecs: int  # products of A with a vector, probes included
    converged: bool  # false only if a tolerance was asked for and not met
    advice: str | None  # why not, or that the spectrum suits another method
    eigenvalues: np.ndarray = field(repr=False)  # of T, largest first
    eigenvectors: np.ndarray | None = field(repr=False)  # if asked for; this process's rows
