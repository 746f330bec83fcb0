"""A sketch of G's range, from which the variance removed and any gradient follow.

Z is an orthonormal basis of GΩ, as in the paper's estimator. With K = GGᵀ and J = GWGᵀ, the
readings as projected on Z remove the variance tr((I + ZᵀKZ)⁻¹ ZᵀJZ). That never exceeds what the
readings themselves remove, and reaches it as Z grows.
"""

import numpy as np

from app.models.jacobian import Goal, Jacobian
from app.studies.results.ranking import MAX_COLUMNS
from estimators.sketches import Draw
from oed.criteria import variance_removed

_SEED_OFFSET = 2**66  # keeps Ω independent of the estimator's own, whose size chose ours
_PROBES = 32
_EARLIER = 0.75  # the share of the columns with which the variance is compared


class RangeSketch:
    """Z with KZ, and JZ if there is a goal.

    G may have further rows below its first `readings`. Z is zero there, and KZ and JZ include them.
    """

    def __init__(self, jacobian: Jacobian, readings: int, goal: Goal | None, seed: int) -> None:
        self._jacobian = jacobian
        self._goal = goal
        self._entropy = seed + _SEED_OFFSET
        self.readings = readings
        self.Z = np.empty((readings, 0))
        self.KZ = np.empty((jacobian.observations, 0))
        self.JZ = np.empty((jacobian.observations, 0))

    @property
    def columns(self) -> int:
        """How many Z has."""
        return int(self.Z.shape[1])

    @property
    def can_grow(self) -> bool:
        """Whether Z is short of both the whole space and the limit."""
        return self.columns < min(self.readings, MAX_COLUMNS)

    def grow_to(self, columns: int, power: int) -> None:
        """Extend Z to so many columns, or as many as it can have, with `power` − 1 iterations."""
        factor = self._jacobian.factor
        columns = min(columns, self.readings, MAX_COLUMNS)
        block = factor._sample(
            Draw(self._entropy, range(_PROBES + self.columns, _PROBES + columns))
        )
        for _ in range(power):
            new = np.linalg.qr(np.hstack([self.Z, block[: self.readings]])).Q[:, self.columns :]
            padded = np.pad(new, [(0, len(block) - len(new)), (0, 0)])
            block = factor._gram(padded)
        self.Z = np.hstack([self.Z, new])
        self.KZ = np.hstack([self.KZ, block])
        if self._goal:
            self.JZ = np.hstack([self.JZ, self._jacobian.weighted_gram(padded, self._goal)])

    def probes(self) -> np.ndarray:
        """GΩ for some columns Ω that Z has not seen, scaled so that E[ΩΩᵀ] = I."""
        return self._jacobian.factor._sample(Draw(self._entropy, range(_PROBES))) / _PROBES**0.5

    def variance(self) -> tuple[float, float]:
        """The variance removed, and the share of it that the last quarter of the columns added."""
        K = self.Z.T @ self.KZ[: self.readings]
        J = self.Z.T @ self.JZ[: self.readings]
        value = variance_removed(K, J)
        if self.columns == self.readings or not value:
            return value, 0.0
        earlier = slice(int(_EARLIER * self.columns))
        return value, 1 - variance_removed(K[earlier, earlier], J[earlier, earlier]) / value
