"""The functions of a subset of candidates that the search maximises."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from oed.bank import Bank
from oed.exchange import CovarianceUpdates, Moves, SequentialPosterior
from oed.exchange_information import InformationUpdates

CALL_OVERHEAD = 2e6  # what Python adds to one call of `moves`, counted in arithmetic operations


class SetFunction(Protocol):
    """What the search needs of a criterion. `chosen` is always a list of candidates' indices."""

    def value(self, chosen: list[int]) -> float:
        """Return the criterion of this subset. Higher is better."""

    def moves(self, chosen: list[int], swaps: bool = True) -> Moves:
        """Return the effect of each addition and removal, and with `swaps` of each exchange."""

    def greedy_gains(self) -> Callable[[list[int]], np.ndarray]:
        """Return a function from a subset to each candidate's gain.

        It may keep state, so the subset of each call must extend that of the call before.
        """

    def operation_count(self, sensors: int) -> float:
        """Return a rough count of the operations in one call of `moves` with so many sensors."""


class Objective:
    """A criterion's expectation over scenarios, such as winds, as a `SetFunction`.

    Each scenario is a probability and a bank, and all banks have the same candidates.
    """

    def __init__(self, scenarios: list[tuple[float, Bank]], criterion: str) -> None:
        self.scenarios = scenarios
        self.criterion = criterion
        self.weights = np.array([probability for probability, _ in scenarios])
        self.banks = [bank for _, bank in scenarios]
        self._uses_information = all(_suits_information(bank) for bank in self.banks)
        kind = InformationUpdates if self._uses_information else CovarianceUpdates
        self._updates = [kind(bank, criterion) for bank in self.banks]

    def value(self, chosen: list[int]) -> float:
        """Return the expected criterion of the candidates with these indices."""
        return sum(weight * bank.score(chosen, self.criterion) for weight, bank in self.scenarios)

    def moves(self, chosen: list[int], swaps: bool = True) -> Moves:
        """Return the expected effect of each addition, removal and, with `swaps`, exchange."""
        by_scenario = [updates.moves(chosen, swaps) for updates in self._updates]
        return Moves(
            add=np.tensordot(self.weights, [moves.add for moves in by_scenario], 1),
            loss=np.tensordot(self.weights, [moves.loss for moves in by_scenario], 1),
            swap=np.tensordot(self.weights, [moves.swap for moves in by_scenario], 1),
        )

    def greedy_gains(self) -> Callable[[list[int]], np.ndarray]:
        """Return a function from a subset, which may only grow, to each candidate's gain."""
        if self._uses_information:
            return lambda chosen: self.moves(chosen, swaps=False).add
        posteriors = [
            SequentialPosterior(updates)
            for updates in self._updates
            if isinstance(updates, CovarianceUpdates)
        ]
        already_added = 0

        def gains(chosen: list[int]) -> np.ndarray:
            nonlocal already_added
            for posterior in posteriors:
                for candidate in chosen[already_added:]:
                    posterior.add(candidate)
            already_added = len(chosen)
            return np.asarray(self.weights @ [posterior.gains() for posterior in posteriors])

        return gains

    def operation_count(self, sensors: int) -> float:
        """Return a rough count of the operations in one call of `moves` with so many sensors."""
        products = 3 if self.criterion == "variance" else 1
        counts = []
        for bank in self.banks:
            candidates, readings, rank = bank.factor.shape
            if self._uses_information:
                arithmetic = 2.0 * products * candidates * sensors * rank**3
            else:
                arithmetic = products * candidates * sensors * readings**3 * (sensors + 40)
            counts.append(CALL_OVERHEAD + arithmetic)
        return sum(counts)

    def compression_losses(self) -> np.ndarray:
        """Return, by candidate, the most that the banks' compression took from logdet or trace.

        The residuals say nothing about the variance criterion, for which this is zero.
        """
        if self.criterion == "variance":
            return np.zeros(len(self.banks[0]))
        return np.asarray(self.weights @ [bank.residual for bank in self.banks])


def _suits_information(bank: Bank) -> bool:
    """Tell whether the bank has so many readings that information matrices are the cheaper way."""
    _, readings, rank = bank.factor.shape
    return bool(readings > 8 and rank <= 6 * readings)
