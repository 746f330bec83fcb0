"""Additions, removals and exchanges for a bank with many readings and few coordinates.

Candidate j, whose rows of the bank's factor are U_j, is then held as its information matrix
U_jᵀU_j. A subset's posterior precision is I plus the sum of its members' information.
"""

import numpy as np

from oed.bank import Bank
from oed.exchange import Moves

_CHUNK_SIZE = 2**22  # numbers in one stack of matrices


class InformationUpdates:
    """The moves for one criterion on one bank, from sums of information matrices."""

    def __init__(self, bank: Bank, criterion: str) -> None:
        self._criterion = criterion
        self._weight = bank.weight
        self._information = bank.factor.swapaxes(1, 2) @ bank.factor

    def moves(self, chosen: list[int], swaps: bool = True) -> Moves:
        """Return the effect of each addition and removal, and with `swaps` of each exchange."""
        candidates, rank, _ = self._information.shape
        chosen_information = self._information[chosen]
        precision = np.eye(rank) + chosen_information.sum(axis=0)
        current = self._values(precision[None])
        swap = np.zeros((len(chosen), candidates))
        if swaps:
            for i, information in enumerate(chosen_information):
                swap[i] = self._values_with_each_candidate(precision - information) - current
        add = self._values_with_each_candidate(precision) - current
        loss = current - self._values(precision - chosen_information)
        return Moves(add, loss, swap)

    def _values_with_each_candidate(self, precision: np.ndarray) -> np.ndarray:
        """Return `_values` of this precision plus each candidate's information in turn."""
        per_chunk = max(1, _CHUNK_SIZE // precision.size)
        values = []
        for first in range(0, len(self._information), per_chunk):
            values.append(self._values(precision + self._information[first : first + per_chunk]))
        return np.concatenate(values)

    def _values(self, precisions: np.ndarray) -> np.ndarray:
        """Return the criterion, up to a constant, for each of a stack of posterior precisions."""
        if self._criterion == "trace":
            return np.asarray(precisions.trace(axis1=1, axis2=2))
        if self._criterion == "variance":
            covariances = np.linalg.inv(precisions)
            return np.asarray(-(covariances * self._weight).sum(axis=(1, 2)))
        pivots = np.linalg.cholesky(precisions).diagonal(axis1=1, axis2=2)
        return np.asarray(2 * np.log(pivots).sum(axis=1))
