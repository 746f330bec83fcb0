"""What adding, removing or exchanging one sensor does to a criterion, for all candidates at once.

With S the chosen readings and P = (I + K_SS)⁻¹, candidate j's readings have the posterior
covariance D_j = K_jj − K_jS P K_Sj. Adding j raises logdet by logdet(I + D_j), and the variance
removed by tr((I + D_j)⁻¹E_j), where E_j is to J what D_j is to K. Removing a sensor changes D_j and
E_j by terms of the rank of its readings.

Small matrices are stored with their two indices first, so that NumPy's loops run over candidates.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from oed.bank import Bank, weight_of
from oed.summed import Summed

_CHUNK = 2**21  # numbers in one array of small matrices


@dataclass(frozen=True)
class Moves:
    add: np.ndarray  # the gain from each candidate
    loss: np.ndarray  # from removing each chosen sensor
    swap: np.ndarray  # the net gain by chosen sensor and candidate


class Judge(Protocol):
    """What the search needs of a criterion."""

    def value(self, chosen: list[int]) -> float: ...

    def moves(self, chosen: list[int], swaps: bool = True) -> Moves: ...

    def gainer(self) -> Callable[[list[int]], np.ndarray]:
        """A function that gives each candidate's gain, for a subset that only grows."""

    def cost(self, sensors: int) -> float:
        """A rough count of the operations in one call of `moves`, with its overhead."""


class Scorer:
    """One criterion on one bank. Readings are ordered by their number, then by candidate."""

    def __init__(self, bank: Bank, criterion: str) -> None:
        self.bank, self.criterion = bank, criterion
        self._U = np.ascontiguousarray(bank.factor.swapaxes(0, 1))
        self._sides = [self._U] + ([self._U @ weight_of(bank)] if criterion == "variance" else [])
        self._own = [_blocks(side, self._U) for side in self._sides]  # K_jj, J_jj
        size = 8 * len(self._sides) * len(self._U) ** 2 * len(bank)
        self._rows = lru_cache(max(1, 2**28 // size))(self._compute_rows)

    def _compute_rows(self, i: int) -> np.ndarray:
        """Candidate i's rows of K and J."""
        flat = self._U.reshape(-1, self._U.shape[2])
        return np.array([side[:, i] @ flat.T for side in self._sides])

    def moves(self, chosen: list[int], swaps: bool = True) -> Moves:
        T, n, _ = self._U.shape
        k = len(chosen)
        if self.criterion == "trace" or not k:
            add = self._gains(*self._own)
            return Moves(add, add[chosen], add - add[chosen, None])
        rows = np.stack([self._rows(i) for i in chosen], axis=2).reshape(-1, T * k, T * n)
        inner = rows.reshape(-1, T * k, T, n)[..., chosen].reshape(-1, T * k, T * k)
        P = np.linalg.inv(np.eye(T * k) + inner[0])
        X = P @ rows[0]

        def per_candidate(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return np.asarray(np.einsum("saj,sbj->abj", a.reshape(-1, T, n), b.reshape(-1, T, n)))

        def per_sensor(a: np.ndarray) -> np.ndarray:
            return np.asarray(a.reshape(T, k, T, k).diagonal(axis1=1, axis2=3).transpose(2, 0, 1))

        def whiten(a: np.ndarray) -> np.ndarray:
            return np.asarray((unroot @ a.reshape(T, k, -1).swapaxes(0, 1)).reshape(k, T, T, n))

        unroot = np.linalg.inv(np.linalg.cholesky(per_sensor(P)))  # of each P_ii
        blocks = [self._own[0] - per_candidate(rows[0], X)]
        if self.criterion == "logdet":
            loss = 2 * np.log(unroot.diagonal(axis1=1, axis2=2)).sum(axis=1)
        else:
            rest = rows[1] - inner[1] @ X
            blocks.append(self._own[1] - per_candidate(rows[1], X) - per_candidate(X, rest))
            Q = unroot @ per_sensor(P @ inner[1] @ P) @ unroot.mT
            loss = Q.trace(axis1=1, axis2=2)
        add, swap = self._gains(*blocks), np.empty((k * swaps, n))
        if swaps:
            Y, step = whiten(X), max(1, _CHUNK // (T * T * n))
            if self.criterion == "variance":
                H = whiten(P @ rest) + (Q @ Y.reshape(k, T, -1)).reshape(Y.shape) / 2
            for part in (slice(i, i + step) for i in range(0, k, step)):
                without = [blocks[0][:, :, None] + np.einsum("icaj,icbj->abij", Y[part], Y[part])]
                if self.criterion == "variance":
                    cross = np.einsum("icaj,icbj->abij", Y[part], H[part])
                    without.append(blocks[1][:, :, None] + cross + cross.swapaxes(0, 1))
                swap[part] = self._gains(*without) - loss[part, None]
        return Moves(add, loss, swap)

    def _gains(self, D: np.ndarray, E: np.ndarray | None = None) -> np.ndarray:
        """By symmetric elimination of I + D, applied to E too."""
        if self.criterion == "trace":
            return np.asarray(D.trace())
        total = np.zeros(D.shape[2:])
        while len(D):
            excess = np.maximum(D[0, 0], 0)
            ratio = D[1:, 0] / (1 + excess)
            D = D[1:, 1:] - ratio[:, None] * D[0, 1:]
            if E is None:
                total += np.log1p(excess)
            else:
                total += E[0, 0] / (1 + excess)
                E = E[1:] - ratio[:, None] * E[0]
                E = E[:, 1:] - ratio * E[:, :1]
        return total


class Conditioned:
    """The gains given a growing set of sensors. Each addition is one low-rank update."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer
        self._sides = [side.copy() for side in scorer._sides]  # UΣ and UΣW; Σ is the posterior

    def gains(self) -> np.ndarray:
        spread = self._sides[0]
        others = [self._scorer._U, *self._sides[1:]]
        return self._scorer._gains(*(_blocks(spread, other) for other in others))

    def add(self, j: int) -> None:
        if self._scorer.criterion != "trace":
            U = self._scorer._U[:, j]
            across = self._sides[0] @ U.T
            gain = across @ np.linalg.inv(np.eye(len(U)) + across[:, j])
            for side in self._sides:
                side -= gain @ side[:, j]


def _blocks(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.asarray((a.swapaxes(0, 1) @ b.transpose(1, 2, 0)).transpose(1, 2, 0).copy())


class Objective:
    """A criterion's expectation over scenarios, such as winds, each with its own bank."""

    def __init__(self, scenarios: list[tuple[float, Bank]], criterion: str) -> None:
        self.scenarios, self.criterion = scenarios, criterion
        self.weights = np.array([weight for weight, _ in scenarios])
        shapes = np.array([bank.factor.shape for _, bank in scenarios])
        self._summed = bool(((shapes[:, 1] > 8) & (shapes[:, 2] <= 6 * shapes[:, 1])).all())
        self.scorers = [Scorer(bank, criterion) for _, bank in scenarios if not self._summed]
        self._sums = [Summed(bank, criterion) for _, bank in scenarios if self._summed]

    def value(self, chosen: list[int]) -> float:
        return sum(weight * bank.score(chosen, self.criterion) for weight, bank in self.scenarios)

    def moves(self, chosen: list[int], swaps: bool = True) -> Moves:
        each = [tuple(vars(scorer.moves(chosen, swaps)).values()) for scorer in self.scorers]
        each += [own.changes(chosen, swaps) for own in self._sums]
        return Moves(*(np.tensordot(self.weights, parts, 1) for parts in zip(*each, strict=True)))

    def gainer(self) -> Callable[[list[int]], np.ndarray]:
        if self._summed:
            return lambda chosen: self.moves(chosen, swaps=False).add
        states, applied = [Conditioned(scorer) for scorer in self.scorers], 0

        def gains(chosen: list[int]) -> np.ndarray:
            nonlocal applied
            for state in states:
                for j in chosen[applied:]:
                    state.add(j)
            applied = len(chosen)
            return np.asarray(self.weights @ [state.gains() for state in states])

        return gains

    def cost(self, sensors: int) -> float:
        sides = 3 if self.criterion == "variance" else 1
        shapes = [bank.factor.shape for _, bank in self.scenarios]
        if self._summed:
            return sum(2e6 + 2.0 * sides * n * sensors * rank**3 for n, _, rank in shapes)
        return sum(2e6 + sides * n * sensors * T**3 * (sensors + 40) for n, T, _ in shapes)
