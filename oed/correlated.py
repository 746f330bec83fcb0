"""The criteria when the noise is correlated between readings.

R is the covariance of the noise, in the bank's units, and K and J are those of `criteria`. A subset
S scores logdet(R_S + K_S) − logdet R_S, tr((R_S + K_S)⁻¹J_S) or tr(R_S⁻¹K_S). These take the
inverse of R's block, which is not the block of R's inverse. So the candidates cannot be whitened
once for all subsets.

The moves are those of `exchange`, which serve logdet(I + A) and tr((I + A)⁻¹B) for any matrices A
and B. A covariance M is brought into that form as M / δ = I + A, where δ is a variance below any
that M leaves to a reading. Only R's diagonal blocks and the chosen sensors' rows are ever formed.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from estimators.arguments import real_array
from oed.bank import Bank, score_rows
from oed.exchange import ROW_CACHE_BYTES, BlockUpdates, CovarianceUpdates, Moves, operation_count

# From two arrays of candidates' indices to the block of R between their readings, which are
# ordered by candidate and then by reading.
type NoiseCovariance = Callable[[np.ndarray, np.ndarray], np.ndarray]

# δ. If other readings explain all but this share of a reading's noise, R counts as singular.
_LEAST_VARIANCE = 2.0**-33
_FAINT_SIGNAL = 1e-8  # a variance below which logdet is the trace, and its own moves would cancel
_CANDIDATES_PER_CALL = 16  # while R's diagonal blocks are gathered


def noise_from_matrix(correlation: ArrayLike, banks: list[Bank]) -> NoiseCovariance:
    """Return the blocks of a matrix over all the banks' readings, by candidate and then reading.

    Raises `ValueError` unless it has that size, and is symmetric and positive definite.
    """
    R = real_array("correlation", correlation)
    candidates, readings = _common_shape(banks)
    order = candidates * readings
    if R.shape != (order, order):
        raise ValueError(
            f"correlation must have shape {(order, order)}, for {candidates} candidates with "
            f"{readings} reading(s) each, not {R.shape}"
        )
    deviations = np.sqrt(np.abs(R.diagonal()))
    single_precision = 1e-6
    if (np.abs(R - R.T) > single_precision * np.outer(deviations, deviations)).any():
        raise ValueError(
            "correlation must be symmetric and positive definite, but is not symmetric"
        )
    R = (R + R.T) / 2
    if _cholesky_factor(R) is None:
        raise ValueError(
            "correlation must be positive definite, but is singular or indefinite; "
            "give each reading some noise of its own, on the diagonal"
        )
    rows_of = np.arange(order).reshape(candidates, readings)
    return lambda first, second: R[np.ix_(rows_of[first].ravel(), rows_of[second].ravel())]


class CorrelatedNoise:
    """The parts of R that a search needs, with each reading scaled to a noise variance of 1.

    The scaling changes no criterion. The arrays are laid out as in `exchange`, and the banks of all
    scenarios share them.
    """

    def __init__(self, covariance: NoiseCovariance, banks: list[Bank]) -> None:
        """Split the covariance into `deviations` and correlations.

        `blocks` holds each candidate's own correlations, with the candidate as the last axis.
        """
        self._covariance = covariance
        candidates, readings = _common_shape(banks)
        blocks = _diagonal_blocks(covariance, candidates, readings)
        variances = blocks.diagonal(axis1=1, axis2=2)
        if not (variances > 0).all():
            raise ValueError("the noise covariance is not positive definite: a variance is not > 0")
        self.deviations = np.sqrt(variances)  # by candidate and reading
        blocks = blocks / (self.deviations[:, :, None] * self.deviations[:, None, :])
        self.blocks = blocks.transpose(1, 2, 0).copy()
        cache_size = max(1, ROW_CACHE_BYTES // self.blocks.nbytes)
        self.rows_of = lru_cache(cache_size)(self._compute_rows)

    def _compute_rows(self, candidate: int) -> np.ndarray:
        """Return a candidate's rows, with the columns ordered by reading and then by candidate."""
        candidates, readings = self.deviations.shape
        rows = self._covariance(np.array([candidate]), np.arange(candidates))
        rows = rows / np.outer(self.deviations[candidate], self.deviations)
        by_reading = rows.reshape(readings, candidates, readings).swapaxes(1, 2)
        return np.asarray(by_reading.reshape(readings, -1))

    def root(self, chosen: list[int]) -> np.ndarray:
        """Return the Cholesky factor of this subset's block, or raise `ValueError` if singular."""
        subset = np.array(chosen)
        deviations = self.deviations[subset]
        root = _cholesky_factor(self._covariance(subset, subset) / np.outer(deviations, deviations))
        if root is None:
            raise ValueError(
                "the noise covariance is not positive definite: some readings have the same noise; "
                "remove candidates that repeat others, or correlate the noise less"
            )
        return root


class CorrelatedObjective:
    """One bank's criterion under correlated noise, as a `SetFunction`.

    No candidate may be chosen twice, so the moves that would do so mean nothing.
    """

    def __init__(self, bank: Bank, criterion: str, noise: CorrelatedNoise) -> None:
        """Scale the bank to noise of unit variance, and prepare the updates of the criterion.

        R is the noise's correlation matrix, and K the signal's covariance. For a faint signal,
        logdet is nearly the trace, which then judges the moves.
        """
        self._bank = Bank(bank.factor / noise.deviations[:, :, None], bank.weight, bank.residual)
        self._criterion = criterion
        self._noise = noise
        signal = CovarianceUpdates(self._bank, criterion)
        self._moves_criterion = criterion
        if criterion == "logdet" and signal.prior_blocks[0].max() < _FAINT_SIGNAL:
            self._moves_criterion = "trace"

        def matrices(R: np.ndarray, K_and_J: list[np.ndarray]) -> list[np.ndarray]:
            """Return the covariance that the criterion inverts, and what multiplies the inverse."""
            K, *J = K_and_J
            return [R, K] if self._moves_criterion == "trace" else [R + K, *J]

        self._updates = _updates_of(
            matrices(noise.blocks, signal.prior_blocks),
            lambda j: matrices(noise.rows_of(j), list(signal.compute_rows(j))),
        )
        self._noise_updates = _updates_of([noise.blocks], lambda j: [noise.rows_of(j)])

    def value(self, chosen: list[int]) -> float:
        """Return the criterion of the candidates with these indices."""
        if not len(chosen):
            return 0.0
        rows = np.vstack(list(self._bank.factor[list(chosen)]))
        whitened_rows = np.linalg.solve(self._noise.root(chosen), rows)
        return score_rows(self._bank, whitened_rows, self._criterion)

    def moves(self, chosen: list[int], swaps: bool = True) -> Moves:
        """Return the effect of each addition and removal, and with `swaps` of each exchange."""
        if chosen:
            self._noise.root(chosen)  # refuses a singular block
        moves = self._updates.moves(chosen, swaps)
        if self._moves_criterion != "logdet":
            return moves
        noise = self._noise_updates.moves(chosen, swaps)
        return Moves(moves.add - noise.add, moves.loss - noise.loss, moves.swap - noise.swap)

    def greedy_gains(self) -> Callable[[list[int]], np.ndarray]:
        """Return a function from a subset to each candidate's gain."""
        return lambda chosen: self.moves(chosen, swaps=False).add

    def operation_count(self, sensors: int) -> float:
        """Return a rough count of the operations in one call of `moves` with so many sensors."""
        return operation_count(self._bank, sensors, products=3)


def _updates_of(
    blocks: list[np.ndarray], rows_of: Callable[[int], list[np.ndarray]]
) -> BlockUpdates:
    """Return the moves of logdet(M / δ) for one matrix M, or of tr(M⁻¹B) for two, M and B.

    The matrices are given by their diagonal `blocks`, and by a function for a candidate's rows.
    """
    readings, _, candidates = blocks[0].shape
    diagonal = np.arange(readings)
    scaled_blocks = [matrix / _LEAST_VARIANCE for matrix in blocks]
    scaled_blocks[0][diagonal, diagonal] -= 1

    def scaled_rows(candidate: int) -> np.ndarray:
        rows = np.array(rows_of(candidate)) / _LEAST_VARIANCE
        rows[0, diagonal, diagonal * candidates + candidate] -= 1
        return rows

    return BlockUpdates("logdet" if len(blocks) == 1 else "variance", scaled_blocks, scaled_rows)


def _diagonal_blocks(covariance: NoiseCovariance, candidates: int, readings: int) -> np.ndarray:
    """Return each candidate's own block of R, in the shape (candidates, readings, readings)."""
    blocks = []
    for first in range(0, candidates, _CANDIDATES_PER_CALL):
        group = np.arange(first, min(candidates, first + _CANDIDATES_PER_CALL))
        among_group = covariance(group, group).reshape(len(group), readings, len(group), readings)
        blocks.append(np.einsum("jajb->jab", among_group).copy())
    return np.concatenate(blocks)


def _cholesky_factor(R: np.ndarray) -> np.ndarray | None:
    """Return the lower Cholesky factor, or None if R is not positive definite beyond rounding."""
    try:
        root = np.linalg.cholesky(R)
    except np.linalg.LinAlgError:
        return None
    return root if (root.diagonal() ** 2 > _LEAST_VARIANCE * R.diagonal()).all() else None


def _common_shape(banks: list[Bank]) -> tuple[int, int]:
    """Return the number of candidates and of readings of each, which all banks must share."""
    if len({bank.factor.shape[:2] for bank in banks}) > 1:
        raise ValueError("with a correlation, every scenario's bank needs the same readings")
    candidates, readings, _ = banks[0].factor.shape
    return candidates, readings
