"""What adding, removing or exchanging one sensor does to a criterion, for all candidates at once.

U is a bank's factor and W its weight, K = UUᵀ and J = UWUᵀ. With S the chosen readings and
P = (I + K_SS)⁻¹, candidate j's readings have the posterior covariance D_j = K_jj − K_jS P K_Sj.
Adding j raises logdet by logdet(I + D_j), and the variance removed by tr((I + D_j)⁻¹E_j), where
E_j is to J what D_j is to K. Removing a sensor changes D_j and E_j by terms of the rank of its
readings. These are the updates of an exchange algorithm (Fedorov 1972), for blocks of readings.

Throughout, there are n candidates with T readings each, of which k are chosen. Readings are
ordered by their number, then by candidate. The T × T blocks are stored with their two indices
first, so that NumPy's loops run over candidates.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from oed.bank import Bank, weight_of

_CHUNK_SIZE = 2**21  # numbers in one array of blocks
ROW_CACHE_BYTES = 2**28
CALL_OVERHEAD = 2e6  # what Python adds to one call of `moves`, counted in arithmetic operations


@dataclass(frozen=True)
class Moves:
    """The change of a criterion under each single move from a chosen subset."""

    add: np.ndarray  # the gain from each candidate
    loss: np.ndarray  # the loss from removing each chosen sensor
    swap: np.ndarray  # the net gain by chosen sensor and candidate, if it was asked for


class BlockUpdates:
    """The moves for one criterion, from parts of K and, for the variance criterion, of J.

    `prior_blocks` are the matrices' diagonal blocks, each in the shape (T, T, n). `compute_rows`
    returns one candidate's rows of them, in the shape (matrices, T, T n).
    """

    def __init__(
        self,
        criterion: str,
        prior_blocks: list[np.ndarray],
        compute_rows: Callable[[int], np.ndarray],
    ) -> None:
        self.criterion = criterion
        self.prior_blocks = prior_blocks
        self.compute_rows = compute_rows
        bytes_per_sensor = sum(blocks.nbytes for blocks in prior_blocks)
        cache_size = max(1, ROW_CACHE_BYTES // bytes_per_sensor)
        self._rows_of = lru_cache(cache_size)(compute_rows)

    def moves(self, chosen: list[int], swaps: bool = True) -> Moves:
        """Return the effect of each addition and removal, and with `swaps` of each exchange."""
        T, _, n = self.prior_blocks[0].shape
        k = len(chosen)
        if self.criterion == "trace" or not k:  # no sensor affects what another is worth
            add = _gains(self.criterion, *self.prior_blocks)
            return Moves(add, add[chosen], add - add[chosen, None])

        # Along the first axis of these two arrays, K comes first and J second.
        rows = np.stack([self._rows_of(i) for i in chosen], axis=2).reshape(-1, T * k, T * n)
        among_chosen = rows.reshape(-1, T * k, T, n)[..., chosen].reshape(-1, T * k, T * k)
        P = np.linalg.inv(np.eye(T * k) + among_chosen[0])
        X = P @ rows[0]  # the regression of every reading on the chosen ones
        whitener = np.linalg.inv(np.linalg.cholesky(_sensor_blocks(P, T)))  # of each P_ii
        D = self.prior_blocks[0] - _candidate_products(rows[0], X, T)

        if self.criterion == "logdet":
            add = _gains(self.criterion, D)
            loss = 2 * np.log(whitener.diagonal(axis1=1, axis2=2)).sum(axis=1)
            if not swaps:
                return Moves(add, loss, np.empty((0, n)))
            return Moves(add, loss, _swap_gains(loss, D, _whiten(whitener, X)))

        J_residual = rows[1] - among_chosen[1] @ X
        E = self.prior_blocks[1] - _candidate_products(rows[1], X, T)
        E -= _candidate_products(X, J_residual, T)
        Q = whitener @ _sensor_blocks(P @ among_chosen[1] @ P, T) @ whitener.mT
        add = _gains(self.criterion, D, E)
        loss = Q.trace(axis1=1, axis2=2)
        if not swaps:
            return Moves(add, loss, np.empty((0, n)))
        Y = _whiten(whitener, X)
        H = _whiten(whitener, P @ J_residual) + (Q @ Y.reshape(k, T, -1)).reshape(Y.shape) / 2
        return Moves(add, loss, _swap_gains(loss, D, Y, E, H))


class CovarianceUpdates(BlockUpdates):
    """The moves for one criterion on one bank, from the covariance of the readings.

    It suits candidates with few readings. `InformationUpdates` suits the others.
    """

    def __init__(self, bank: Bank, criterion: str) -> None:
        self.U = np.ascontiguousarray(bank.factor.swapaxes(0, 1))  # reading, candidate, coordinate
        # Times Uᵀ, the first of these gives K and the second J.
        self.left_factors = [self.U]
        if criterion == "variance":
            self.left_factors.append(self.U @ weight_of(bank))
        prior_blocks = [_diagonal_blocks(left, self.U) for left in self.left_factors]
        super().__init__(criterion, prior_blocks, self._compute_rows)

    def _compute_rows(self, candidate: int) -> np.ndarray:
        """Return a candidate's rows of K, and for the variance criterion those of J."""
        all_readings = self.U.reshape(-1, self.U.shape[2])
        return np.array([left[:, candidate] @ all_readings.T for left in self.left_factors])


class SequentialPosterior:
    """Each candidate's gain, given a set of sensors that only grows.

    An addition is one low-rank update of the posterior covariance Σ, as in a Kalman filter.
    """

    def __init__(self, updates: CovarianceUpdates) -> None:
        self._criterion = updates.criterion
        self._U = updates.U
        self._left_factors = [left.copy() for left in updates.left_factors]  # UΣ and UΣW

    def gains(self) -> np.ndarray:
        """Return what each candidate would add to the criterion now."""
        U_sigma = self._left_factors[0]
        right_factors = [self._U, *self._left_factors[1:]]
        blocks = [_diagonal_blocks(U_sigma, right) for right in right_factors]
        return _gains(self._criterion, *blocks)

    def add(self, candidate: int) -> None:
        """Condition on this candidate's readings."""
        if self._criterion == "trace":
            return
        new_rows = self._U[:, candidate]
        covariance = self._left_factors[0] @ new_rows.T  # of all readings with the new ones
        kalman_gain = covariance @ np.linalg.inv(np.eye(len(new_rows)) + covariance[:, candidate])
        for left in self._left_factors:
            left -= kalman_gain @ left[:, candidate]


def operation_count(bank: Bank, sensors: int, products: int) -> float:
    """Return a rough count of the operations in `BlockUpdates.moves` with so many sensors.

    `products` is 1 for logdet and 3 for the variance.
    """
    candidates, readings, _ = bank.factor.shape
    return float(CALL_OVERHEAD + products * candidates * sensors * readings**3 * (sensors + 40))


def _gains(criterion: str, D: np.ndarray, E: np.ndarray | None = None) -> np.ndarray:
    """Return tr D for the trace, tr((I + D)⁻¹E) if E is given, and else logdet(I + D).

    The blocks' indices are the first two axes. Each turn of the loop is one step of symmetric
    Gaussian elimination on I + D, which is applied to E too.
    """
    if criterion == "trace":
        return np.asarray(D.trace())
    total = np.zeros(D.shape[2:])
    while len(D):
        variance = np.maximum(D[0, 0], 0)
        multipliers = D[1:, 0] / (1 + variance)
        D = D[1:, 1:] - multipliers[:, None] * D[0, 1:]
        if E is None:
            total += np.log1p(variance)
        else:
            total += E[0, 0] / (1 + variance)
            E = E[1:] - multipliers[:, None] * E[0]
            E = E[:, 1:] - multipliers * E[:, :1]
    return total


def _swap_gains(
    loss: np.ndarray,
    D: np.ndarray,
    Y: np.ndarray,
    E: np.ndarray | None = None,
    H: np.ndarray | None = None,
) -> np.ndarray:
    """Return the net gain of replacing chosen sensor i by candidate j, for all i and j.

    Removing i costs `loss[i]`. It adds Y_ijᵀY_ij to D_j, and Y_ijᵀH_ij + H_ijᵀY_ij to E_j. The
    criterion is the variance if E and H are given, and else logdet.
    """
    k, T, _, n = Y.shape
    swap = np.empty((k, n))
    sensors_per_chunk = max(1, _CHUNK_SIZE // (T * T * n))
    for first in range(0, k, sensors_per_chunk):
        chunk = slice(first, first + sensors_per_chunk)
        D_without = D[:, :, None] + np.einsum("icaj,icbj->abij", Y[chunk], Y[chunk])
        if E is None or H is None:
            gains = _gains("logdet", D_without)
        else:
            cross = np.einsum("icaj,icbj->abij", Y[chunk], H[chunk])
            E_without = E[:, :, None] + cross + cross.swapaxes(0, 1)
            gains = _gains("variance", D_without, E_without)
        swap[chunk] = gains - loss[chunk, None]
    return swap


def _diagonal_blocks(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return left_j right_jᵀ for each candidate j. Both have the shape (T, n, coordinates)."""
    by_candidate = left.swapaxes(0, 1) @ right.transpose(1, 2, 0)
    return np.asarray(by_candidate.transpose(1, 2, 0).copy())


def _candidate_products(left: np.ndarray, right: np.ndarray, T: int) -> np.ndarray:
    """Return the n diagonal blocks of leftᵀ right. Both have a column for every reading."""
    shape = (len(left), T, -1)
    return np.asarray(np.einsum("saj,sbj->abj", left.reshape(shape), right.reshape(shape)))


def _sensor_blocks(matrix: np.ndarray, T: int) -> np.ndarray:
    """Return the diagonal blocks of a matrix over the chosen readings, in the shape (k, T, T)."""
    k = len(matrix) // T
    return np.asarray(matrix.reshape(T, k, T, k).diagonal(axis1=1, axis2=3).transpose(2, 0, 1))


def _whiten(whitener: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Multiply each chosen sensor's T `rows` by its `whitener`, giving the shape (k, T, T, n)."""
    k, T, _ = whitener.shape
    by_sensor = rows.reshape(T, k, -1).swapaxes(0, 1)
    return np.asarray((whitener @ by_sensor).reshape(k, T, T, -1))
