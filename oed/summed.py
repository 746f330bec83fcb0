"""The moves of `moves`, for a bank with many readings and few coordinates.

Each candidate then is its information U_jᵀU_j, and a subset is their sum.
"""

import numpy as np

from oed.bank import Bank

_CHUNK = 2**22  # numbers in one stack of matrices


class Summed:
    def __init__(self, bank: Bank, criterion: str) -> None:
        self.bank, self.criterion = bank, criterion
        self._own = bank.factor.swapaxes(1, 2) @ bank.factor

    def changes(self, chosen: list[int], swaps: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From each addition, each removal and each exchange."""
        own = self._own[chosen]
        total = np.eye(self._own.shape[1]) + own.sum(axis=0)
        now = self._values(total[None])
        swap = np.zeros((len(chosen), len(self._own)))
        for k in range(len(chosen) * swaps):
            swap[k] = self._added(total - own[k]) - now
        return self._added(total) - now, now - self._values(total - own), swap

    def _added(self, total: np.ndarray) -> np.ndarray:
        step = max(1, _CHUNK // total.size)
        parts = (self._own[k : k + step] for k in range(0, len(self._own), step))
        return np.concatenate([self._values(total + part) for part in parts])

    def _values(self, precisions: np.ndarray) -> np.ndarray:
        """But for a constant."""
        if self.criterion == "trace":
            return np.asarray(precisions.trace(axis1=1, axis2=2))
        if self.criterion == "variance":
            return np.asarray(-(np.linalg.inv(precisions) * self.bank.weight).sum(axis=(1, 2)))
        return np.asarray(2 * np.log(np.linalg.cholesky(precisions).diagonal(0, 1, 2)).sum(axis=1))
