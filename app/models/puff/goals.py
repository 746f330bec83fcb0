"""What a design is for, besides information: the variance of a region, or of a forecast for it."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class MeshGoal:
    """The release's variance in a region; or, with a `time`, that of the region's mean then."""

    shares: np.ndarray | None = None  # of each cell; None for the whole site
    time: float | None = None


@dataclass(frozen=True)
class ScalarGoal:
    """One number q = cᵀθ. Readings with the covariance K remove bᵀ(I + K)⁻¹b of its variance,
    where b = D F C c."""

    field: np.ndarray  # C c
    variance: float  # cᵀCc
